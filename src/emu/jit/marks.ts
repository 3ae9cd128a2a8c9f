import { PAGE_SIZE } from '../layout';
import type { Range } from '../memory/range-map';

/** A number for each of a few addresses, 0 for the rest, which can be searched by range. */
export class Marks {
  private readonly values = new Map<number, number>();
  private readonly byPage = new Map<number, Set<number>>();

  get(address: number): number {
    return this.values.get(address) ?? 0;
  }

  has(address: number): boolean {
    return this.values.has(address);
  }

  set(address: number, value: number): void {
    const page = Math.floor(address / PAGE_SIZE);
    if (value === 0) {
      this.values.delete(address);
      this.byPage.get(page)?.delete(address);
    } else {
      this.values.set(address, value);
      this.byPage.set(page, (this.byPage.get(page) ?? new Set<number>()).add(address));
    }
  }

  within(ranges: readonly Range[]): [address: number, value: number][] {
    const found: [number, number][] = [];
    for (const { start, end } of ranges) {
      for (let page = Math.floor(start / PAGE_SIZE); page * PAGE_SIZE < end; page++) {
        for (const address of this.byPage.get(page) ?? []) {
          if (start <= address && address < end) found.push([address, this.get(address)]);
        }
      }
    }
    return found;
  }
}
