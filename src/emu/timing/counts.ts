/** What is counted of memory accesses. Misses are those of reads and writes; a prefetch only counts as a prefetch. */
export const Count = {
  reads: 0,
  writes: 1,
  prefetches: 2,
  l1Misses: 3,
  l2Misses: 4,
  /** Missed every cache. */
  memoryAccesses: 5,
  tlbMisses: 6,
  pageFaults: 7,
  /** Nanoseconds for which the processor stood still. */
  waited: 8,
  /** Nanoseconds of latency that passed while the processor did other work, thanks to a prefetch. */
  hidden: 9,
} as const;

export const COUNT_NAMES = Object.keys(Count) as (keyof typeof Count)[];
export const COUNTS = COUNT_NAMES.length;

export type Counts = Record<keyof typeof Count, number>;

export function countsAt(values: ArrayLike<number>, start = 0): Counts {
  return Object.fromEntries(COUNT_NAMES.map((name) => [name, values[start + Count[name]]])) as Counts;
}

/** The counts of the whole run, and of each instruction that accesses memory. */
export class Tally {
  readonly total = new Float64Array(COUNTS);
  /** `COUNTS` numbers for each instruction, in the order of the trace's instructions. */
  byInstruction = new Float64Array(0);

  reserve(instructions: number): void {
    if (instructions * COUNTS <= this.byInstruction.length) return;
    const larger = new Float64Array(2 * instructions * COUNTS);
    larger.set(this.byInstruction);
    this.byInstruction = larger;
  }

  add(instruction: number, count: number, amount: number): void {
    this.total[count] += amount;
    this.byInstruction[instruction * COUNTS + count] += amount;
  }
}
