import type { Address, AddressRange } from '../binary/address';
import type { SourcePosition } from '../binary/model/program';
import type { Type } from '../binary/model/types';
import type { KernelThread } from '../emu/machine';
import type { Checks, CheckSelection } from './checks/types';
import type { SwitchSite } from './code/switch-sites';
import type { ThreadIds } from './ids';

/**
 * `waiting` is for another thread (see `waitsFor`), and `blocked` is in the kernel. Every thread that has a kernel
 * thread and is not held up in the kernel is `running`. A `finished` thread is no longer listed.
 */
export type ThreadState = 'new' | 'running' | 'suspended' | 'sleeping' | 'waiting' | 'blocked' | 'finished';

/** The registers of one frame. */
export interface FrameRegisters {
  /** By DWARF number, 0 to 16; 16 is the pc. Undefined where the value is not known. */
  readonly values: readonly (bigint | undefined)[];
  /** The frame is waiting for a call, so its line and its CFI are those of the pc less one. */
  readonly pcIsReturnAddress: boolean;
}

/** Where a backtrace starts. */
export interface UnwindStart {
  /**
   * The innermost frame, which is always shown. For a suspended thread it is the caller of the switch routine.
   * Inside a switch written as inline assembly it has the live pc, and the other registers as they were before it.
   */
  readonly top: FrameRegisters;
  /**
   * Set while `top` is inside a switch routine, where the live registers say nothing of its callers. Do not unwind
   * `top` then: this is the next frame, or `none` if it has no caller or the caller is not known.
   */
  readonly caller?: FrameRegisters | 'none';
  /** For a suspended thread: changes a register of `top` where the library saved it. False if that is not known. */
  readonly writeRegister?: (dwarfNumber: number, value: bigint) => boolean;
}

/** Memory as one thread sees it. On a shared stack, its own frames come from a copy while another uses the stack. */
export interface ThreadMemory {
  read(address: Address, length: number): Uint8Array | undefined;
  /** False, with nothing written, if the range is unmapped or the library's copy of it cannot be found. */
  write(address: Address, bytes: Uint8Array): boolean;
}

export interface StackBounds extends AddressRange {
  /** What gave the bounds. `kernel` is a kernel thread's own stack. */
  readonly source: 'kernel' | 'heap' | 'mapping' | 'variable' | 'makecontext';
  /** Several coroutines take turns on it. */
  readonly isShared: boolean;
}

export interface EntryCall {
  /** The first compiled function that the coroutine ran, or will run. */
  readonly function: Address;
  /** rdi, rsi, rdx, rcx, r8 and r9 on entry to it; undefined where not known. */
  readonly arguments: readonly (bigint | undefined)[];
}

/** The call into the coroutine library that made a coroutine. */
export interface Creation {
  readonly returnAddress: Address;
  /** The caller and its line. Where the library is inlined, the line table has the library's line at that address. */
  readonly function: string;
  readonly position: SourcePosition | undefined;
}

/** The library's own struct of saved registers. Its layout is read from the switch routine's instructions. */
export interface SavedContext {
  readonly address: Address;
  /** Ascending. `register` is a name such as `rbx` or `rip`. Empty where the layout is not known. */
  readonly slots: readonly { readonly register: string; readonly address: Address }[];
}

/**
 * A thread of control: `main`, another kernel thread on its own stack, or a coroutine. One thread is always the same
 * object. `id` and `kind` are plain fields; the rest is worked out when asked, and holds until the guest runs again.
 */
export interface ControlThread {
  readonly id: number;
  readonly kind: 'main' | 'kernel' | 'coroutine';
  /** `main`, the library's name for it, or the function that it runs. Guest text: it may hold any character. */
  readonly name: string;
  readonly state: ThreadState;
  /** The kernel thread that runs it now, whose registers are its live ones. Undefined while it is switched out. */
  readonly kernelThread: KernelThread | undefined;
  /** The base of its thread-local storage: that of the kernel thread that runs it, or last did. */
  readonly fsBase: Address | undefined;

  /** A `new` coroutine has one frame at the start of its function, with no known `rsp`, or none. */
  readonly unwindStart: UnwindStart | undefined;
  /**
   * Where its frames end. A caller whose `rsp` is above this is not its frame, and one whose `rsp` equals it is the
   * last. Undefined for kernel threads, whose call-frame information marks the end.
   */
  readonly stackBase: Address | undefined;
  readonly memory: ThreadMemory;
  readonly stack: StackBounds | undefined;
  /** The most bytes of its stack that it is known to have used: a lower bound. */
  readonly peakStackUse: number | undefined;

  readonly entry: EntryCall | undefined;
  /** The return addresses, innermost first, of the calls that made it or allocated its stack. Empty if not known. */
  readonly creationTrace: readonly Address[];

  readonly creation: Creation | undefined;
  /** The instruction count inside the calls of `creationTrace`, or else at its start. */
  readonly birth: number;
  /** The thread that last switched to it, which may have finished since. */
  readonly resumedBy: number | undefined;
  /** Set when `state` is `waiting`, if the other thread is known. */
  readonly waitsFor: number | undefined;
  /** How many times it has been switched to, its start included. */
  readonly switches: number;
  /** When `state` is `sleeping`: the time that it waits for, on the clock of `Machine.nanoseconds`, if known. */
  readonly wakesAt: bigint | undefined;
  /** Where the switch that suspended it saved its registers. */
  readonly savedContext: SavedContext | undefined;
  /** The library's own object for it, where a profile says. */
  readonly record: { readonly address: Address; readonly type: Type } | undefined;
}

/** Switches that followed one another, with no other event between. It is used again, so keep nothing of it. */
export interface SwitchRun {
  readonly length: number;
  /** Switch N is from the thread `ids[N]` to `ids[N + 1]`, at the instruction count `counts[N]`. */
  readonly ids: Int32Array;
  readonly counts: Float64Array;
  /** 1 where the thread that left is waiting for the one that it resumed. */
  readonly waits: Uint8Array;
  /** What to add to a count to get `Machine.elapsed`. */
  readonly clockOffset: number;
}

/** Called while the guest runs, so keep them cheap. Return true to make the machine stop with `requested`. */
export interface TrackerListener {
  /** A coroutine is about to run its first instruction. `switched` follows. */
  started?(thread: ControlThread): boolean | void;
  /** Control has just been transferred, and `to` is current. A kernel's change of thread is no switch. */
  switched?(from: ControlThread, to: ControlThread): boolean | void;
  /**
   * While every listener that has `switched` can wait, switches that repeat earlier ones come to `switchedEarlier`
   * instead: in order, and before any other event, but after the guest has run on.
   */
  readonly canWait?: boolean;
  switchedEarlier?(run: SwitchRun, current: ControlThread): void;
  /** It has left the list. Kernel threads finish too. */
  finished?(thread: ControlThread): boolean | void;
}

/** The threads of one guest process. `trackCoroutines` makes one. */
export interface Tracker {
  /** Coroutines that are found elsewhere draw their ids here too. */
  readonly ids: ThreadIds;
  /** What the processor runs; a plain field. In a switch it is the outgoing thread until control is transferred. */
  readonly current: ControlThread;
  /** Undefined unless they were asked for. */
  readonly checks?: Checks;
  /** Every thread that has not finished, by ascending id. */
  threads(): ControlThread[];
  thread(id: number): ControlThread | undefined;
  /** The thread that a kernel thread is running. */
  runningOn(kernelThread: KernelThread): ControlThread | undefined;
  /** Whose stack `address` is in. For a shared stack, the thread whose frames it holds now. */
  stackOwner(address: Address): ControlThread | undefined;
  /** The switch routine, or inline switch, that holds the code at `pc`. */
  switchAt(pc: number): SwitchSite | undefined;
  /** Told of the start of each large block that is freed. */
  freeObserver: { freed(start: number): void } | undefined;
  /** Gives back a function that removes the listener. */
  listen(listener: TrackerListener): () => void;
}

export interface TrackerOptions {
  /** The user's profiles, tried before the built-in ones. `source` names one in notices; `text` is its JSON. */
  readonly profiles?: readonly { readonly source: string; readonly text: string }[];
  /** False leaves out the built-in profiles. */
  readonly builtInProfiles?: boolean;
  /** The default is none. */
  readonly checks?: CheckSelection;
  /** Told, once each, of a profile that is malformed or does not fit the program. */
  readonly notice?: (message: string) => void;
}
