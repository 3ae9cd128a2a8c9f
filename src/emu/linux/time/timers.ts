import type { SignalInfo, Signals } from '../signals/signals';
import type { Thread } from '../threads/thread';
import { type Clock, isCpuClock, MILLISECOND } from './clock';

/** Linux looks at timers of processor time only at a scheduler's tick, and this is its shortest. */
const TICK = MILLISECOND;

/** When something expires, on the clock that it counts. */
export interface Schedule {
  /** Infinity while it is disarmed. */
  expiry: number;
  interval: number;
}

/** An interval timer or a POSIX timer. */
export interface Timer extends Schedule {
  readonly clockId: number;
  /** Undefined for a timer that is only ever read. */
  readonly info?: SignalInfo;
  readonly thread?: Thread;
  overruns: number;
}

/** Moves a schedule past `now`, and gives the number of times that it expired. */
export function expire(schedule: Schedule, now: number): number {
  if (schedule.expiry > now) return 0;
  const count = schedule.interval > 0 ? Math.floor((now - schedule.expiry) / schedule.interval) + 1 : 1;
  schedule.expiry = schedule.interval > 0 ? schedule.expiry + count * schedule.interval : Infinity;
  return count;
}

/** The timers that send signals. The three of `setitimer` have negative ids. */
export class Timers {
  readonly byId = new Map<number, Timer>();
  nextId = 0;

  constructor(
    private readonly clock: Clock,
    private readonly signals: Signals,
  ) {}

  timeOn(timer: Timer): number {
    return isCpuClock(timer.clockId) ? this.clock.busy : this.clock.now;
  }

  /** While the guest keeps running. */
  get nextExpiry(): number {
    if (this.byId.size === 0) return Infinity;
    let next = Infinity;
    for (const timer of this.byId.values()) {
      next = Math.min(
        next,
        isCpuClock(timer.clockId) ? Math.ceil(timer.expiry / TICK) * TICK + this.clock.idle : timer.expiry,
      );
    }
    return next;
  }

  /** While every thread is blocked: the first expiry that could wake one. */
  get nextWaking(): number {
    let next = Infinity;
    for (const { clockId, info, expiry, thread } of this.byId.values()) {
      if (!isCpuClock(clockId) && info && this.signals.wouldQueue(info, thread)) next = Math.min(next, expiry);
    }
    return next;
  }

  fire(): void {
    for (const timer of this.byId.values()) {
      const now = this.timeOn(timer);
      const count = expire(timer, isCpuClock(timer.clockId) ? now - (now % TICK) : now);
      if (count === 0 || !timer.info) continue;
      const isFresh = this.signals.wouldQueue(timer.info, timer.thread);
      timer.overruns = isFresh ? count - 1 : timer.overruns + count;
      if (isFresh) this.signals.send(timer.info, timer.thread, isCpuClock(timer.clockId));
    }
  }
}
