import type { MachineListener } from '../../machine';
import type { Processor } from '../../processor';
import type { Random } from '../random';
import type { Clock } from '../time/clock';
import type { Thread, Wait } from './thread';

const SHORTEST_TURN = 20_000;
const TURN_SPREAD = 200_000;

/**
 * Threads take turns in the order that they became runnable, each for a seeded number of instructions.
 * A turn has an end only while another thread wants one.
 */
export class Scheduler {
  readonly threads: Thread[] = [];
  /** The processor holds its registers, even while it is blocked. */
  current: Thread;
  /** An instruction count. */
  turnEnd = Infinity;
  /** The first time at which a wait runs out. */
  nextDeadline = Infinity;
  /** Runnable threads, other than one that is having its turn. */
  readonly ready = new Set<Thread>();
  private isTurnOver = false;
  private readonly waiters = new Map<number, Set<Thread>>();
  private readonly timed = new Set<Thread>();
  private busyAtSwitch = 0;
  private countAtSwitch = 0;

  constructor(
    main: Thread,
    private readonly processor: Processor,
    private readonly clock: Clock,
    private readonly random: Random,
    private readonly listeners: ReadonlySet<MachineListener>,
  ) {
    this.threads.push(main);
    this.current = main;
    main.registers = processor.registers;
  }

  find(tid: number): Thread | undefined {
    return this.threads.find((thread) => thread.tid === tid);
  }

  cpuTimeOf(thread: Thread): number {
    return thread.cpuTime + (thread === this.current ? this.clock.busy - this.busyAtSwitch : 0);
  }

  get currentInstructions(): number {
    return this.current.instructions + this.processor.instructionCount - this.countAtSwitch;
  }

  add(thread: Thread): void {
    this.threads.push(thread);
    this.makeReady(thread);
    for (const listener of this.listeners) listener.threadStarted?.(thread);
  }

  /** There is another thread. */
  removeCurrent(): void {
    const thread = this.current;
    this.threads.splice(this.threads.indexOf(thread), 1);
    for (const listener of this.listeners) listener.threadExited?.(thread);
    this.isTurnOver = true;
    const [next = this.threads[0]] = this.ready;
    this.switchTo(next);
  }

  yield(): void {
    if (this.ready.size > 0) this.turnEnd = 0;
  }

  block(wait: Wait): void {
    const thread = this.current;
    thread.wait = wait;
    this.isTurnOver = true;
    this.join(thread, wait.channel);
    for (const listener of this.listeners) listener.threadBlocked?.(thread);
    if (wait.deadline === Infinity) return;
    this.timed.add(thread);
    this.nextDeadline = Math.min(this.nextDeadline, wait.deadline);
  }

  /** In the order that they came. */
  waitersOn(channel: number): Iterable<Thread> {
    return this.waiters.get(channel) ?? [];
  }

  /** Lets a blocked thread try its call again. */
  wake(thread: Thread): void {
    const { wait } = thread;
    if (!wait) return;
    thread.wait = undefined;
    this.leave(thread, wait.channel);
    this.makeReady(thread);
    for (const listener of this.listeners) listener.threadWoken?.(thread);
    if (!this.timed.delete(thread) || wait.deadline > this.nextDeadline) return;
    this.nextDeadline = Infinity;
    for (const other of this.timed) this.nextDeadline = Math.min(this.nextDeadline, other.wait!.deadline);
  }

  wakeAll(channel: number): void {
    for (const thread of this.waitersOn(channel)) this.wake(thread);
  }

  wakeExpired(): void {
    const { now } = this.clock;
    const expired = [...this.timed].filter((thread) => thread.wait!.deadline <= now);
    for (const thread of expired.sort((a, b) => a.wait!.deadline - b.wait!.deadline)) this.wake(thread);
  }

  requeue(thread: Thread, channel: number): void {
    this.leave(thread, thread.wait!.channel);
    thread.wait!.channel = channel;
    this.join(thread, channel);
  }

  get isTurnDue(): boolean {
    return this.isTurnOver || this.processor.instructionCount >= this.turnEnd;
  }

  /** Starts the next turn. False if all threads are blocked. */
  schedule(): boolean {
    const count = this.processor.instructionCount;
    if (!this.isTurnOver) this.ready.add(this.current);
    const [next] = this.ready;
    if (!next) return false;
    this.ready.delete(next);
    this.isTurnOver = false;
    this.turnEnd = this.ready.size > 0 ? count + this.turnLength() : Infinity;
    this.switchTo(next);
    return true;
  }

  private makeReady(thread: Thread): void {
    this.ready.add(thread);
    if (this.turnEnd === Infinity) this.turnEnd = this.processor.instructionCount + this.turnLength();
  }

  private turnLength(): number {
    return SHORTEST_TURN + (this.random.next() % TURN_SPREAD);
  }

  private switchTo(next: Thread): void {
    const { current, processor } = this;
    if (next === current) return;
    current.cpuTime = this.cpuTimeOf(current);
    current.instructions = this.currentInstructions;
    this.busyAtSwitch = this.clock.busy;
    this.countAtSwitch = processor.instructionCount;
    current.saved.copyFrom(processor.registers);
    current.registers = current.saved;
    processor.registers.copyFrom(next.saved);
    next.registers = processor.registers;
    this.current = next;
    for (const listener of this.listeners) listener.threadScheduled?.(next);
  }

  private join(thread: Thread, channel: number): void {
    this.waiters.set(channel, (this.waiters.get(channel) ?? new Set<Thread>()).add(thread));
  }

  private leave(thread: Thread, channel: number): void {
    const waiters = this.waiters.get(channel)!;
    waiters.delete(thread);
    if (waiters.size === 0) this.waiters.delete(channel);
  }
}
