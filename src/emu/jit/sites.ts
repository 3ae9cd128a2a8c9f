import type { Exit } from '../cpu/exit';
import type { CallOut } from '../cpu/translation';

/** What TypeScript does when translated code calls or leaves at a site. */
export type SiteAction =
  /** An access could not be made at once. */
  | { kind: 'retry' }
  /** This entry has become hot. */
  | { kind: 'promote' }
  | { kind: 'exit'; exit: Exit }
  /** The address is in `Run.scratch`. */
  | { kind: 'misaligned' }
  /** `ordinal` counts the call-outs of one instruction. It finds `run` again for a site that was packed. */
  | { kind: 'call-out'; ordinal: number; run?: CallOut }
  /** `callbacks` saves looking them up: the region is dropped whenever they change. */
  | { kind: 'probe'; callbacks?: readonly (() => void)[] }
  /** The new rsp is in `Run.scratch`. */
  | { kind: 'stack-limit' }
  | { kind: 'transfer'; flow: 'call' | 'return' | 'jump'; from: number };

/** A point in a region where all registers are stored. Code keeps neither rip nor the count exact; sites do. */
export interface Site {
  readonly action: SiteAction;
  /** Undefined if the code has stored it. */
  readonly rip: number | undefined;
  /** Instructions that have run, but are not yet taken from the budget. */
  readonly uncounted: number;
}
