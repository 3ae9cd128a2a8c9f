import type { FunctionInfo, SourcePosition, Variable } from '../../binary/model/program';
import type { ControlThread } from '../types';
import type { Routine } from './routine';
import type { Snapshot } from './snapshot';
import type { StacklessThread } from './thread';

/** One call of a function that runs a coroutine, on some thread's stack. */
export interface Activation {
  readonly frame: CoroutineFrame;
  /** The thread whose stack it is on. */
  readonly host: ControlThread;
  readonly cfa: number;
  readonly returnAddress: number;
  /** The `rsp` of its resumer. It is above `cfa` where symmetric transfers, compiled as calls, came between. */
  readonly base: number;
  /** The activation that it has interrupted, which goes on when the stack is back at `base`. */
  readonly below: Activation | undefined;
  /** Set if it is no call, but this copy of the code, inlined into the function that `cfa` is of. */
  readonly inlined: FunctionInfo | undefined;
  /** It is the call that made the frame. */
  readonly isRamp: boolean;
  /** It has recorded a suspension. `await_suspend` may yet refuse. */
  hasSuspended: boolean;
  /** It has passed control on, and all that is left of it is to return. */
  isSpent: boolean;
}

/** A function's frame on the stack, which holds an object for as long as it has this return address. */
export interface Home {
  readonly host: ControlThread;
  readonly cfa: number;
  readonly returnAddress: number;
}

/** A variable, and the function or inlined copy that declares it. */
export interface Local {
  readonly variable: Variable;
  readonly scope: FunctionInfo;
}

/** Where a coroutine last suspended. */
export interface Suspension {
  /** The instruction, or for a macro coroutine the start of the line. */
  readonly address: number;
  readonly position: SourcePosition | undefined;
  /** It is before the first statement. */
  readonly isInitial: boolean;
}

/** One stackless coroutine: a C++20 frame, or a macro coroutine's object. */
export class CoroutineFrame {
  isFinished = false;
  /** Its block has gone back to the allocator. */
  isFreed = false;
  /** The frame that awaits this one, or that is calling the function that makes it. */
  outer: CoroutineFrame | undefined = undefined;
  inner: CoroutineFrame | undefined = undefined;
  /** The outermost of its chain, whose thread it is shown in. */
  root: CoroutineFrame = this;
  /** Its promise may still point to this one. */
  formerAwaiter: CoroutineFrame | undefined = undefined;
  /** Made when it is first seen as the root of a chain. */
  thread: StacklessThread | undefined = undefined;
  /** Set while it runs. */
  activation: Activation | undefined = undefined;
  /** The thread whose stack it last ran on. */
  host: ControlThread | undefined = undefined;
  home: Home | undefined = undefined;
  /** The coroutine whose own frame holds this one, which is elided. */
  container: CoroutineFrame | undefined = undefined;
  /** Set if it has no address, and only this variable of its home stands for it. */
  local: Local | undefined = undefined;
  /** Names the call and the instruction that made it, where its ramp is inlined. */
  origin: string | undefined = undefined;

  suspension: Suspension | undefined = undefined;
  snapshot: Snapshot | undefined = undefined;
  /** It has suspended in its body at least once. */
  hasBegun = false;
  /** The last statement that it started, kept only where the place of a suspension does not tell its line. */
  lastStatement: SourcePosition | undefined = undefined;
  /** The instruction count at which a breakpoint on its function first saw it. */
  openedAt: number | undefined = undefined;
  isAsleep = false;
  wakesAt: bigint | undefined = undefined;

  /** Return addresses, from the instruction that made it outwards. */
  trace: readonly number[] = [];
  /** On the clock of `Machine.elapsed`. */
  bornAt = NaN;
  /** The same, as an instruction count. A replay makes a new object, and this tells that it is the same frame. */
  birth = 0;
  /** The ramp's address, and the argument registers on entry to it. */
  entryValues: readonly bigint[] = [];
  /** How often it has been resumed. */
  resumes = 0;
  /** These three are of the whole chain, and kept in its root. */
  hasStarted = false;
  switches = 0;
  resumedBy: number | undefined = undefined;

  constructor(
    readonly address: number,
    readonly routine: Routine,
  ) {}

  get leaf(): CoroutineFrame {
    let { inner } = this;
    while (inner?.inner) inner = inner.inner;
    return inner ?? this;
  }

  attach(inner: CoroutineFrame): void {
    this.detachInner();
    this.inner = inner;
    inner.outer = this;
    inner.rootAt(this.root);
  }

  /** Gives the frame that it awaited, which is now the root of its own chain. */
  detachInner(): CoroutineFrame | undefined {
    const { inner } = this;
    if (!inner) return undefined;
    this.inner = inner.outer = undefined;
    inner.rootAt(inner);
    return inner;
  }

  private rootAt(root: CoroutineFrame): void {
    this.root = root;
    for (let frame = this.inner; frame; frame = frame.inner) frame.root = root;
  }
}
