import type { Address, AddressRange } from '../../binary/address';
import type { Diagnostic } from '../../build';
import type { CheckSelection, Finding } from '../../coroutines/checks/types';
import type { Inspector, Item } from '../expressions/api';
import type { Pictures } from '../pictures';
import type { ValueContext } from '../values/context';
import type { Breakpoint, Breakpoints, BreakpointTarget } from './breakpoints';
import type { BackwardStepKind, Destination, HistoryExtent } from './history';
import type { CodeLocation, Frame, StackGroup, Thread, ThreadFilter, ThreadList } from './threads';

export type DisassemblyFlavor = 'att' | 'intel';

export interface LaunchSettings {
  /** An ELF file, or the source file that holds `main`. */
  readonly program: string;
  readonly args?: readonly string[];
  readonly cwd?: string;
  readonly env?: Readonly<Record<string, string>>;
  /** A file. Without one, input comes from `Session.sendInput`. */
  readonly stdin?: string;
  /** Give `stdin` byte for byte. Otherwise a text file becomes UTF-8 with LF line ends. */
  readonly rawStdin?: boolean;
  /** Stop at the start of `main`, or without that symbol at the program's entry. */
  readonly stopOnEntry?: boolean;
  readonly seed?: number;
  /** The default is all. */
  readonly checks?: CheckSelection;
  /** From a folder as the compiler saw it to the same folder on this machine. */
  readonly sourceFileMap?: Readonly<Record<string, string>>;
  readonly sysroot?: string;
  readonly sources?: readonly string[];
  readonly compilerFlags?: readonly string[];
  /** JSON files that describe coroutine libraries, or their contents. */
  readonly profiles?: readonly (string | object)[];
  /** More folders or files that the program may read, and may read and write. */
  readonly readable?: readonly string[];
  readonly writable?: readonly string[];
  /** Limits on the program. The first two are in bytes. */
  readonly maxMemory?: number;
  readonly maxOutput?: number;
  readonly maxInstructions?: number;
  /** The bytes that the history of the run may take. With 0 there is none. */
  readonly maxHistory?: number;
  /** Do not really wait while the program sleeps. Its clock reads the same. */
  readonly skipSleeps?: boolean;
  /** A model of caches and memory drives the clock. An object changes its parameters. */
  readonly timing?: boolean | Readonly<Record<string, unknown>>;
  /** Step in passes through the system's headers, such as the standard library's. The default is true. */
  readonly justMyCode?: boolean;
  /** The cap of the thread list. */
  readonly maxThreads?: number;
  readonly threadFilter?: ThreadFilter;
  readonly disassemblyFlavor?: DisassemblyFlavor;
}

export type StopCause =
  | { readonly reason: 'entry' | 'pause' }
  /** The end of a `travel`, and the start of the history. */
  | { readonly reason: 'goto' | 'history' }
  /** `newFrame`: it is another call than the one that the step began in, so gdb would print the frame. */
  | { readonly reason: 'step'; readonly newFrame: boolean; readonly returned?: Item }
  /** Temporary ones are already removed. */
  | { readonly reason: 'breakpoint'; readonly breakpoints: readonly Breakpoint[] }
  /** Just after the access. `oldValue` is absent for a read. Backwards it is just before, and the old value is the later. */
  | { readonly reason: 'data'; readonly breakpoint: Breakpoint; readonly oldValue?: string; readonly value: string }
  /** An event breakpoint, other than `signal`. */
  | { readonly reason: 'event'; readonly breakpoint: Breakpoint }
  /** Before delivery, on the faulting instruction. `name` is `SIGSEGV`, and `meaning` is `Segmentation fault`. */
  | { readonly reason: 'signal'; readonly name: string; readonly meaning: string; readonly isFatal: boolean }
  /** A check has found an error: see `findings`. */
  | { readonly reason: 'check' }
  /** The program cannot go on: an instruction that is not emulated, a limit, or every thread blocked for good. */
  | { readonly reason: 'stuck' };

export type Stopped = StopCause & {
  readonly kind: 'stopped';
  readonly threadId: number;
  /** What the user should be told beyond the reason: a crash's cause, or that the stepped coroutine finished. */
  readonly description?: string;
  /** Errors that the checks have just found. They may explain a `signal` or `stuck` stop too. */
  readonly findings?: readonly Finding[];
};

export interface Exited {
  readonly kind: 'exited';
  /** 128 + N after signal N. */
  readonly status: number;
  readonly signal?: { readonly name: string; readonly meaning: string };
}

export type Outcome = Stopped | Exited;

export interface LoadedModule extends AddressRange {
  readonly path: string;
  readonly hasDebugInfo: boolean;
}

export interface SessionEvents {
  /** The program runs, whoever asked. */
  resumed: [];
  stopped: [stop: Stopped];
  exited: [exit: Exited];
  /** Bytes of the program's, as they are written. A character may be split between two events. */
  output: [stream: 'stdout' | 'stderr', bytes: Uint8Array];
  /** The program waits for `sendInput`. */
  inputWanted: [];
  /** A logpoint's message, without a line end. */
  log: [text: string, frame: Frame];
  /** Something that Coroscope has to say, without a line end. */
  notice: [text: string];
  /** A check has found something new. An error is in the stop that follows, too. */
  finding: [finding: Finding];
  /** A step of a build. */
  progress: [text: string];
  /** How far a long journey in time has got, from 0 to 1. Undefined when it is over. */
  travelling: [fraction: number | undefined];
  /** A build succeeded, with these warnings. */
  built: [diagnostics: readonly Diagnostic[]];
  /** Just before a stop: how `threads()` differs from what it was at the last one. */
  threads: [started: readonly number[], exited: readonly number[]];
  module: [change: 'loaded' | 'unloaded', module: LoadedModule];
  /** Not sent for a hit. */
  breakpoint: [change: 'added' | 'changed' | 'removed', breakpoint: Breakpoint];
  /** The program's state was changed at a stop, so frames and items must be asked for again. */
  changed: [];
}

export interface Instruction extends CodeLocation {
  /** Empty where memory cannot be read. */
  readonly bytes: Uint8Array;
  /** As gdb prints it, with the targets of calls and jumps named. `(bad)` or `??` if there is no instruction. */
  readonly text: string;
}

/**
 * `next`, `step` and `until` go by line, and stay in their coroutine over a call that switches away. `step` enters
 * calls that have lines, and follows a resume. `until` is a `next` that does not go backwards in a loop.
 */
export type StepKind = 'next' | 'step' | 'out' | 'until' | 'stepi' | 'nexti';

/**
 * One program under the debugger, over any number of runs. Whatever the user got wrong throws, or rejects with, a
 * `DebuggerError` or an `EvaluationError`, or a `BuildError` from `load` and `restart`.
 *
 * A command that runs the program resolves with the stop or exit that ends it, which is also sent as an event. It
 * throws at once, before `resumed` and not through the promise, if it cannot start.
 */
export interface Session {
  readonly settings: LaunchSettings;
  /** `ready`: loaded, and nothing has run. Breakpoints bind, and globals can be read, from then on. */
  readonly state: 'unloaded' | 'ready' | 'running' | 'stopped' | 'exited';
  /** Changes whenever threads, frames and items go stale. */
  readonly epoch: number;
  readonly lastOutcome: Outcome | undefined;
  readonly breakpoints: Breakpoints;
  readonly inspector: Inspector;
  /** Of the run that is loaded, also after it has ended. */
  readonly pictures: Pictures | undefined;
  /** For expressions where there is no frame: before a run, during one, or after it. */
  readonly globalContext: ValueContext;
  /** The program comes first. */
  readonly modules: readonly LoadedModule[];

  /** The timing model's report of the run so far, as text with guest names in it. Undefined without the model. */
  timingText(rows?: number): string | undefined;

  on<Event extends keyof SessionEvents>(event: Event, listener: (...args: SessionEvents[Event]) => void): unknown;
  off<Event extends keyof SessionEvents>(event: Event, listener: (...args: SessionEvents[Event]) => void): unknown;

  /** Builds the target if it is source, and loads it. Listen first. */
  load(): Promise<void>;
  /** Ends any run, without an `exited` event, then builds and loads again. Breakpoints stay. The state is `ready`. */
  restart(changes?: Partial<LaunchSettings>): Promise<void>;
  /** Changes settings. Those of the thread list and of disassembly hold at once, and the rest from the next load. */
  configure(changes: Partial<LaunchSettings>): void;
  /** Ends any run or build. A command that was running resolves as an exit by SIGKILL. */
  dispose(): void;

  /** From `ready`. `stopOnEntry` overrides the setting. */
  start(stopOnEntry?: boolean): Promise<Outcome>;
  continue(): Promise<Outcome>;
  /** `frame` is the current thread's innermost by default. Its thread may be suspended. */
  step(kind: StepKind, frame?: Frame): Promise<Outcome>;
  /** gdb's `advance`: runs until that thread gets there or `frame` returns. With `sameFrame`, gdb's `until PLACE`. */
  runTo(target: BreakpointTarget, frame?: Frame, sameFrame?: boolean): Promise<Outcome>;
  /** Goes back to the last hit of a breakpoint, or to the start of the history. */
  reverseContinue(): Promise<Outcome>;
  stepBack(kind: BackwardStepKind, frame?: Frame): Promise<Outcome>;
  travel(destination: Destination): Promise<Outcome>;
  /** Throws when no program is loaded. */
  readonly history: HistoryExtent;
  /** Makes the running command end with a `pause` stop. Does nothing otherwise. */
  pause(): void;
  sendInput(bytes: Uint8Array): void;
  endInput(): void;

  /** The thread that the processor is in. Throws when there is no process. */
  readonly currentThread: Thread;
  thread(id: number): Thread | undefined;
  /** Empty when there is no process. The defaults are the settings. It may be asked during a run. */
  threads(filter?: ThreadFilter, cap?: number): ThreadList;
  /** Of all threads that pass the filter, the largest group first. */
  stackGroups(filter?: ThreadFilter): StackGroup[];

  /** As much as can be read from `address` on. With a frame, a shared stack reads as that coroutine left it. */
  readMemory(address: Address, length: number, frame?: Frame): Uint8Array;
  writeMemory(address: Address, bytes: Uint8Array, frame?: Frame): void;
  describe(address: Address): CodeLocation;
  /** Exactly `count` instructions, from `skip` instructions after `address`, or before it if negative. */
  disassemble(address: Address, count: number, skip?: number, flavor?: DisassemblyFlavor): Instruction[];
  /** The instructions that start in the range. */
  disassembleRange(range: AddressRange, flavor?: DisassemblyFlavor): Instruction[];
  /** The code of the function or symbol that holds `address`, or nothing. */
  functionRanges(address: Address): readonly AddressRange[];
  /** For completion. */
  functionsStartingWith(prefix: string): string[];
  /** On this machine, for completion. */
  readonly sourceFiles: readonly string[];
}
