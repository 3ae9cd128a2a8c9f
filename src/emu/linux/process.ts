import type { Exit } from '../cpu/exit';
import { History, type HistoryOptions, type Recordable } from '../history/history';
import { timeless } from '../history/timeless';
import type { KernelThread, LoadedImage, MachineListener, Stop } from '../machine';
import type { Memory } from '../memory/memory';
import { OutOfGuestMemory } from '../memory/types';
import type { Processor } from '../processor';
import { continueCall, startCall } from './calls/dispatch';
import { CallFailure, LimitReached } from './errno';
import { firstOf, Pacer } from './host/pacer';
import type { Kernel } from './kernel';
import { describeDeadlock, describeInstructionLimit, describeMemoryLimit } from './messages';
import type { LaunchOptions } from './options';
import { signalFor } from './signals/faults';
import { enterHandler } from './signals/frame';
import { Handler, SignalCode } from './signals/signals';
import { Channel } from './threads/thread';
import { ClockId, MILLISECOND, SECOND } from './time/clock';

const LIMIT: Stop = { kind: 'limit' };
/** Jumps of the clock are waited for in batches of this size. */
const JUMPS_PER_WAIT = 4 * MILLISECOND;

/**
 * Runs a guest. The kernel acts only at system calls, at faults, and at exact instruction counts that follow from its
 * own state. Between them the processor may stop anywhere, and `settle` then finds nothing to do.
 */
export class GuestProcess implements Recordable {
  readonly processor: Processor;
  readonly memory: Memory;
  private readonly included: object[] = [];
  /** The times that the kernel or the outside has acted between instructions. */
  private acts = 0;
  private history?: History;
  private readonly pacer: Pacer;
  /** The guest's time that the host is now waiting for. */
  private awaitedTime?: number;
  private isPacingJumps = false;
  private limitReached?: Stop;
  private wakeUp?: AbortController;

  constructor(
    private readonly kernel: Kernel,
    private readonly options: Pick<LaunchOptions, 'stdin' | 'skipSleeps'>,
  ) {
    this.processor = kernel.processor;
    this.memory = kernel.memory;
    this.pacer = new Pacer(options.skipSleeps ?? false);
    timeless(this, 'options', 'pacer', 'wakeUp');
  }

  get threads(): readonly KernelThread[] {
    return this.kernel.scheduler.threads;
  }

  get currentThread(): KernelThread {
    return this.kernel.thread;
  }

  get images(): readonly LoadedImage[] {
    return this.kernel.space.images.all;
  }

  get nanoseconds(): bigint {
    const { clock } = this.kernel;
    return BigInt(clock.origin(ClockId.monotonic) * SECOND) + BigInt(clock.exactNow);
  }

  get elapsed(): number {
    return this.kernel.clock.now;
  }

  get moment(): number {
    return this.processor.instructionCount + this.acts;
  }

  get isReplaying(): boolean {
    return this.moment < this.kernel.journal.end;
  }

  record(options: HistoryOptions): History {
    return (this.history = new History(this, this.kernel.journal, options));
  }

  include<State extends object>(state: State): State {
    this.included.push(state);
    return state;
  }

  rewound(): void {
    this.awaitedTime = undefined;
    this.isPacingJumps = false;
    this.pacer.forgive();
    this.processor.rewound();
    for (const listener of this.kernel.listeners) listener.rewound?.();
  }

  change(apply: () => void, bytes = 0): void {
    const { journal, realHost, listeners } = this.kernel;
    const { moment, isReplaying } = this;
    if (isReplaying) {
      realHost.takeBack(journal.cut());
      for (const listener of listeners) listener.futureDropped?.(this.processor.instructionCount);
    }
    const act = (): void => {
      apply();
      this.acts++;
    };
    journal.note({ moment, bytes, apply: act });
    act();
    journal.reached(this.moment, this.processor.instructionCount);
  }

  run(instructions: number, until = Infinity): Stop {
    const { processor } = this;
    const end = processor.instructionCount + instructions;
    return this.guarded(() => {
      for (;;) {
        const unsettled = this.settle(until);
        if (unsettled || instructions === 0) return unsettled ?? LIMIT;
        const deadline = this.deadline(until);
        const exit = processor.run(Math.min(deadline, end), deadline <= end);
        const stop = this.handle(exit, until);
        if (stop) return stop;
        if (processor.instructionCount >= end || (exit.kind === 'limit' && deadline > end)) return LIMIT;
      }
    });
  }

  /** Entering a handler is a step of its own, as under ptrace. */
  step(): Stop {
    return this.guarded(() => {
      const entersHandler = this.kernel.thread.delivering !== undefined;
      return this.settle() ?? (entersHandler ? undefined : this.handle(this.processor.step())) ?? LIMIT;
    });
  }

  idle(cancel?: AbortSignal): Promise<void> {
    const isTimed = this.isPacingJumps || this.awaitedTime !== undefined;
    const awaitsInput = this.awaitsInput();
    if (!isTimed && !awaitsInput) return Promise.resolve();
    if (awaitsInput && this.kernel.input.isReady) return Promise.resolve();
    this.wakeUp = new AbortController();
    const signals = cancel ? [this.wakeUp.signal, cancel] : [this.wakeUp.signal];
    return firstOf(isTimed ? this.pacer.remaining : Infinity, awaitsInput ? this.options.stdin : undefined, signals);
  }

  /** Sends a signal from outside, as a terminal does for Ctrl-C. */
  interrupt(signal: number): void {
    this.change(() => this.kernel.signals.send({ signal, code: SignalCode.kernel, source: 0n }));
    this.wakeUp?.abort();
  }

  discardSignal(): void {
    const { kernel } = this;
    // A replay has this in its journal already.
    if (this.isReplaying && kernel.journal.nextMoment === this.moment) kernel.journal.applyNext();
    else this.change(() => (kernel.thread.delivering = undefined));
  }

  listen(listener: MachineListener): () => void {
    this.kernel.listeners.add(listener);
    return () => this.kernel.listeners.delete(listener);
  }

  dispose(): void {
    this.wakeUp?.abort();
    this.kernel.realHost.dispose();
    this.processor.savePacks();
  }

  private guarded(advance: () => Stop): Stop {
    if (this.limitReached) return this.limitReached;
    try {
      this.history?.tick();
      if (this.awaitsInput() && !this.isReplaying && this.kernel.input.isReady) this.change(() => this.takeInput());
      return advance();
    } catch (error) {
      if (error instanceof CallFailure && this.kernel.ending) return { kind: 'exited', ...this.kernel.ending };
      if (!(error instanceof OutOfGuestMemory || error instanceof LimitReached)) throw error;
      const message = error instanceof LimitReached ? error.message : describeMemoryLimit(error);
      return (this.limitReached = { kind: 'stuck', message });
    } finally {
      this.history?.stopped();
      this.kernel.journal.reached(this.moment, this.processor.instructionCount);
    }
  }

  private takeInput(): void {
    this.kernel.input.poll();
    this.kernel.scheduler.wakeAll(Channel.files);
  }

  /** The instruction count at which the kernel must next act. */
  private deadline(until: number): number {
    const { scheduler, clock, limits, nextEvent, journal } = this.kernel;
    const fromOutside = Math.min(until, journal.nextMoment) - this.acts;
    return Math.min(scheduler.turnEnd, clock.countAt(nextEvent), limits.instructions, fromOutside);
  }

  private handle(exit: Exit, until = Infinity): Stop | undefined {
    const { kernel } = this;
    switch (exit.kind) {
      case 'limit':
        return undefined;
      case 'syscall':
        startCall(kernel);
        return kernel.ending ? { kind: 'exited', ...kernel.ending } : this.watchStop();
      case 'fault':
        kernel.signals.force(kernel.thread, signalFor(exit.fault, this.processor.registers.rip));
        this.acts++;
        return this.settle(until);
      default:
        return exit;
    }
  }

  /** Does all that is due before the next instruction. Undefined when the current thread can run it. */
  private settle(until = Infinity): Stop | undefined {
    const { kernel } = this;
    const { scheduler, clock } = kernel;
    for (;;) {
      if (kernel.ending) return { kind: 'exited', ...kernel.ending };
      if (this.moment >= until) return LIMIT;
      if (this.moment >= kernel.journal.nextMoment) {
        kernel.journal.applyNext();
        continue;
      }
      const { thread } = kernel;
      if (thread.delivering) {
        this.deliver();
        this.acts++;
        const stop = this.watchStop();
        if (stop) return stop;
        continue;
      }
      // Signals come before the end of a turn, so the one that cut a call short is the one that its thread gets.
      thread.delivering = thread.call.isUnfinished ? undefined : kernel.signals.takeDeliverable(thread);
      if (thread.delivering) {
        this.acts++;
        const { signal, fault } = thread.delivering;
        const isFatal = kernel.signals.actions[signal].handler === Handler.default;
        return fault ? { kind: 'signal', signal, isFatal, fault } : { kind: 'signal', signal, isFatal };
      }
      if (kernel.nextEvent < Infinity) clock.tick();
      if (kernel.nextEvent <= clock.now) {
        scheduler.wakeExpired();
        kernel.timers.fire();
      } else if (scheduler.isTurnDue) {
        const stop = scheduler.schedule() ? undefined : this.passIdleTime();
        if (stop) return stop;
      } else if (thread.call.isUnfinished) {
        continueCall(kernel);
      } else {
        break;
      }
      this.acts++;
      const stop = this.watchStop();
      if (stop) return stop;
    }
    if (this.processor.instructionCount >= kernel.limits.instructions) {
      throw new LimitReached(describeInstructionLimit(kernel.limits.instructions));
    }
    if (this.awaitedTime !== undefined) {
      // Input or a signal cut the wait short.
      this.awaitedTime = undefined;
      this.pacer.forgive();
    }
    return this.isPacingJumps || kernel.jumpedTime >= JUMPS_PER_WAIT ? this.paceJumps() : undefined;
  }

  private deliver(): void {
    const { kernel } = this;
    const info = kernel.thread.delivering!;
    kernel.thread.delivering = undefined;
    if (kernel.signals.actions[info.signal].handler === Handler.default) kernel.end(128 + info.signal, info.signal);
    else enterHandler(kernel, info);
  }

  private watchStop(): Stop | undefined {
    const hits = this.memory.takeWatchHits();
    return hits.length > 0 ? { kind: 'watchpoint', hits } : undefined;
  }

  private awaitsInput(): boolean {
    for (const thread of this.kernel.scheduler.waitersOn(Channel.files)) if (thread.wait!.onInput) return true;
    return false;
  }

  /** Every thread is blocked. The clock jumps to the next event once the host has waited for it. */
  private passIdleTime(): Stop | undefined {
    const { scheduler, timers, clock } = this.kernel;
    const time = Math.min(scheduler.nextDeadline, timers.nextWaking);
    if (time === Infinity) {
      this.awaitedTime = undefined;
      return this.awaitsInput() ? { kind: 'idle' } : { kind: 'stuck', message: describeDeadlock(scheduler.threads) };
    }
    if (this.awaitedTime !== time && !this.isReplaying) {
      if (this.awaitedTime !== undefined) this.pacer.forgive();
      this.pacer.owe(time - clock.now);
      this.awaitedTime = time;
    }
    const milliseconds = this.pacer.remaining;
    if (milliseconds > 0) return { kind: 'idle', milliseconds };
    this.awaitedTime = undefined;
    clock.idleUntil(time);
    return undefined;
  }

  private paceJumps(): Stop | undefined {
    if (!this.isReplaying) this.pacer.owe(this.kernel.jumpedTime);
    this.kernel.jumpedTime = 0;
    const milliseconds = this.pacer.remaining;
    this.isPacingJumps = milliseconds > 0;
    return this.isPacingJumps ? { kind: 'idle', milliseconds } : undefined;
  }
}
