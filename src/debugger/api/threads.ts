import type { Address } from '../../binary/address';
import type { FunctionInfo } from '../../binary/model/program';
import type { Item } from '../expressions/api';
import type { ValueContext } from '../values/context';

export interface SourceLocation {
  /** The file on this machine, after `sourceFileMap`; where there is none, the name that the compiler recorded. */
  readonly path: string;
  readonly exists: boolean;
  /** What gdb prints: relative to the working folder if it is under it. */
  readonly name: string;
  readonly line: number;
  /** From 1, or 0 if not known. */
  readonly column: number;
}

/** What is known about an address of code. */
export interface CodeLocation {
  readonly address: Address;
  /** Qualified, without parameters; a symbol's name where there is no debug information. */
  readonly functionName: string | undefined;
  /** The demangled symbol that holds the address. */
  readonly symbol: { readonly name: string; readonly offset: number } | undefined;
  /** The path of the program or library. */
  readonly module: string | undefined;
  readonly source: SourceLocation | undefined;
}

export type ScopeKind = 'return' | 'arguments' | 'locals' | 'promise' | 'globals' | 'registers' | 'stack' | 'coroutine';

/** Both front ends print these rows; neither knows what a scope holds. */
export interface Scope {
  readonly kind: ScopeKind;
  /** `Locals`. */
  readonly name: string;
  /** Slow or long enough that a view should not open it unasked. */
  readonly expensive: boolean;
  items(): Item[];
}

/** A register in one frame. */
export interface RegisterReading {
  /** As gdb names it: `rax`, `rip`, `eflags`, `fs_base`, `xmm0`, `st0`, `mxcsr`. */
  readonly name: string;
  readonly group: 'general' | 'vector' | 'x87';
  /** Undefined where it is not known, as for `rax` in a caller. */
  readonly value: bigint | undefined;
  /** What a general register points to: `main+4`, `stack of #2 count`. */
  readonly pointsTo: string | undefined;
}

/** Valid until the program runs or is changed: see `Session.epoch`. */
export interface Frame extends CodeLocation {
  readonly thread: Thread;
  /** 0 is the innermost. */
  readonly level: number;
  /** `functionName`, or else `??` or `<signal handler called>`. */
  readonly name: string;
  /** `signal` is the kernel's frame under a handler. `entry` stands for a coroutine that has not started. */
  readonly kind: 'call' | 'inlined' | 'signal' | 'entry';
  readonly function: FunctionInfo | undefined;
  /** False where gdb prints the address before the name: in a caller, or in the middle of a line. */
  readonly atLineStart: boolean;
  /** The canonical frame address: `rsp` before the call that made this frame. */
  readonly cfa: Address | undefined;
  /** Where this frame keeps its caller's registers, `rip` included. */
  readonly savedRegisters: ReadonlyMap<string, Address>;
  /** For the `Inspector`. Memory reads as this thread left it, also on a shared stack. Writes send `changed`. */
  readonly context: ValueContext;
  scopes(): Scope[];
  /** In gdb's order. */
  registers(): RegisterReading[];
}

export type ThreadState = 'new' | 'running' | 'suspended' | 'sleeping' | 'waiting' | 'blocked';

/** A coroutine, or what a kernel thread runs outside any coroutine. Valid as long as its frames are. */
export interface Thread {
  /** 1 is `main`. Never changes, and is never reused within a run. */
  readonly id: number;
  /** What a thread list shows: `main`, or `#id name (state)`. */
  readonly label: string;
  readonly name: string;
  readonly state: ThreadState;
  readonly isCoroutine: boolean;
  /** Unwinds only as far as it is asked to. */
  frame(level: number): Frame | undefined;
  /** Fewer than `count` if the stack ends. */
  frames(start: number, count: number): Frame[];
  /** Why the stack ends before its entry, if it does. Set once unwinding has got that far. */
  readonly truncated: string | undefined;
}

/** All that are given must hold. Text matches a part of a name, whatever its case. */
export interface ThreadFilter {
  readonly state?: ThreadState;
  readonly name?: string;
  /** Any function on the thread's stack. */
  readonly function?: string;
}

export interface ThreadList {
  /** By id. `main` and the current thread are always among them. */
  readonly threads: readonly Thread[];
  /** How many passed the filter but not the cap. */
  readonly omitted: number;
  /** How many did not pass the filter. */
  readonly filteredOut: number;
}

/** Threads in one state whose stacks have the same addresses. */
export interface StackGroup {
  readonly ids: readonly number[];
  /** The first of them. */
  readonly sample: Thread;
}
