const RECENT = 256;

/** Remembers what is worked out for each code address. A repeat costs an array index, not a hash of a double. */
export class AddressCache<T> {
  private readonly all = new Map<number, T>();
  private readonly recentKeys = new Float64Array(RECENT).fill(-1);
  private readonly recentValues: T[] = Array.from({ length: RECENT });

  constructor(private readonly compute: (address: number) => T) {}

  get(address: number): T {
    const slot = (address ^ (address >> 8)) & (RECENT - 1);
    if (this.recentKeys[slot] !== address) {
      if (!this.all.has(address)) this.all.set(address, this.compute(address));
      this.recentKeys[slot] = address;
      this.recentValues[slot] = this.all.get(address) as T;
    }
    return this.recentValues[slot];
  }

  clear(): void {
    this.all.clear();
    this.recentKeys.fill(-1);
  }
}
