import type { KernelThread, Machine, MachineListener } from '../../emu/machine';
import type { Stackless } from '../stackless';
import { StacklessThread } from '../stackless/thread';
import type { TrackedThread } from '../thread';
import type { ControlThread, Tracker, TrackerListener } from '../types';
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
  private lastSwitchOnStack = 0;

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
      started: (thread) => this.started(thread),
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
    this.mark(EventKind.output, decoder.decode(bytes.subarray(0, 4 * LONGEST_TEXT)));
  }

  finding(message: string): void {
    this.mark(EventKind.finding, message);
  }

  private mark(kind: number, text: string): void {
    const thread = this.stackless.schedule.runningOn(this.tracker.current)?.frame.root.thread ?? this.current;
    this.add(kind, LaneState.running, thread.id, this.numberOf(text));
  }

  /** A stackless coroutine has been resumed or has suspended. Whoever is left under it on the stack waits for it. */
  private switchedOnStack(to: ControlThread): void {
    const left = this.current;
    if (left === to) return;
    const { state } = left;
    const isUnder = left.kernelThread !== undefined || state === 'waiting';
    // That a coroutine began in the call that made it is known only when that call ends.
    const isEager = to instanceof StacklessThread && to.root.resumes === 0 && to.root.bornAt > this.lastSwitchOnStack;
    const time = (this.lastSwitchOnStack = isEager ? to.root.bornAt + 1 : this.machine.elapsed);
    this.current = to;
    this.add(EventKind.switched, isUnder ? LaneState.waiting : LaneState[state], to.id, left.id, time);
  }

  private stateAfterSwitch(thread: TrackedThread): number {
    if (thread.isEnding) return LaneState.finished;
    const mayWait = thread.sleepsUntil !== undefined || thread.joins !== undefined;
    if (mayWait || this.log.switches < SWITCHES_READ_IN_FULL) return LaneState[thread.state];
    return thread.resumed !== undefined && thread.waitsFor !== undefined ? LaneState.waiting : LaneState.suspended;
  }

  private innermostOn(host: ControlThread): ControlThread {
    const thread = this.stackless.schedule.runningOn(host)?.frame.root.thread;
    return thread && thread.switches > 0 ? thread : host;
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
    const count = this.machine.processor.instructionCount;
    if (this.log.accepts(count)) this.log.append(count, time, kind, state, thread, other, tid);
  }
}
