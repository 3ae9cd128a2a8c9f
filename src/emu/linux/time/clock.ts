import type { Processor } from '../../processor';
import { fail } from '../errno';

export const SECOND = 1e9;
export const MILLISECOND = 1e6;
export const MICROSECOND = 1e3;

// prettier-ignore
export const ClockId = {
  realTime: 0, monotonic: 1, process: 2, thread: 3, monotonicRaw: 4, realTimeCoarse: 5, monotonicCoarse: 6, boot: 7,
  tai: 11,
} as const;

const UPTIME_AT_START = 1000;
const FIRST_EPOCH = Date.UTC(2026, 0, 1) / 1000;
const EPOCH_SPREAD = 2 ** 24;
/** About 52 days. Past twice this, a number no longer counts single nanoseconds. */
const LONGEST_WAIT = 2 ** 52;
/** In nanoseconds, about as on hardware. It keeps a loop of calls from taking far longer than the clock says. */
const CALL_COST = 200;
/** In instructions. */
const TICK = 2 ** 15;

/** CPU clocks of other threads have negative ids, which also hold a thread id. */
export function isCpuClock(id: number): boolean {
  return id < 0 || id === ClockId.process || id === ClockId.thread;
}

/**
 * Virtual time, in nanoseconds since the start: one for each instruction, plus what the kernel adds.
 *
 * Under the timing model nobody can tell at which count a time will come. The kernel then reads the model only at
 * system calls and at fixed ticks, so that what it does still never depends on where the run was stopped.
 */
export class Clock {
  /** The part of `now` in which every thread was blocked. */
  idle = 0;
  /** The model's time when it was last read. */
  private modelled = 0;
  /** Differs with the seed, so that `srand(time(0))` does too. */
  private readonly epoch: number;

  constructor(
    private readonly counter: Pick<
      Processor,
      'instructionCount' | 'timing' | 'runningTime' | 'kernelTime' | 'timeStamp'
    >,
    seed: number,
  ) {
    this.epoch = FIRST_EPOCH + (Math.abs(seed) % EPOCH_SPREAD);
  }

  get now(): number {
    return (this.counter.timing ? this.modelled : this.counter.instructionCount) + this.counter.kernelTime;
  }

  /** What a system call would read now. For observers, not for the kernel. */
  get exactNow(): number {
    return this.counter.timeStamp;
  }

  get busy(): number {
    return this.now - this.idle;
  }

  spend(nanoseconds: number): void {
    this.counter.kernelTime += nanoseconds;
  }

  systemCall(): void {
    const { timing } = this.counter;
    if (!timing) return this.spend(CALL_COST);
    timing.systemCall();
    this.modelled = this.counter.runningTime;
  }

  /** Call at each stop while an event is to come. */
  tick(): void {
    if (this.counter.timing && this.counter.instructionCount % TICK === 0) this.modelled = this.counter.runningTime;
  }

  idleUntil(time: number): void {
    const nanoseconds = time - this.now;
    this.counter.kernelTime += nanoseconds;
    this.idle += nanoseconds;
  }

  /** The instruction count at which it may be `time`, if no system call comes first. */
  countAt(time: number): number {
    if (this.counter.timing && time < Infinity) return (Math.floor(this.counter.instructionCount / TICK) + 1) * TICK;
    return time - this.counter.kernelTime;
  }

  /** The time after a wait. Infinity if that is too far off to ever come. */
  after(nanoseconds: number): number {
    return nanoseconds > LONGEST_WAIT ? Infinity : this.now + nanoseconds;
  }

  /** The seconds that a clock read at the start. */
  origin(id: number): number {
    switch (id) {
      case ClockId.realTime:
      case ClockId.realTimeCoarse:
      case ClockId.tai:
        return this.epoch;
      case ClockId.monotonic:
      case ClockId.monotonicRaw:
      case ClockId.monotonicCoarse:
      case ClockId.boot:
        return UPTIME_AT_START;
      default:
        return isCpuClock(id) ? 0 : fail('EINVAL');
    }
  }
}
