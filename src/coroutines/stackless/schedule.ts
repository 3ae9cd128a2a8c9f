import type { FunctionInfo } from '../../binary/model/program';
import { append } from '../../binary/search';
import { Reg } from '../../emu/cpu/registers';
import { timeless } from '../../emu/history/timeless';
import { CallChain } from '../code/call-chain';
import type { Guest } from '../guest';
import type { ControlThread, Tracker, TrackerListener } from '../types';
import type { Body } from './body';
import type { Activation, CoroutineFrame, Home } from './frame';
import { StacklessThread } from './thread';

/** A stack pointer further than this from a frame is on another stack, such as a signal handler's. */
const LARGEST_STACK = 64 << 20;
const MOST_HOME_CALLS = 64;

/** Called while the guest runs. Return true to stop it before the instruction that is about to run. */
export interface FrameListener {
  /** A coroutine has been made, resumed or left, or has finished. */
  moved(): boolean;
}

/** How one kind of coroutine ends. */
export interface FrameKeeper {
  /** An activation of the frame is over. `target` is the frame that it has handed control to. */
  left(frame: CoroutineFrame, activation: Activation, target?: CoroutineFrame): void;
  /** False once the frame has gone without a call that was seen. */
  isPresent(frame: CoroutineFrame): boolean;
  forget(frame: CoroutineFrame): void;
}

/**
 * Which stackless coroutines there are, and which of them run on which stack.
 *
 * Each host thread has a stack of activations. One ends at a probe on its way out, or, after an exception or a
 * longjmp, when its return address is found to be gone.
 */
export class Schedule {
  readonly chain: CallChain;
  readonly frameListeners = timeless(new Set<FrameListener>());
  readonly threadListeners = timeless(new Set<TrackerListener>());
  /** Every frame that has not finished, in order of creation. */
  readonly frames = new Map<CoroutineFrame, FrameKeeper>();
  /** The threads that have been given an id and have not finished. */
  readonly numbered = new Map<number, StacklessThread>();
  private readonly unnumbered = new Set<CoroutineFrame>();
  private readonly stacks = new Map<ControlThread, Activation[]>();
  private readonly entryProbes = new Map<number, (() => void)[]>();
  /** The frame that awaited the last one to leave. */
  private lastAwaiter: CoroutineFrame | undefined = undefined;

  constructor(
    readonly guest: Guest,
    readonly tracker: Tracker,
    readonly bodyOf: (info: FunctionInfo, address: number) => Body | undefined,
  ) {
    this.chain = new CallChain(guest);
  }

  /** Oldest first. */
  activationsOn(host: ControlThread): readonly Activation[] {
    return this.stacks.get(host) ?? [];
  }

  /** The innermost activation on the host that has more to do than return. */
  runningOn(host: ControlThread): Activation | undefined {
    let activation = this.stacks.get(host)?.at(-1);
    while (activation?.isSpent) activation = activation.below;
    return activation;
  }

  /** The thread that an activation has resumed and waits for; without one, that the host itself has. */
  resumedFrom(host: ControlThread, waiter?: Activation): StacklessThread | undefined {
    let activation = this.runningOn(host);
    while (activation && activation.below !== waiter) activation = activation.below;
    return activation && this.threadOf(activation.frame);
  }

  /** Catches up with the processor, at a stop. */
  settle(): void {
    if (this.entryProbes.size === 0) return;
    for (const probe of this.entryProbes.get(Number(this.guest.processor.registers.rip)) ?? []) probe();
    this.unwindTo(this.guest.register(Reg.rsp));
  }

  /** A stop on an instruction comes before its probes, so `settle` runs this one early. */
  probeEntry(address: number, callback: () => void): () => void {
    const probe = this.oncePerVisit(callback);
    append(this.entryProbes, address, probe);
    const remove = this.guest.processor.addProbe(BigInt(address), probe);
    return () => {
      this.entryProbes.delete(address);
      remove();
    };
  }

  /** For a probe that may also be run early. */
  oncePerVisit(callback: () => void): () => void {
    const { processor, machine } = this.guest;
    const last = machine.include({ count: -1 });
    return () => {
      if (last.count === processor.instructionCount) return;
      last.count = processor.instructionCount;
      callback();
    };
  }

  /** Starts a walk at the instruction that is about to run. */
  chainAt(pc: number): CallChain {
    const { guest } = this;
    return this.chain.startAt(pc, guest.register(Reg.rsp), guest.register(Reg.rbp), guest);
  }

  add(frame: CoroutineFrame, keeper: FrameKeeper): void {
    frame.bornAt = this.guest.machine.elapsed;
    frame.birth = this.guest.processor.instructionCount;
    this.frames.set(frame, keeper);
    this.unnumbered.add(frame);
  }

  /** Ids follow the order of creation. A frame that joins a chain before it is ever seen alone takes none. */
  threadOf({ root }: CoroutineFrame): StacklessThread {
    if (root.thread) return root.thread;
    for (const frame of this.unnumbered) {
      if (frame === root) break;
      if (!frame.outer) this.number(frame);
    }
    return this.number(root);
  }

  /** Drops the frames that have gone unseen, and gives the threads of the rest. */
  threads(): StacklessThread[] {
    for (const host of this.stacks.keys()) if (host.state === 'finished') this.unwindTo(Infinity, host);
    for (const frame of this.frames.keys()) this.check(frame);
    for (const frame of this.unnumbered) if (!frame.outer) this.number(frame);
    return [...this.numbered.values()].filter(({ root }) => !root.outer);
  }

  check(frame: CoroutineFrame): void {
    const keeper = this.frames.get(frame);
    if (!keeper || frame.activation) return;
    if (frame.container) this.check(frame.container);
    if (frame.container?.isFinished || !keeper.isPresent(frame) || !this.stands(frame.home)) this.finish(frame);
  }

  /**
   * @param from The activation that hands control to this one.
   * @param cfa Of the call that runs the frame.
   */
  enter(frame: CoroutineFrame, cfa: number, isRamp: boolean, from?: Activation, inlined?: FunctionInfo): void {
    const host = this.tracker.current;
    const stack = this.stacks.get(host) ?? [];
    if (stack.length === 0) this.stacks.set(host, stack);
    const resumer = from ? from.below : this.runningOn(host);
    const before = from ?? resumer;
    if (from && !from.isSpent) this.leave(from, frame);
    if (!isRamp && from?.frame !== frame) this.noteResume(frame, before, host);
    const activation: Activation = {
      frame,
      host,
      cfa,
      returnAddress: this.guest.word(cfa - 8),
      base: from && !from.inlined ? from.base : cfa,
      inlined,
      below: resumer,
      isRamp: isRamp || (from?.isRamp === true && from.frame === frame && !from.hasSuspended),
      hasSuspended: false,
      isSpent: false,
    };
    stack.push((frame.activation = activation));
    frame.host = host;
    if (!frame.root.thread) this.threadOf(frame);
    this.announce();
  }

  /** The chain's first statement is about to run, or has. */
  start({ root }: CoroutineFrame, resumer: Activation | undefined, host: ControlThread): void {
    root.switches++;
    root.resumedBy = resumer ? this.threadOf(resumer.frame).id : host.id;
    const isFirst = !root.hasStarted;
    root.hasStarted = true;
    if (this.threadListeners.size === 0) return;
    const thread = this.threadOf(root);
    if (isFirst) this.tell((listener) => listener.started?.(thread));
    this.tell((listener) => listener.switched?.(resumer ? this.threadOf(resumer.frame) : host, thread));
  }

  /** Ends the activations whose calls are over, now that the host's stack pointer is `sp`. */
  unwindTo(sp: number, host = this.tracker.current): Activation | undefined {
    const stack = this.stacks.get(host);
    if (!stack) return undefined;
    for (let top = stack.at(-1); top; top = stack.at(-1)) {
      const isAbove = sp >= top.cfa && (sp === Infinity || sp - top.cfa < LARGEST_STACK);
      if (!isAbove && this.guest.word(top.cfa - 8) === top.returnAddress) return top;
      this.pop(top);
    }
    if (host.kind !== 'main') this.stacks.delete(host);
    return undefined;
  }

  /** Ends the innermost activation, and gives the next. */
  pop(top: Activation): Activation | undefined {
    const stack = this.stacks.get(top.host);
    stack?.pop();
    if (!top.isSpent) this.leave(top);
    return stack?.at(-1);
  }

  /** The innermost activation is about to jump to the function that resumes `target`, in its own place. */
  replace(activation: Activation, target: CoroutineFrame): void {
    this.stacks.get(activation.host)?.pop();
    this.enter(target, activation.cfa, false, activation);
  }

  finish(frame: CoroutineFrame): void {
    const keeper = this.frames.get(frame);
    if (!keeper) return;
    frame.isFinished = true;
    frame.snapshot = frame.formerAwaiter = undefined;
    this.frames.delete(frame);
    this.unnumbered.delete(frame);
    keeper.forget(frame);
    frame.detachInner();
    frame.outer?.detachInner();
    const { thread } = frame;
    if (thread && this.numbered.delete(thread.id)) this.tell((listener) => listener.finished?.(thread));
    this.announce();
  }

  /** The call whose stack frame holds `address`. */
  homeOf(address: number, chain = this.chain.startAtCaller()): Home | undefined {
    if (address < chain.sp || address - chain.sp > LARGEST_STACK) return undefined;
    for (let calls = 0; calls < MOST_HOME_CALLS; calls++) {
      const cfa = chain.top;
      if (address < cfa) return this.homeAt(cfa);
      if (!chain.up()) break;
    }
    return undefined;
  }

  homeAt(cfa: number): Home {
    return { host: this.tracker.current, cfa, returnAddress: this.guest.word(cfa - 8) };
  }

  stands(home: Home | undefined): boolean {
    if (!home) return true;
    const { host, cfa, returnAddress } = home;
    if (host.state === 'finished') return false;
    const sp = host.kernelThread?.registers.number(Reg.rsp) ?? 0;
    const word = host.memory.read(BigInt(cfa - 8), 8);
    const isKept = word !== undefined && Number(Buffer.from(word).readBigUInt64LE()) === returnAddress;
    return isKept && !(sp >= cfa && sp - cfa < LARGEST_STACK);
  }

  private noteResume(frame: CoroutineFrame, resumer: Activation | undefined, host: ControlThread): void {
    frame.resumes++;
    frame.isAsleep = false;
    if (frame.snapshot) frame.snapshot.isStale = true;
    const awaited = frame.detachInner();
    if (awaited) awaited.formerAwaiter = frame;
    const isWithinChain = resumer && (resumer.frame.root === frame.root || this.lastAwaiter === frame);
    if (!isWithinChain) this.start(frame, resumer, host);
  }

  private leave(activation: Activation, target?: CoroutineFrame): void {
    const { frame, below, host, isRamp } = activation;
    activation.isSpent = true;
    if (frame.activation !== activation) return;
    frame.activation = undefined;
    // gcc's ramp goes on by calling the function that resumes.
    if (target === frame) return;
    if (isRamp && below && frame.outer === below.frame) below.frame.detachInner();
    this.lastAwaiter = frame.outer;
    const { root } = frame;
    this.frames.get(frame)?.left(frame, activation, target);
    const { thread, hasStarted } = root;
    const isBack = !target && hasStarted && thread && thread.root !== below?.frame.root;
    if (isBack && this.threadListeners.size > 0) {
      this.tell((listener) => listener.switched?.(thread, below ? this.threadOf(below.frame) : host));
    }
    this.announce();
  }

  private number(frame: CoroutineFrame): StacklessThread {
    const thread = (frame.thread = new StacklessThread(this.tracker.ids.next(frame.birth), frame, this));
    this.unnumbered.delete(frame);
    if (!frame.isFinished) this.numbered.set(thread.id, thread);
    return thread;
  }

  private announce(): void {
    if (this.frameListeners.size === 0) return;
    for (const listener of this.frameListeners) if (listener.moved()) this.guest.processor.requestStop();
  }

  private tell(message: (listener: TrackerListener) => boolean | void): void {
    for (const listener of this.threadListeners) if (message(listener)) this.guest.processor.requestStop();
  }
}
