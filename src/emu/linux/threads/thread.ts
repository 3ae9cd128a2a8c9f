import { Registers } from '../../cpu/registers';
import type { KernelThread } from '../../machine';
import type { SignalInfo } from '../signals/signals';
import type { PollDetector } from '../time/polling';

/** What a thread can wait on, besides a futex, whose channel is its address. */
export const Channel = { sleep: -1, files: -2, signal: -3 } as const;

export interface Wait {
  channel: number;
  /** Infinity for none. */
  readonly deadline: number;
  /** Standard input could end it. */
  readonly onInput?: boolean;
  /** Of a futex: which wakes apply. */
  readonly bitset?: number;
}

export interface AlternateStack {
  readonly start: number;
  /** 0 if there is none. */
  readonly size: number;
  readonly disarmsOnUse: boolean;
}

export const NO_ALTERNATE_STACK: AlternateStack = { start: 0, size: 0, disarmsOnUse: false };

/**
 * A system call that blocks keeps nothing on the host's stack. It is run again from its start when the thread next
 * has a turn, and finds here what it had done.
 */
export class CallProgress {
  number = 0;
  isUnfinished = false;
  deadline?: number;
  transferred = 0;
  /** By a futex wake, rather than by a deadline or a signal. */
  wasWoken = false;
  /** It gave EINTR, which a handler with SA_RESTART takes back. */
  mayRestart = false;

  begin(number: number): void {
    this.number = number;
    this.deadline = undefined;
    this.transferred = 0;
    this.wasWoken = false;
  }
}

export class Thread implements KernelThread {
  readonly saved = new Registers();
  /** The processor's while this thread is current. */
  registers = this.saved;
  readonly call = new CallProgress();
  wait?: Wait;

  mask = 0n;
  /** The mask to go back to after a call that waits under another. */
  savedMask?: bigint;
  readonly pending: SignalInfo[] = [];
  /** Announced by a stop, and delivered before anything else happens. */
  delivering?: SignalInfo;
  alternateStack = NO_ALTERNATE_STACK;

  clearTidAddress = 0;
  robustList = 0;
  /** These two leave out the current turn. */
  cpuTime = 0;
  instructions = 0;
  polling?: PollDetector;

  constructor(
    readonly tid: number,
    public name: string,
  ) {}

  get state(): KernelThread['state'] {
    if (!this.wait) return 'runnable';
    return this.wait.channel === Channel.sleep ? 'sleeping' : 'blocked';
  }
}
