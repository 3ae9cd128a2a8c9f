import type { Exit } from '../cpu/exit';
import type { KernelThread, LoadedImage, Machine, MachineListener, Stop } from '../machine';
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
export class GuestProcess implements Machine {
  readonly processor: Processor;
  readonly memory: Memory;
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

  run(instructions: number): Stop {
    const { processor } = this;
    const end = processor.instructionCount + Math.max(instructions, 1);
    return this.guarded(() => {
      for (;;) {
        const unsettled = this.settle();
        if (unsettled) return unsettled;
        const deadline = this.deadline();
        const exit = processor.run(Math.min(deadline, end), deadline <= end);
        const stop = this.handle(exit);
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
    if (awaitsInput && this.kernel.input.poll() !== 0) return Promise.resolve();
    this.wakeUp = new AbortController();
    const signals = cancel ? [this.wakeUp.signal, cancel] : [this.wakeUp.signal];
    return firstOf(isTimed ? this.pacer.remaining : Infinity, awaitsInput ? this.options.stdin : undefined, signals);
  }

  /** Sends a signal from outside, as a terminal does for Ctrl-C. */
  interrupt(signal: number): void {
    this.kernel.signals.send({ signal, code: SignalCode.kernel, source: 0n });
    this.wakeUp?.abort();
  }

  discardSignal(): void {
    this.kernel.thread.delivering = undefined;
  }

  listen(listener: MachineListener): () => void {
    this.kernel.listeners.add(listener);
    return () => this.kernel.listeners.delete(listener);
  }

  dispose(): void {
    this.wakeUp?.abort();
    this.kernel.host.dispose();
    this.processor.savePacks();
  }

  private guarded(advance: () => Stop): Stop {
    if (this.limitReached) return this.limitReached;
    try {
      if (this.awaitsInput() && this.kernel.input.poll() !== 0) this.kernel.scheduler.wakeAll(Channel.files);
      return advance();
    } catch (error) {
      if (error instanceof CallFailure && this.kernel.ending) return { kind: 'exited', ...this.kernel.ending };
      if (!(error instanceof OutOfGuestMemory || error instanceof LimitReached)) throw error;
      const message = error instanceof LimitReached ? error.message : describeMemoryLimit(error);
      return (this.limitReached = { kind: 'stuck', message });
    }
  }

  /** The instruction count at which the kernel must next act. */
  private deadline(): number {
    const { scheduler, clock, limits, nextEvent } = this.kernel;
    return Math.min(scheduler.turnEnd, clock.countAt(nextEvent), limits.instructions);
  }

  private handle(exit: Exit): Stop | undefined {
    const { kernel } = this;
    switch (exit.kind) {
      case 'limit':
        return undefined;
      case 'syscall':
        startCall(kernel);
        return kernel.ending ? { kind: 'exited', ...kernel.ending } : this.watchStop();
      case 'fault':
        kernel.signals.force(kernel.thread, signalFor(exit.fault, this.processor.registers.rip));
        return this.settle();
      default:
        return exit;
    }
  }

  /** Does all that is due before the next instruction. Undefined when the current thread can run it. */
  private settle(): Stop | undefined {
    const { kernel } = this;
    const { scheduler, clock } = kernel;
    for (;;) {
      if (kernel.ending) return { kind: 'exited', ...kernel.ending };
      const { thread } = kernel;
      if (thread.delivering) {
        this.deliver();
        const stop = this.watchStop();
        if (stop) return stop;
        continue;
      }
      // Signals come before the end of a turn, so the one that cut a call short is the one that its thread gets.
      thread.delivering = thread.call.isUnfinished ? undefined : kernel.signals.takeDeliverable(thread);
      if (thread.delivering) {
        const { signal, fault } = thread.delivering;
        const isFatal = kernel.signals.actions[signal].handler === Handler.default;
        return fault ? { kind: 'signal', signal, isFatal, fault } : { kind: 'signal', signal, isFatal };
      }
      if (kernel.nextEvent < Infinity) clock.tick();
      if (kernel.nextEvent <= clock.now) {
        scheduler.wakeExpired();
        kernel.timers.fire();
      } else if (!scheduler.schedule()) {
        const stop = this.passIdleTime();
        if (stop) return stop;
      } else if (kernel.thread.call.isUnfinished) {
        continueCall(kernel);
        const stop = this.watchStop();
        if (stop) return stop;
      } else if (kernel.thread === thread) {
        break;
      }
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
    if (this.awaitedTime !== time) {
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
    this.pacer.owe(this.kernel.jumpedTime);
    this.kernel.jumpedTime = 0;
    const milliseconds = this.pacer.remaining;
    this.isPacingJumps = milliseconds > 0;
    return this.isPacingJumps ? { kind: 'idle', milliseconds } : undefined;
  }
}
