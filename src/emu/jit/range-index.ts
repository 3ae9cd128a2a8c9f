import { PAGE_SIZE } from '../layout';
import type { Range } from '../memory/range-map';

/** Finds the items whose address ranges overlap a given one. */
export class RangeIndex<Item> {
  private readonly byPage = new Map<number, Set<Item>>();
  private readonly ranges = new Map<Item, readonly Range[]>();

  add(item: Item, ranges: readonly Range[]): void {
    this.ranges.set(item, ranges);
    for (const { start, end } of ranges) {
      for (let page = pageOf(start); page <= pageOf(end - 1); page++) {
        const items = this.byPage.get(page);
        if (items) items.add(item);
        else this.byPage.set(page, new Set([item]));
      }
    }
  }

  remove(item: Item): void {
    for (const { start, end } of this.ranges.get(item) ?? []) {
      for (let page = pageOf(start); page <= pageOf(end - 1); page++) this.byPage.get(page)?.delete(item);
    }
    this.ranges.delete(item);
  }

  overlapping(start: number, end: number): Item[] {
    const [first, last] = [pageOf(start), pageOf(end - 1)];
    const pages: number[] = [];
    if (last - first > this.byPage.size) {
      for (const page of this.byPage.keys()) if (page >= first && page <= last) pages.push(page);
    } else {
      for (let page = first; page <= last; page++) if (this.byPage.has(page)) pages.push(page);
    }
    // Every mmap and munmap asks, and nearly always about pages with no code.
    if (pages.length === 0) return [];
    const nearby = new Set(pages.flatMap((page) => [...this.byPage.get(page)!]));
    return [...nearby].filter((item) => this.ranges.get(item)!.some((range) => range.start < end && start < range.end));
  }
}

function pageOf(address: number): number {
  return Math.floor(address / PAGE_SIZE);
}

/** The same addresses, sorted, in as few ranges as possible. */
export function joinRanges(ranges: readonly Range[]): Range[] {
  const joined: { start: number; end: number }[] = [];
  for (const { start, end } of ranges.toSorted((a, b) => a.start - b.start)) {
    const last = joined.at(-1);
    if (last && start <= last.end) last.end = Math.max(last.end, end);
    else joined.push({ start, end });
  }
  return joined;
}
