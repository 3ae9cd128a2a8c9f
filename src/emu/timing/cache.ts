/** A set-associative cache that replaces its least recently used entry. It holds only tags, which are above 0. */
export class Cache {
  /** Set after set, each with its most recently used tag first. */
  private readonly tags: Float64Array;
  private readonly sets: number;
  private readonly isPowerOfTwo: boolean;

  constructor(
    entries: number,
    private readonly ways: number,
  ) {
    this.tags = new Float64Array(entries);
    this.sets = (entries / ways) | 0;
    this.isPowerOfTwo = (this.sets & (this.sets - 1)) === 0;
  }

  /** Whether the tag was there. It is afterwards. `index` picks the set, and fits 31 bits. */
  touch(tag: number, index: number): boolean {
    const { tags } = this;
    const first = this.firstOf(index);
    let displaced = tags[first];
    if (displaced === tag) return true;
    tags[first] = tag;
    for (let way = first + 1; way < first + this.ways; way++) {
      const next = tags[way];
      tags[way] = displaced;
      if (next === tag) return true;
      displaced = next;
    }
    return false;
  }

  isNewest(tag: number, index: number): boolean {
    return this.tags[this.firstOf(index)] === tag;
  }

  remove(tag: number, index: number): void {
    const set = this.tags.subarray(this.firstOf(index), this.firstOf(index) + this.ways);
    const way = set.indexOf(tag);
    if (way >= 0) set.copyWithin(way, way + 1).fill(0, -1);
  }

  private firstOf(index: number): number {
    return (this.isPowerOfTwo ? index & (this.sets - 1) : index % this.sets) * this.ways;
  }
}
