import type { Item } from '../expressions/api';
import type { Frame } from './threads';

/** The opposites of the forward steps. `out` goes back to the call that made the frame. */
export type BackwardStepKind = 'next' | 'step' | 'out' | 'stepi' | 'nexti';

/** A place in time to go straight to. No breakpoint stops a journey into the past. */
export type Destination =
  /** Just before the instruction that follows this many. A count outside the history means its nearer end. */
  | { readonly to: 'instruction'; readonly count: number }
  | { readonly to: 'start' | 'latest' }
  /** Just after the transfer. The next one may lie beyond the history, and the program then runs as on `continue`. */
  | { readonly to: 'previousSwitch' | 'nextSwitch' }
  /** Of the current thread, by default. */
  | { readonly to: 'suspension' | 'creation'; readonly threadId?: number }
  /** Just before the instruction that did it. `frame` is the one that the item was read in. */
  | { readonly to: 'lastWrite'; readonly item: Item; readonly frame?: Frame };

/** The first three are instruction counts. */
export interface HistoryExtent {
  readonly start: number;
  readonly now: number;
  /** The furthest that the program has run. */
  readonly end: number;
  /** The memory that the history takes, and the most that it may. */
  readonly bytes: number;
  readonly budget: number;
}
