import type { Address } from '../../binary/address';
import { coroutineKey, isAwaitWrapper } from '../../coroutines/stackless/compiler-names';
import type { Activation, CoroutineFrame } from '../../coroutines/stackless/frame';
import { StacklessThread } from '../../coroutines/stackless/thread';
import type { ControlThread } from '../../coroutines/types';
import type { View } from '../code/code-map';
import type { Debuggee } from '../debuggee';
import type { CallStack } from '../frames/call-stack';
import type { StackFrame } from '../frames/stack-frame';
import { DebugThread } from '../threads/debug-thread';
import { ThreadDirectory, type ThreadSource } from '../threads/directory';
import { runningFrame, suspendedFrame } from './frames';

/**
 * A thread in a program that has stackless coroutines. A running one borrows the top of its resumer's stack, so each
 * stack is cut at the activations on it. Under those frames come the coroutines that await it.
 */
class ChainThread extends DebugThread {
  private readonly host: DebugThread | undefined;
  private readonly pending = this.produce();

  constructor(control: ControlThread, debuggee: Debuggee) {
    super(control, debuggee);
    const host = control instanceof StacklessThread ? control.activation?.host : Object.getPrototypeOf(control);
    this.host = host && debuggee.stacks.wrap(host);
  }

  override get calls(): CallStack {
    return this.host?.calls ?? (this.frame(0) as StackFrame).call.stack;
  }

  override get truncated(): string | undefined {
    return this.control instanceof StacklessThread ? undefined : this.host?.truncated;
  }

  override frame(level: number): StackFrame | undefined {
    while (level >= this.shown.length) {
      const { done, value } = this.pending.next();
      if (done) return undefined;
      this.shown.push(value);
    }
    return this.shown[level];
  }

  override addresses(limit: number): Address[] {
    return this.frames(0, limit).map(({ call }) => call.pc);
  }

  private *produce(): Generator<StackFrame, void> {
    const { control, shown } = this;
    const root = control instanceof StacklessThread ? control.root : undefined;
    let waiting = root?.leaf;
    for (const [onStack, coroutine] of this.ownFrames(root)) {
      yield runningFrame(this, shown.length, onStack, coroutine);
      if (coroutine) waiting = coroutine.outer;
    }
    for (; waiting; waiting = waiting.outer) yield suspendedFrame(this, shown.length, waiting);
  }

  /** Its frames on the host's stack, each with the coroutine whose own function it is. */
  private *ownFrames(root: CoroutineFrame | undefined): Generator<[StackFrame, CoroutineFrame | undefined]> {
    const { host, debuggee } = this;
    if (!host) return;
    const { stackless } = debuggee;
    let owner: Activation | undefined = stackless.schedule.runningOn(host.control);
    let isPastOwner = false;
    let before: StackFrame | undefined;
    for (const frame of host.walk()) {
      const { sp } = frame.call;
      for (; owner && sp !== undefined && sp >= owner.base; isPastOwner = false) owner = owner.below;
      if (root && !owner) return;
      if (owner?.frame.root !== root || isPastOwner || isAwaitWrapper(frame.function)) continue;
      if (isRampOf(frame, before)) continue;
      before = frame;
      const isOwners = owner !== undefined && frame.cfa === BigInt(owner.cfa);
      isPastOwner =
        isOwners && (stackless.routineOf(frame.function) === owner?.frame.routine || !frame.function?.inlinedInto);
      yield [frame, isPastOwner ? owner?.frame : undefined];
    }
  }
}

/** gcc's ramp calls the function that resumes, which has the same name. */
function isRampOf({ function: info }: StackFrame, callee: StackFrame | undefined): boolean {
  const inner = callee?.function;
  return (
    info !== undefined &&
    inner?.inlinedInto === info &&
    coroutineKey(info) !== undefined &&
    coroutineKey(info) === coroutineKey(inner)
  );
}

/** The threads that the user sees: those of `Debuggee.stacks`, and stackless coroutines. */
export class ChainDirectory extends ThreadDirectory {
  override show(view: View | undefined): void {
    this.debuggee.stacks.show(view);
    super.show(view);
  }

  override refresh(): void {
    this.debuggee.stacks.refresh();
    super.refresh();
  }

  protected override get source(): ThreadSource {
    return this.debuggee.stackless;
  }

  protected override make(control: ControlThread, view?: View): DebugThread {
    const { debuggee } = this;
    if (debuggee.stackless.isAbsent) return super.make(control, view);
    if (control instanceof StacklessThread) return new ChainThread(control, debuggee);
    debuggee.stackless.schedule.settle();
    const resumed = debuggee.stackless.schedule.resumedFrom(control);
    const waits = resumed && { state: { value: 'waiting' }, waitsFor: { value: resumed.id } };
    return new ChainThread(Object.create(control, waits ?? {}), debuggee);
  }
}
