/** Addresses are numbers on hot paths: every valid one is below 2^47, so none is rounded. */
export interface Range {
  readonly start: number;
  readonly end: number;
}

const BUCKET_LIMIT = 128;

/** Disjoint ranges in order. They are kept in short buckets, so that 100,000 are still quick to add and remove. */
export class RangeMap<T extends Range> {
  /** None is empty, unless it is the only one. */
  private readonly buckets: T[][] = [[]];

  get isEmpty(): boolean {
    return this.buckets[0].length === 0;
  }

  /** The last range that starts at or below `address`. */
  floor(address: number): T | undefined {
    const bucket = this.buckets[this.bucketIndex(address)];
    const count = countAtMost(bucket, address);
    return count === 0 ? undefined : bucket[count - 1];
  }

  at(address: number): T | undefined {
    const range = this.floor(address);
    return range !== undefined && address < range.end ? range : undefined;
  }

  /** The highest range that shares a byte with `start` to `end`. */
  lastWithin(start: number, end: number): T | undefined {
    const range = this.floor(end - 1);
    return range !== undefined && range.end > start ? range : undefined;
  }

  /** The range must overlap no other. */
  add(range: T): void {
    const index = this.bucketIndex(range.start);
    const bucket = this.buckets[index];
    let place = bucket.length;
    for (; place > 0 && bucket[place - 1].start > range.start; place--) bucket[place] = bucket[place - 1];
    bucket[place] = range;
    if (bucket.length > BUCKET_LIMIT) this.buckets.splice(index + 1, 0, bucket.splice(BUCKET_LIMIT / 2));
  }

  /** Adds the range in place of all that it overlaps. */
  replace(range: T): void {
    this.removeWithin(range.start, range.end);
    this.add(range);
  }

  remove(range: T): void {
    const index = this.bucketIndex(range.start);
    const bucket = this.buckets[index];
    let place = countAtMost(bucket, range.start) - 1;
    if (place < 0 || bucket[place] !== range) return;
    for (; place < bucket.length - 1; place++) bucket[place] = bucket[place + 1];
    bucket.pop();
    if (bucket.length === 0 && this.buckets.length > 1) this.buckets.splice(index, 1);
  }

  removeWithin(start: number, end: number, removed?: (range: T) => void): void {
    for (let range; (range = this.lastWithin(start, end));) {
      this.remove(range);
      removed?.(range);
    }
  }

  private bucketIndex(address: number): number {
    let low = 0;
    for (let high = this.buckets.length - 1; low < high;) {
      const middle = (low + high + 1) >> 1;
      if (this.buckets[middle][0].start <= address) low = middle;
      else high = middle - 1;
    }
    return low;
  }
}

function countAtMost(ranges: readonly Range[], address: number): number {
  let low = 0;
  for (let high = ranges.length; low < high;) {
    const middle = (low + high) >> 1;
    if (ranges[middle].start <= address) low = middle + 1;
    else high = middle;
  }
  return low;
}

export function holds(range: Range, address: number): boolean {
  return range.start <= address && address < range.end;
}
