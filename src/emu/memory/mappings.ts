import type { Address } from '../../binary/address';
import { type Range, RangeMap } from './range-map';
import { type Mapping, Permission } from './types';

interface Entry extends Range {
  readonly mapping: Mapping;
}

/** The address space's mappings, which are disjoint. A program may have one or two for each of its coroutines. */
export class MappingList {
  /** Bytes that can be written. */
  writableBytes = 0;
  private readonly entries = new RangeMap<Entry>();

  /** In order. */
  get all(): Mapping[] {
    return this.overlapping(0, Infinity).map(({ mapping }) => mapping);
  }

  at(address: Address): Mapping | undefined {
    return this.entries.at(Number(address))?.mapping;
  }

  hasAnyWithin(start: number, end: number): boolean {
    return this.entries.lastWithin(start, end) !== undefined;
  }

  /** The parts of mappings that lie in the range. */
  within(start: Address, end: Address): Mapping[] {
    return this.overlapping(Number(start), Number(end)).map(({ mapping }) => ({
      ...mapping,
      start: mapping.start > start ? mapping.start : start,
      end: mapping.end < end ? mapping.end : end,
    }));
  }

  covers(start: Address, end: Address): boolean {
    return this.within(start, end).reduce((sum, part) => sum + part.end - part.start, 0n) === end - start;
  }

  /** Makes `parts` all that there is in the range. */
  replace(start: Address, end: Address, parts: Mapping[]): void {
    // The neighbours on both sides take part, so that pieces of one origin join up again.
    const replaced = this.overlapping(Number(start) - 1, Number(end) + 1);
    const old = replaced.map(({ mapping }) => mapping);
    const before = old.filter((m) => m.start < start).map((m) => (m.end > start ? { ...m, end: start } : m));
    const after = old.filter((m) => m.end > end).map((m) => (m.start < end ? { ...m, start: end } : m));
    const fresh = joined([...before, ...parts, ...after]);
    for (const entry of replaced) this.entries.remove(entry);
    for (const mapping of fresh) this.entries.add({ start: Number(mapping.start), end: Number(mapping.end), mapping });
    this.writableBytes += writableSize(fresh) - writableSize(old);
  }

  /** The highest start of a gap of `length` bytes in the range. */
  findFree(length: bigint, floor: Address, ceiling: Address): Address | undefined {
    const size = Number(length);
    let end = Number(ceiling);
    for (let taken; (taken = this.entries.lastWithin(end - size, end));) end = taken.start;
    return end - size >= floor ? BigInt(end - size) : undefined;
  }

  private overlapping(start: number, end: number): Entry[] {
    const found: Entry[] = [];
    for (
      let entry, below = end;
      below > start && (entry = this.entries.lastWithin(start, below));
      below = entry.start
    ) {
      found.push(entry);
    }
    return found.reverse();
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
