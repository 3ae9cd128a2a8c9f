import type { Machine } from '../emu/machine';
import { COUNTS, type Counts, countsAt } from '../emu/timing/counts';
import type { TimingModel } from '../emu/timing/model';
import type { Stackless } from './stackless';
import type { ControlThread } from './types';

/** Threads past this many share one account, so that a million coroutines take no more memory than these. */
const MOST_ACCOUNTS = 1000;

/** Shares out the timing model's counts among the threads that ran. */
export class TimingShares {
  private readonly accounts = new Map<ControlThread, Float64Array>();
  private readonly others = new Float64Array(COUNTS);
  private readonly shared = new Float64Array(COUNTS);
  private account: Float64Array;

  constructor(
    machine: Machine,
    private readonly model: TimingModel,
    threads: Stackless,
  ) {
    this.account = this.accountOf(threads.current);
    threads.listen({ switched: (_, to) => this.turnTo(to) });
    machine.listen({ threadScheduled: () => this.turnTo(threads.current) });
  }

  /** A thread of undefined stands for all that came too late to have an account. */
  all(): [thread: ControlThread | undefined, counts: Counts][] {
    this.settle();
    const accounts = [...this.accounts, [undefined, this.others] as const];
    return accounts.filter(([, counts]) => counts.some(Boolean)).map(([thread, counts]) => [thread, countsAt(counts)]);
  }

  private turnTo(thread: ControlThread): void {
    this.settle();
    this.account = this.accountOf(thread);
  }

  private settle(): void {
    const { total } = this.model;
    for (let count = 0; count < COUNTS; count++) {
      this.account[count] += total[count] - this.shared[count];
      this.shared[count] = total[count];
    }
  }

  private accountOf(thread: ControlThread): Float64Array {
    if (this.accounts.size < MOST_ACCOUNTS && !this.accounts.has(thread)) {
      this.accounts.set(thread, new Float64Array(COUNTS));
    }
    return this.accounts.get(thread) ?? this.others;
  }
}
