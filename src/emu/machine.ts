import type { Address } from '../binary/address';
import type { Fault, UnsupportedInstruction } from './cpu/exit';
import type { Registers } from './cpu/registers';
import type { History, HistoryOptions } from './history/history';
import type { Memory } from './memory/memory';
import type { WatchHit } from './memory/types';
import type { Processor } from './processor';

/** A kernel thread of the guest. */
export interface KernelThread {
  readonly tid: number;
  /** Live for the current thread, and saved for the others. Writable either way. */
  readonly registers: Registers;
  readonly state: 'runnable' | 'sleeping' | 'blocked';
}

/** An ELF file in the guest's address space. */
export interface LoadedImage {
  readonly path: string;
  readonly bytes: Uint8Array;
  /** Run-time address minus link-time address. */
  readonly bias: bigint;
  readonly start: Address;
  readonly end: Address;
}

export type Stop =
  /** The slice is used up, or the step is done. */
  | { kind: 'limit' }
  /** Nothing can run until the host has waited this long, or until input comes. Await `Machine.idle`. */
  | { kind: 'idle'; milliseconds?: number }
  | { kind: 'breakpoint' }
  | { kind: 'watchpoint'; hits: WatchHit[] }
  | { kind: 'requested' }
  /** A signal is about to be delivered to the current thread, whose registers are untouched. Running on delivers it. */
  | { kind: 'signal'; signal: number; isFatal: boolean; fault?: Fault }
  | UnsupportedInstruction
  /** The guest cannot go on: a limit was reached, or every thread is blocked for good. */
  | { kind: 'stuck'; message: string }
  /** `status` is 128 + `signal` when a signal ended it. */
  | { kind: 'exited'; status: number; signal?: number };

/** Called synchronously, before the guest's next instruction. */
export interface MachineListener {
  /** All of its segments are mapped, and none of its code has run. */
  imageLoaded?(image: LoadedImage): void;
  imageUnloaded?(image: LoadedImage): void;
  threadStarted?(thread: KernelThread): void;
  threadExited?(thread: KernelThread): void;
  /** The processor now holds this thread's registers. */
  threadScheduled?(thread: KernelThread): void;
  /** The current thread has to wait in a system call. Its `state` says how. */
  threadBlocked?(thread: KernelThread): void;
  threadWoken?(thread: KernelThread): void;
  unmapped?(start: Address, end: Address): void;
  /** The current thread's registers are about to be set up for a handler. */
  signalHandlerEntering?(signal: number): void;
  signalHandlerReturned?(): void;
  /** The machine is back at a checkpoint. A replay from there calls listeners and probes again. */
  rewound?(): void;
  /** Something was changed in the past, so what came after this instruction count will not happen. */
  futureDropped?(count: number): void;
}

/**
 * One guest process. What it does depends only on the program, its input and the seed: never on where it was
 * stopped, how it was stepped, or the sizes of the slices.
 */
export interface Machine {
  readonly processor: Processor;
  readonly memory: Memory;
  /** In order of creation. */
  readonly threads: readonly KernelThread[];
  readonly currentThread: KernelThread;
  /** The program comes first. It and its interpreter are there from the start. */
  readonly images: readonly LoadedImage[];
  /** CLOCK_MONOTONIC, as the guest would read it now. */
  readonly nanoseconds: bigint;
  /** The same clock, in nanoseconds since the program started. */
  readonly elapsed: number;

  /**
   * Names one state of the run: the instruction count, plus the number of times that the kernel or the outside has
   * acted between instructions.
   */
  readonly moment: number;
  /** It has been further than this, and repeats what it did. The host sees none of that, and sleeps take no time. */
  readonly isReplaying: boolean;

  /** Starts to keep the past. Call it before the first run. */
  record(options: HistoryOptions): History;
  /** Makes an object, and all that it leads to, go back in time with the machine. */
  include<State extends object>(state: State): State;

  /**
   * Runs about `instructions`, and never blocks the host. With 0, only the kernel acts. It stops exactly at the moment
   * `until`, if it gets there.
   */
  run(instructions: number, until?: number): Stop;
  /** Runs one instruction of whichever thread is due, ignoring a breakpoint on it. */
  step(): Stop;
  /** After a `signal` stop: the program never gets that signal, as under a debugger that keeps it for itself. */
  discardSignal(): void;
  /** After an `idle` stop: resolves when it is worth running again, or as soon as `cancel` fires. */
  idle(cancel?: AbortSignal): Promise<void>;
  /** Gives back a function that removes the listener. */
  listen(listener: MachineListener): () => void;
  /** Closes the guest's files and removes its temporary folder. */
  dispose(): void;
}
