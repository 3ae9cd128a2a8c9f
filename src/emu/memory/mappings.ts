import type { Address } from '../../binary/address';
import { type Mapping, Permission } from './types';

/** The address space's mappings, sorted and disjoint. */
export class MappingList {
  readonly all: Mapping[] = [];
  /** Bytes that can be written. */
  writableBytes = 0;

  at(address: Address): Mapping | undefined {
    const mapping = this.all[this.firstEndingAfter(address)];
    return mapping && mapping.start <= address ? mapping : undefined;
  }

  /** The parts of mappings that lie in the range. */
  within(start: Address, end: Address): Mapping[] {
    const found: Mapping[] = [];
    for (let index = this.firstEndingAfter(start); this.all[index]?.start < end; index++) {
      const mapping = this.all[index];
      found.push({
        ...mapping,
        start: mapping.start > start ? mapping.start : start,
        end: mapping.end < end ? mapping.end : end,
      });
    }
    return found;
  }

  covers(start: Address, end: Address): boolean {
    return this.within(start, end).reduce((sum, part) => sum + part.end - part.start, 0n) === end - start;
  }

  /** Makes `parts` all that there is in the range. */
  replace(start: Address, end: Address, parts: Mapping[]): void {
    // The neighbours on both sides take part, so that pieces of one origin join up again.
    const first = Math.max(this.firstEndingAfter(start) - 1, 0);
    const old = this.all.slice(first, this.firstEndingAfter(end) + 1);
    const before = old.filter((m) => m.start < start).map((m) => (m.end > start ? { ...m, end: start } : m));
    const after = old.filter((m) => m.end > end).map((m) => (m.start < end ? { ...m, start: end } : m));
    const fresh = joined([...before, ...parts, ...after]);
    this.all.splice(first, old.length, ...fresh);
    this.writableBytes += writableSize(fresh) - writableSize(old);
  }

  /** The highest start of a gap of `length` bytes in the range. */
  findFree(length: bigint, floor: Address, ceiling: Address): Address | undefined {
    let end = ceiling;
    for (let index = Math.min(this.firstEndingAfter(ceiling), this.all.length - 1); index >= 0; index--) {
      const mapping = this.all[index];
      if (mapping.end + length <= end) break;
      if (mapping.start < end) end = mapping.start;
    }
    return end - length >= floor ? end - length : undefined;
  }

  private firstEndingAfter(address: Address): number {
    let low = 0;
    let high = this.all.length;
    while (low < high) {
      const middle = (low + high) >> 1;
      if (this.all[middle].end > address) high = middle;
      else low = middle + 1;
    }
    return low;
  }
}

function joined(mappings: Mapping[]): Mapping[] {
  const result: Mapping[] = [];
  for (const mapping of mappings) {
    const last = result.at(-1);
    if (last?.end === mapping.start && last.origin === mapping.origin && last.permissions === mapping.permissions) {
      result[result.length - 1] = { ...last, end: mapping.end };
    } else {
      result.push(mapping);
    }
  }
  return result;
}

function writableSize(mappings: Mapping[]): number {
  return mappings.reduce((sum, m) => (m.permissions & Permission.write ? sum + Number(m.end - m.start) : sum), 0);
}
