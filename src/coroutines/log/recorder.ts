import { stripVTControlCharacters } from 'node:util';
import type { KernelThread, Machine, MachineListener } from '../../emu/machine';
import type { Stackless } from '../stackless';
import { StacklessThread } from '../stackless/thread';
import type { TrackedThread } from '../thread';
import type { ControlThread, SwitchRun, Tracker, TrackerListener } from '../types';
import type { EventLog } from './event-log';
import { EventKind, LaneState, NO_TEXT } from './events';

/** Later switches read a library's own struct only for a thread that has called its sleep or its join. */
const SWITCHES_READ_IN_FULL = 100_000;
/** Later threads are named only when they finish, or when someone asks. */
const NAMED_AT_START = 1000;
const LONGEST_TEXT = 160;

const KERNEL_STATES = { runnable: LaneState.preempted, sleeping: LaneState.sleeping, blocked: LaneState.blocked };
const decoder = new TextDecoder();

/** On the clock of `Machine.elapsed`, or NaN. */
export function birthOf(thread: ControlThread): number {
  return thread instanceof StacklessThread ? thread.root.bornAt : (thread as TrackedThread).bornAt;
}

/** Writes what the threads of a process do into an event log. Make it before the first run. */
export class Recorder implements TrackerListener, MachineListener {
  /** The thread that the processor is in, which may be a stackless coroutine. */
  private current: ControlThread;
  private kernelThread: KernelThread;
  /** Stackless coroutines that are logged as started before the schedule has said so, innermost last. */
  private readonly eager: StacklessThread[] = [];
  /** Of the latest event. */
  private lastCount = 0;
  private lastTime = 0;

  constructor(
    private readonly machine: Machine,
    private readonly tracker: Tracker,
    private readonly stackless: Stackless,
    readonly log: EventLog,
  ) {
    this.current = tracker.current;
    this.kernelThread = machine.currentThread;
    this.add(EventKind.changed, LaneState.running, this.current.id, 0);
    tracker.listen(this);
    machine.listen(this);
    machine.include(this);
    stackless.schedule.threadListeners.add({
      started: (thread) => this.startedOnStack(thread as StacklessThread),
      switched: (_, to) => this.switchedOnStack(to),
      finished: (thread) => this.finished(thread),
    });
  }

  started(thread: ControlThread): void {
    const { elapsed } = this.machine;
    const born = birthOf(thread);
    const name = thread.id <= NAMED_AT_START ? this.nameOf(thread) : NO_TEXT;
    // A creation that was not seen is logged as already running.
    this.add(EventKind.created, born >= 0 ? LaneState.new : LaneState.running, thread.id, name, born || elapsed);
  }

  switched(from: ControlThread, to: ControlThread): void {
    const left = this.current;
    const state = this.stateAfterSwitch(from as TrackedThread);
    this.current = this.stackless.isAbsent ? to : this.innermostOn(to);
    this.add(EventKind.switched, state, this.current.id, left.id);
  }

  get canWait(): boolean {
    return this.log.switches >= SWITCHES_READ_IN_FULL && this.stackless.isAbsent;
  }

  switchedEarlier(run: SwitchRun, current: ControlThread): void {
    this.current = current;
    this.log.appendSwitches(run, this.kernelThread.tid);
  }

  finished(thread: ControlThread): void {
    if (thread.kind === 'coroutine' && thread.switches === 0) return;
    this.add(EventKind.finished, LaneState.finished, thread.id, this.nameOf(thread));
  }

  threadStarted(kernelThread: KernelThread): void {
    const thread = this.tracker.runningOn(kernelThread);
    if (thread) this.add(EventKind.created, LaneState.new, thread.id, this.nameOf(thread));
  }

  threadScheduled(kernelThread: KernelThread): void {
    const { current: left, kernelThread: descheduled } = this;
    const hasExited = !this.machine.threads.includes(descheduled);
    this.kernelThread = kernelThread;
    this.current = this.innermostOn(this.tracker.current);
    const state = hasExited ? LaneState.finished : KERNEL_STATES[descheduled.state];
    this.add(EventKind.scheduled, state, this.current.id, left.id);
    if (kernelThread.state !== 'runnable') this.threadBlocked(kernelThread);
  }

  threadBlocked({ state }: KernelThread): void {
    this.catchUp();
    this.add(EventKind.changed, KERNEL_STATES[state], this.current.id, 0);
  }

  threadWoken(kernelThread: KernelThread): void {
    const host = this.tracker.runningOn(kernelThread);
    const state = kernelThread === this.kernelThread ? LaneState.running : LaneState.preempted;
    if (host) this.add(EventKind.changed, state, this.innermostOn(host).id, 0, this.machine.elapsed, kernelThread.tid);
  }

  rewound(): void {
    this.log.rewind();
  }

  futureDropped(count: number): void {
    this.log.cut(count);
  }

  /** The current thread has written to a standard stream. */
  output(bytes: Uint8Array): void {
    this.mark(EventKind.output, stripVTControlCharacters(decoder.decode(bytes.subarray(0, 4 * LONGEST_TEXT))));
  }

  finding(message: string): void {
    this.mark(EventKind.finding, message);
  }

  private mark(kind: number, text: string): void {
    this.catchUp();
    this.add(kind, LaneState.running, this.current.id, this.numberOf(text));
  }

  /** A stackless coroutine has been resumed or has suspended. Whoever is left under it on the stack waits for it. */
  private switchedOnStack(to: ControlThread): void {
    if (this.current === to) return;
    this.catchUp();
    const left = this.current;
    if (left === to) return;
    const { state } = left;
    // One that ran to its end in the call that made it has never suspended.
    const after = left.kernelThread ? 'waiting' : state === 'new' ? 'finished' : state;
    this.current = to;
    this.add(EventKind.switched, LaneState[after], to.id, left.id);
  }

  private startedOnStack(thread: StacklessThread): void {
    const isEager = thread.root.resumes === 0;
    if (this.eager.at(-1) === thread) return void this.eager.pop();
    this.catchUp();
    if (isEager) this.enterLate(thread);
    else this.started(thread);
  }

  /**
   * The call that makes a C++20 coroutine may run its body too, which the schedule says only when the call ends. So
   * before anything is logged from within such a call, the coroutine's start is.
   */
  private catchUp(activation = this.stackless.schedule.runningOn(this.tracker.current)): void {
    const root = activation?.frame.root;
    if (!activation?.isRamp || !root?.thread || root.hasStarted || this.eager.includes(root.thread)) return;
    if (activation.below) this.catchUp(activation.below);
    if (this.eager.includes(root.thread)) return;
    this.enterLate(root.thread);
    this.eager.push(root.thread);
  }

  private enterLate(thread: StacklessThread): void {
    const { log, current: left, kernelThread } = this;
    const [count, time] = [Math.max(thread.birth, this.lastCount), Math.max(thread.root.bornAt, this.lastTime)];
    [this.current, this.lastCount, this.lastTime] = [thread, count, time];
    if (!log.accepts(count)) return;
    const name = thread.id <= NAMED_AT_START ? this.nameOf(thread) : NO_TEXT;
    log.append(count, thread.root.bornAt, EventKind.created, LaneState.new, thread.id, name, kernelThread.tid);
    log.append(count, time, EventKind.switched, LaneState.waiting, thread.id, left.id, kernelThread.tid);
  }

  private stateAfterSwitch(thread: TrackedThread): number {
    if (thread.isEnding) return LaneState.finished;
    const mayWait = thread.sleepsUntil !== undefined || thread.joins !== undefined;
    if (mayWait || this.log.switches < SWITCHES_READ_IN_FULL) return LaneState[thread.state];
    return thread.waitsForResumed ? LaneState.waiting : LaneState.suspended;
  }

  private innermostOn(host: ControlThread): ControlThread {
    const thread = this.stackless.schedule.runningOn(host)?.frame.root.thread;
    return thread && (thread.switches > 0 || this.eager.includes(thread)) ? thread : host;
  }

  private nameOf(thread: ControlThread): number {
    return this.numberOf(thread.name);
  }

  private numberOf(text: string): number {
    if (!this.log.accepts(this.machine.processor.instructionCount)) return NO_TEXT;
    return this.log.texts.add(text.length > LONGEST_TEXT ? `${text.slice(0, LONGEST_TEXT)}…` : text);
  }

  private add(
    kind: number,
    state: number,
    thread: number,
    other: number,
    time = this.machine.elapsed,
    tid = this.kernelThread.tid,
  ): void {
    const count = (this.lastCount = this.machine.processor.instructionCount);
    this.lastTime = time;
    if (this.log.accepts(count)) this.log.append(count, time, kind, state, thread, other, tid);
  }
}
