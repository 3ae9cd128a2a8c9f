/** Addresses are numbers on hot paths: every valid one is below 2^47, so none is rounded. */
export interface Range {
  readonly start: number;
  readonly end: number;
}

const BUCKET_LIMIT = 128;

/** The bounds are kept beside the ranges, because V8 boxes a double that it reads from objects of many shapes. */
class Bucket<T> {
  readonly starts = new Float64Array(BUCKET_LIMIT);
  readonly ends = new Float64Array(BUCKET_LIMIT);
  readonly ranges: T[] = [];

  /** The index of the last range that starts at or below `address`, or -1. */
  floor(address: number): number {
    let low = 0;
    for (let high = this.ranges.length; low < high; ) {
      const middle = (low + high) >> 1;
      if (this.starts[middle] <= address) low = middle + 1;
      else high = middle;
    }
    return low - 1;
  }

  move(from: number, to: number, target: Bucket<T> = this): void {
    target.starts[to] = this.starts[from];
    target.ends[to] = this.ends[from];
    target.ranges[to] = this.ranges[from];
  }
}

/** Disjoint ranges in order. They are kept in short buckets, so that 100,000 are still quick to add and remove. */
export class RangeMap<T extends Range> {
  /** None is empty, unless it is the only one. */
  private readonly buckets = [new Bucket<T>()];

  get isEmpty(): boolean {
    return this.buckets[0].ranges.length === 0;
  }

  /** The last range that starts at or below `address`. */
  floor(address: number): T | undefined {
    return this.find(address, -Infinity);
  }

  at(address: number): T | undefined {
    return this.find(address, address);
  }

  /** The highest range that shares a byte with `start` to `end`. */
  lastWithin(start: number, end: number): T | undefined {
    return this.find(end - 1, start);
  }

  /** The range must overlap no other, and must not change while it is in the map. */
  add(range: T): void {
    const { start, end } = range;
    const index = this.bucketIndex(start);
    const bucket = this.buckets[index];
    let place = bucket.ranges.length;
    for (; place > 0 && bucket.starts[place - 1] > start; place--) bucket.move(place - 1, place);
    bucket.starts[place] = start;
    bucket.ends[place] = end;
    bucket.ranges[place] = range;
    if (bucket.ranges.length < BUCKET_LIMIT) return;
    const upper = new Bucket<T>();
    for (let moved = 0; moved < BUCKET_LIMIT / 2; moved++) bucket.move(BUCKET_LIMIT / 2 + moved, moved, upper);
    bucket.ranges.length = BUCKET_LIMIT / 2;
    this.buckets.splice(index + 1, 0, upper);
  }

  /** Adds the range in place of all that it overlaps. */
  replace(range: T): void {
    this.removeWithin(range.start, range.end);
    this.add(range);
  }

  remove(range: T): void {
    const { start } = range;
    const index = this.bucketIndex(start);
    const bucket = this.buckets[index];
    let place = bucket.floor(start);
    if (place < 0 || bucket.ranges[place] !== range) return;
    for (; place < bucket.ranges.length - 1; place++) bucket.move(place + 1, place);
    bucket.ranges.pop();
    if (bucket.ranges.length === 0 && this.buckets.length > 1) this.buckets.splice(index, 1);
  }

  removeWithin(start: number, end: number, removed?: (range: T) => void): void {
    for (let range; (range = this.lastWithin(start, end)); ) {
      this.remove(range);
      removed?.(range);
    }
  }

  private find(startsBy: number, endsAfter: number): T | undefined {
    const bucket = this.buckets[this.bucketIndex(startsBy)];
    const place = bucket.floor(startsBy);
    return place >= 0 && bucket.ends[place] > endsAfter ? bucket.ranges[place] : undefined;
  }

  private bucketIndex(address: number): number {
    let low = 0;
    for (let high = this.buckets.length - 1; low < high; ) {
      const middle = (low + high + 1) >> 1;
      if (this.buckets[middle].starts[0] <= address) low = middle;
      else high = middle - 1;
    }
    return low;
  }
}

export function holds(range: Range, address: number): boolean {
  return range.start <= address && address < range.end;
}
