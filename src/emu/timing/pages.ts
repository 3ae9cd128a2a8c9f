import { PAGES_PER_CHUNK } from '../layout';
import { Cache } from './cache';
import type { TimingParameters } from './parameters';

export const INDEX_MASK = 0x7fffffff;

/** The modelled TLB, and which pages the kernel has supplied. Pages go by their numbers. */
export class Pages {
  private readonly tlb: Cache;
  private readonly supplied = new Map<number, Int8Array>();

  constructor({ tlbEntries, tlbWays }: TimingParameters) {
    this.tlb = new Cache(tlbEntries, tlbWays);
  }

  /** Whether the TLB had it. It does afterwards. */
  translate(page: number): boolean {
    return this.tlb.touch(page + 1, page & INDEX_MASK);
  }

  isNewest(page: number): boolean {
    return this.tlb.isNewest(page + 1, page & INDEX_MASK);
  }

  isSupplied(page: number): boolean {
    return this.supplied.get(Math.floor(page / PAGES_PER_CHUNK))?.[page & (PAGES_PER_CHUNK - 1)] === 1;
  }

  supply(page: number): void {
    const chunk = Math.floor(page / PAGES_PER_CHUNK);
    if (!this.supplied.has(chunk)) this.supplied.set(chunk, new Int8Array(PAGES_PER_CHUNK));
    this.supplied.get(chunk)![page & (PAGES_PER_CHUNK - 1)] = 1;
  }

  /** The next access to each of these pages faults. */
  release(start: number, end: number): void {
    const first = Math.floor(start / PAGES_PER_CHUNK);
    const count = Math.ceil(end / PAGES_PER_CHUNK) - first;
    // A program may unmap terabytes that it never touched.
    const chunks =
      count > this.supplied.size ? this.supplied.keys() : Array.from({ length: count }, (_, index) => first + index);
    for (const chunk of chunks) {
      const pages = this.supplied.get(chunk);
      if (!pages) continue;
      const base = chunk * PAGES_PER_CHUNK;
      for (let page = Math.max(start, base); page < Math.min(end, base + PAGES_PER_CHUNK); page++) {
        if (pages[page - base] === 1) this.tlb.remove(page + 1, page & INDEX_MASK);
        pages[page - base] = 0;
      }
    }
  }
}
