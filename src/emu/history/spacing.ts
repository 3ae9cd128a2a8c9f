/** The part of the running time that checkpoints may take, copying on write included. */
const SHARE = 0.12;
/** All times are in milliseconds. A step back replays about this much. */
const SHORTEST_GAP = 40;
/** Between two looks at the clock. After more than the longest, the program was stopped or asleep. */
const Tick = { shortest: 10, longest: 30 } as const;
const LEAST_ALLOWANCE = 30;
/** Most of it is the host's, for supplying memory. */
const PAGE_COST = 0.007;
/** In bytes a millisecond. */
const SLOWEST_COPYING = 80_000;
/** The garbage collector later spends as long on a copy as it took to make. */
const WITH_COLLECTION = 2;
/** The objects may have grown by this factor since they were last copied. */
const GROWTH = 2;

/** On a busy host, time passes in which the program does not run. */
function processorTime(): number {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}

/** Decides when a checkpoint can be afforded. Running earns credit, and what checkpoints cost is paid from it. */
export class Spacing {
  /** What copying the objects last took, or at least would have. */
  cost = 0;
  private credit = 0;
  private gap = 0;
  private lastTick = performance.now();
  private lastProcessorTime = processorTime();

  get allowance(): number {
    return Math.max(this.credit / WITH_COLLECTION, LEAST_ALLOWANCE);
  }

  isDue(): boolean {
    const now = performance.now();
    if (now - this.lastTick < Tick.shortest) return false;
    const used = processorTime();
    const elapsed = Math.min(now - this.lastTick, used - this.lastProcessorTime, Tick.longest);
    [this.lastTick, this.lastProcessorTime] = [now, used];
    const price = GROWTH * WITH_COLLECTION * this.cost;
    this.gap += elapsed;
    this.credit = Math.min(this.credit + SHARE * elapsed, price + LEAST_ALLOWANCE);
    return this.gap >= SHORTEST_GAP && this.credit >= price;
  }

  pageCopied(): void {
    this.credit -= PAGE_COST;
  }

  spent(milliseconds: number, bytes: number): void {
    // A small copy takes long only while its code is cold, or the host is busy with something else.
    this.cost = Math.min(milliseconds, bytes / SLOWEST_COPYING);
    this.pay(WITH_COLLECTION * this.cost);
  }

  /** A copy was given up: for its size, which more time would not cure, or else at its deadline. */
  wasted(milliseconds: number, isTooLarge: boolean): void {
    this.cost = Math.max(milliseconds, this.cost) * (isTooLarge ? GROWTH : 1);
    this.pay(milliseconds);
  }

  /** Time has gone back, and the debts of the future with it. */
  forgive(): void {
    this.credit = Math.max(this.credit, 0);
    this.gap = 0;
  }

  private pay(milliseconds: number): void {
    this.credit -= milliseconds;
    this.gap = 0;
    this.lastTick = performance.now();
  }
}
