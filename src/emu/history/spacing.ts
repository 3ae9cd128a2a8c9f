/** The part of the running time that checkpoints may take, copying on write included. */
const SHARE = 0.12;
/** All times are in milliseconds. A step back replays about this much. */
const SHORTEST_GAP = 40;
/** Longer than this between two looks at the clock, the program was stopped or asleep. */
const LONGEST_TICK = 25;
const LEAST_ALLOWANCE = 30;
const PAGE_COST = 0.004;
/** In bytes a millisecond. */
const SLOWEST_COPYING = 80_000;
/** The state may have grown by this factor since it was last copied. */
const GROWTH = 2;

/** Decides when a checkpoint can be afforded. Running earns credit, and what checkpoints cost is paid from it. */
export class Spacing {
  /** What the last checkpoint took, or at least would have. */
  cost = 0;
  private credit = 0;
  private gap = 0;
  private lastTick = performance.now();

  get allowance(): number {
    return Math.max(this.credit, LEAST_ALLOWANCE);
  }

  isDue(): boolean {
    const now = performance.now();
    const elapsed = Math.min(now - this.lastTick, LONGEST_TICK);
    this.lastTick = now;
    this.gap += elapsed;
    this.credit = Math.min(this.credit + SHARE * elapsed, GROWTH * this.cost + LEAST_ALLOWANCE);
    return this.gap >= SHORTEST_GAP && this.credit >= GROWTH * this.cost;
  }

  pageCopied(): void {
    this.credit -= PAGE_COST;
  }

  /** @param bytes Of the copy. Undefined if it was given up. */
  spent(milliseconds: number, bytes: number | undefined): void {
    // A small copy takes long only while its code is cold, or the host is busy with something else.
    const cost = Math.min(milliseconds, (bytes ?? Infinity) / SLOWEST_COPYING);
    this.credit -= cost;
    this.cost = bytes === undefined ? GROWTH * Math.max(cost, this.cost) : cost;
    this.gap = 0;
    this.lastTick = performance.now();
  }

  /** Time has gone back, and the debts of the future with it. */
  forgive(): void {
    this.credit = Math.max(this.credit, 0);
    this.gap = 0;
  }
}
