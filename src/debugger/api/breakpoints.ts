import type { Address } from '../../binary/address';
import type { CodeLocation, Frame } from './threads';

export type CaughtEvent =
  | 'coroutine-start'
  | 'coroutine-switch'
  | 'coroutine-finish'
  | 'throw'
  | 'catch'
  /** Any signal. A fault, or one that would end the program, always stops it. */
  | 'signal';

export type BreakpointTarget =
  /** `file` is a path on this machine, or the end of one, such as `context.S` or `lib/context.S`. */
  | { readonly kind: 'line'; readonly file: string; readonly line: number; readonly column?: number }
  /** A function or a label, as gdb's `break` names it. With `file`, only those defined there. */
  | { readonly kind: 'function'; readonly name: string; readonly file?: string }
  | { readonly kind: 'instruction'; readonly address: Address }
  | DataTarget
  | { readonly kind: 'event'; readonly event: CaughtEvent };

export interface DataTarget {
  readonly kind: 'data';
  /** `write` stops when the value changes, as gdb's `watch` does. */
  readonly access: 'write' | 'read' | 'readWrite';
  /** All the memory that it reads is watched. To watch one place only, give `*(int *) 0x…`. */
  readonly expression: string;
  /** Where to evaluate it. A breakpoint on a local is removed when that frame returns. */
  readonly frame?: Frame;
}

export interface BreakpointOptions {
  readonly enabled?: boolean;
  readonly condition?: string;
  /** Which hits stop, counting those whose condition held: `5` or `== 5`, `> 5`, `>= 5`, `< 5`, `<= 5`, `% 5`. */
  readonly hitCondition?: string;
  /** How many more hits to pass over. It counts down. */
  readonly ignoreCount?: number;
  /** Send this as `log` output instead of stopping. Each `{expression}` is replaced by its value. */
  readonly logMessage?: string;
  /** Removed when it first stops. */
  readonly temporary?: boolean;
  /** Only in this thread. */
  readonly threadId?: number;
}

export interface Breakpoint {
  /** From 1, as gdb numbers them. Kept over a restart. */
  readonly id: number;
  readonly target: BreakpointTarget;
  readonly options: BreakpointOptions;
  /** Where it is bound, by address. Data and event breakpoints have none. */
  readonly locations: readonly CodeLocation[];
  /** False while it can never stop. A library that loads later may change that. */
  readonly verified: boolean;
  /** Why it is not verified, in gdb's words: `No source file named x.c.` */
  readonly problem: string | undefined;
  readonly hitCount: number;
}

/** Every change, whoever made it, is also a `breakpoint` event of the session. All of it works during a run. */
export interface Breakpoints {
  /** By id. */
  readonly all: readonly Breakpoint[];
  get(id: number): Breakpoint | undefined;
  /** A place that is not found gives a pending breakpoint. Options that make no sense throw. */
  add(target: BreakpointTarget, options?: BreakpointOptions): Breakpoint;
  /** Changes the options that are named; `undefined` clears one. */
  update(id: number, options: BreakpointOptions): Breakpoint;
  remove(id: number): void;
  /** Where it would bind, or why it would not, without adding it. For `list`, `until` and the like. */
  locate(target: BreakpointTarget): { locations: CodeLocation[]; problem?: string };
  /** The statements on those lines, where a column breakpoint may go. */
  candidates(file: string, firstLine: number, lastLine: number): { line: number; column: number }[];
}
