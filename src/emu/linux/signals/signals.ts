import type { Fault } from '../../cpu/exit';
import type { Scheduler } from '../threads/scheduler';
import { Channel, type Thread } from '../threads/thread';
import { FIRST_REAL_TIME_SIGNAL, LAST_SIGNAL, Signal } from './names';

export const Handler = { default: 0n, ignore: 1n } as const;
export const ActionFlag = { onStack: 0x08000000, restart: 0x10000000, noDefer: 0x40000000, reset: 1 << 31 } as const;
export const SignalCode = { user: 0, kernel: 0x80, timer: -2, thread: -6 } as const;

export interface SignalAction {
  readonly handler: bigint;
  readonly flags: number;
  readonly restorer: bigint;
  readonly mask: bigint;
}

export interface SignalInfo {
  readonly signal: number;
  readonly code: number;
  /** The first two words of the union in `siginfo_t`: an address, the sender or a timer, and then a value. */
  readonly source: bigint;
  readonly value?: bigint;
  readonly fault?: Fault;
}

export function signalBit(signal: number): bigint {
  return 1n << BigInt(signal - 1);
}

export const DEFAULT_ACTION: SignalAction = { handler: Handler.default, flags: 0, restorer: 0n, mask: 0n };
export const BLOCKABLE = BigInt.asUintN(64, ~(signalBit(Signal.KILL) | signalBit(Signal.STOP)));
const MOST_QUEUED = 4096;
/** There is no job control, so the signals that stop a process do nothing either. */
const HARMLESS = new Set(
  (['CHLD', 'CONT', 'URG', 'WINCH', 'STOP', 'TSTP', 'TTIN', 'TTOU'] as const).map((n) => Signal[n]),
);

/** The process's actions, and the signals on their way to its threads. */
export class Signals {
  readonly actions = new Array<SignalAction>(LAST_SIGNAL + 1).fill(DEFAULT_ACTION);
  /** Sent to the process while every thread blocked them. */
  private readonly shared: SignalInfo[] = [];

  constructor(private readonly scheduler: Scheduler) {}

  setAction(signal: number, action: SignalAction): void {
    this.actions[signal] = action;
    if (!this.isIgnored(signal)) return;
    for (const thread of this.scheduler.threads) while (this.take(thread, signalBit(signal)));
  }

  isIgnored(signal: number): boolean {
    const { handler } = this.actions[signal];
    return handler === Handler.ignore || (handler === Handler.default && HARMLESS.has(signal));
  }

  /** False if sending it would change nothing: it is ignored, or is still pending from last time. */
  wouldQueue(info: SignalInfo, thread?: Thread): boolean {
    const { signal } = info;
    const receiver = thread ?? this.receiverOf(signal, false);
    if (receiver && !(receiver.mask & signalBit(signal)) && this.isIgnored(signal)) return false;
    const queue = receiver?.pending ?? this.shared;
    if (signal < FIRST_REAL_TIME_SIGNAL) return !queue.some((queued) => queued.signal === signal);
    return queue.length < MOST_QUEUED && !queue.includes(info);
  }

  /** To one thread, or to the process. False if it was dropped. */
  send(info: SignalInfo, thread?: Thread, prefersCurrent = false): boolean {
    const receiver = thread ?? this.receiverOf(info.signal, prefersCurrent);
    if (!this.wouldQueue(info, receiver)) return false;
    (receiver?.pending ?? this.shared).push(info);
    if (receiver && !(receiver.mask & signalBit(info.signal))) {
      this.scheduler.wake(receiver);
    } else {
      // A blocked signal is for `sigwait` or a signalfd.
      this.scheduler.wakeAll(Channel.signal);
      this.scheduler.wakeAll(Channel.files);
    }
    return true;
  }

  /** For a fault, which the thread cannot run past: blocking or ignoring the signal makes it fatal. */
  force(thread: Thread, info: SignalInfo): void {
    const bit = signalBit(info.signal);
    if (thread.mask & bit || this.isIgnored(info.signal)) this.actions[info.signal] = DEFAULT_ACTION;
    thread.mask &= ~bit;
    thread.pending.unshift(info);
  }

  pendingFor(thread: Thread): bigint {
    return [...thread.pending, ...this.shared].reduce((set, { signal }) => set | signalBit(signal), 0n);
  }

  /** Whether a signal is due to run a handler in this thread, or to end the process. */
  interrupts(thread: Thread): boolean {
    if (thread.pending.length === 0 && this.shared.length === 0) return false;
    const acts = ({ signal }: SignalInfo): boolean => !(thread.mask & signalBit(signal)) && !this.isIgnored(signal);
    return thread.pending.some(acts) || this.shared.some(acts);
  }

  /** The next signal to deliver. Ignored ones on the way are dropped. */
  takeDeliverable(thread: Thread): SignalInfo | undefined {
    if (thread.pending.length === 0 && this.shared.length === 0) return undefined;
    for (;;) {
      const info = this.take(thread, ~thread.mask);
      if (!info || !this.isIgnored(info.signal)) return info;
    }
  }

  /** Of those in the set: a fault first, then the thread's own, and the lowest number. */
  take(thread: Thread, set: bigint): SignalInfo | undefined {
    const rank = (info: SignalInfo): number => (info.fault ? 0 : info.signal);
    for (const queue of [thread.pending, this.shared]) {
      const [first] = queue.filter(({ signal }) => set & signalBit(signal)).sort((a, b) => rank(a) - rank(b));
      if (first) return queue.splice(queue.indexOf(first), 1)[0];
    }
    return undefined;
  }

  private receiverOf(signal: number, prefersCurrent: boolean): Thread | undefined {
    const { current, threads } = this.scheduler;
    const accepts = (thread: Thread): boolean => !(thread.mask & signalBit(signal));
    // A fatal signal must not wait for another thread's turn.
    const isUrgent = prefersCurrent || this.actions[signal].handler === Handler.default;
    return isUrgent && accepts(current) ? current : threads.find(accepts);
  }
}
