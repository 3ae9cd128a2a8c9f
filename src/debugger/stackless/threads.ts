import { type Address, inRanges } from '../../binary/address';
import type { FunctionInfo } from '../../binary/model/program';
import { coroutineKey, isAwaitWrapper, isGccRamp } from '../../coroutines/stackless/compiler-names';
import type { Activation, CoroutineFrame } from '../../coroutines/stackless/frame';
import { StacklessThread } from '../../coroutines/stackless/thread';
import type { ControlThread } from '../../coroutines/types';
import { inlineChain, type View, wholeOf } from '../code/code-map';
import type { Debuggee } from '../debuggee';
import type { CallStack } from '../frames/call-stack';
import type { StackFrame } from '../frames/stack-frame';
import { DebugThread } from '../threads/debug-thread';
import { ThreadDirectory, type ThreadSource } from '../threads/directory';
import { dissolvedObject } from './dissolved';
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
      for (; owner && isOutside(frame, owner); isPastOwner = false) owner = owner.below;
      if (root && !owner) return;
      const isRamp = isRampOf(frame, before);
      before = frame;
      if (owner?.frame.root !== root || isPastOwner || isRamp || isAwaitWrapper(frame.function)) continue;
      const isOwners = owner !== undefined && frame.cfa === BigInt(owner.cfa);
      const info = wholeOf(frame.function);
      const isOwn = owner?.inlined
        ? info === owner.inlined
        : stackless.routineOf(info) === owner?.frame.routine || !info?.inlinedInto;
      isPastOwner = isOwners && isOwn;
      yield [frame, isPastOwner ? owner?.frame : undefined];
    }
  }
}

/** Whether the frame is the activation's resumer, or further out. */
function isOutside({ call: { sp }, cfa, function: info }: StackFrame, { base, inlined }: Activation): boolean {
  if (!inlined) return sp !== undefined && sp >= base;
  const isOwnCall = cfa === BigInt(base);
  return isOwnCall ? !inlineChain(info).includes(inlined) : cfa !== undefined && cfa > base;
}

/** gcc's ramp calls the function that resumes, which has the same name. */
function isRampOf({ function: info }: StackFrame, callee: StackFrame | undefined): boolean {
  const inner = callee?.function;
  return inner !== undefined && info !== undefined && isGccRamp(info) && coroutineKey(info) === coroutineKey(inner);
}

/** Leaves out the objects without an address that are yet to be made, or have finished. */
class PresentThreads implements ThreadSource {
  constructor(private readonly debuggee: Debuggee) {}

  get current(): ControlThread {
    return this.debuggee.stackless.current;
  }

  thread(id: number): ControlThread | undefined {
    const control = this.debuggee.stackless.thread(id);
    return control && this.isPresent(control) ? control : undefined;
  }

  threads(): ControlThread[] {
    return this.debuggee.stackless.threads().filter((control) => this.isPresent(control));
  }

  private isPresent(control: ControlThread): boolean {
    if (!(control instanceof StacklessThread) || !control.root.local || control.activation) return true;
    const state = dissolvedObject(this.debuggee, control.root)?.state;
    return state !== 'absent' && state !== 'finished';
  }
}

/** The threads that the user sees: those of `Debuggee.stacks`, and stackless coroutines. */
export class ChainDirectory extends ThreadDirectory {
  private readonly present = new PresentThreads(this.debuggee);

  override show(wanted: View | undefined): void {
    const view = wanted?.function && !this.debuggee.stackless.isAbsent ? this.arriveIn(wanted.function) : undefined;
    this.debuggee.stacks.show(view ?? wanted);
    super.show(view ?? wanted);
  }

  /** Gives another view if that function would hide an inlined coroutine that is already running. */
  private arriveIn(shown: FunctionInfo): View | undefined {
    const { stackless, code, pc } = this.debuggee;
    stackless.schedule.settle();
    stackless.inlinedRuns.arriveIn(shown);
    const copy = stackless.running?.inlined;
    const isHidden = copy && inRanges(copy.ranges, pc) && !inlineChain(shown).includes(copy);
    return isHidden ? code.viewFrom(pc, copy) : undefined;
  }

  override refresh(): void {
    this.debuggee.stacks.refresh();
    super.refresh();
  }

  protected override get source(): ThreadSource {
    return this.present;
  }

  protected override make(control: ControlThread, view?: View): DebugThread {
    const { debuggee } = this;
    if (debuggee.stackless.isAbsent) return super.make(control, view);
    if (control instanceof StacklessThread) {
      const state = control.activation ? undefined : dissolvedObject(debuggee, control.root)?.state;
      const isListed = state === 'new' || state === 'suspended';
      return new ChainThread(isListed ? Object.create(control, { state: { value: state } }) : control, debuggee);
    }
    debuggee.stackless.schedule.settle();
    const resumed = debuggee.stackless.schedule.resumedFrom(control);
    const waits = resumed && { state: { value: 'waiting' }, waitsFor: { value: resumed.id } };
    return new ChainThread(Object.create(control, waits ?? {}), debuggee);
  }
}
