import { PAGE_SIZE } from '../../layout';
import type { Memory } from '../../memory/memory';
import { type Mapping, type MappingOrigin, Permission } from '../../memory/types';
import { fail } from '../errno';
import type { Kernel } from '../kernel';
import { FileMappings } from './file-mappings';
import { Images } from './images';
import { LOWEST_MAPPING, MAPPINGS_TOP, pageUp, STACK_TOP } from './pages';

const STACK_GUARD = 2 ** 20;

/** Decides where mappings go, and tells everyone who cares when they leave. Ranges are whole pages. */
export class AddressSpace {
  readonly files: FileMappings;
  readonly images: Images;
  private readonly memory: Memory;
  private heap: MappingOrigin = { name: '[heap]', start: 0n, end: 0n };
  private programBreak = 0;
  /** No gap of `length` reaches above `ceiling`. It keeps a run of like mappings from searching past all the rest. */
  private search = { length: Infinity, ceiling: MAPPINGS_TOP };

  constructor(private readonly kernel: Kernel) {
    this.memory = kernel.memory;
    this.files = new FileMappings(kernel);
    this.images = new Images(kernel);
  }

  within(start: number, end: number): Mapping[] {
    return this.memory.mappingsWithin(BigInt(start), BigInt(end));
  }

  isFree(start: number, end: number): boolean {
    return start >= LOWEST_MAPPING && end <= STACK_TOP && this.within(start, end).length === 0;
  }

  isMapped(start: number, end: number): boolean {
    return this.within(start, end).reduce((sum, part) => sum + Number(part.end - part.start), 0) === end - start;
  }

  /** The hint if it is free, or else the highest gap. */
  findRoom(length: number, hint = 0): number {
    if (this.isFree(hint, hint + length)) return hint;
    const ceiling = length >= this.search.length ? this.search.ceiling : MAPPINGS_TOP;
    const found = this.memory.findFree(BigInt(length), BigInt(LOWEST_MAPPING), BigInt(ceiling)) ?? fail('ENOMEM');
    this.search = { length, ceiling: Number(found) + length };
    return Number(found);
  }

  map(start: number, end: number, permissions: number, from: string | MappingOrigin = ''): MappingOrigin {
    const origin = typeof from === 'string' ? { name: from, start: BigInt(start), end: BigInt(end) } : from;
    this.unmap(start, end);
    this.memory.map(BigInt(start), BigInt(end), permissions, origin);
    return origin;
  }

  unmap(start: number, end: number): void {
    const parts = this.within(start, end);
    if (parts.length === 0) return;
    this.images.unmapping(BigInt(start), BigInt(end));
    this.files.unmapping(parts);
    this.memory.unmap(BigInt(start), BigInt(end));
    this.search.ceiling = Math.min(Math.max(this.search.ceiling, end + this.search.length), MAPPINGS_TOP);
    for (const listener of this.kernel.listeners) listener.unmapped?.(BigInt(start), BigInt(end));
  }

  /** Gives a mapping a new size at `target`, which is its own start or else free. */
  remap(start: number, oldLength: number, target: number, length: number): void {
    const [{ permissions, origin }] = this.within(start, start + oldLength);
    const kept = Math.min(oldLength, length);
    if (target === start) {
      this.map(start + kept, start + length, permissions, origin);
      this.files.extend(origin, start + kept, start + length);
      return;
    }
    const moved = this.map(target, target + length, permissions, origin.name);
    this.memory.copyPages(BigInt(start), BigInt(start + kept), BigInt(target));
    this.files.move(origin, start, moved, kept);
    this.unmap(start, start + oldLength);
  }

  startHeap(address: number): void {
    this.programBreak = address;
    this.heap = { name: '[heap]', start: BigInt(address), end: BigInt(address) };
  }

  /** Gives the break that results, which is the old one if the new one cannot be had. */
  moveBreak(wanted: number): number {
    const [oldEnd, end] = [pageUp(this.programBreak), pageUp(wanted)];
    if (wanted < this.heap.start) return this.programBreak;
    if (end > oldEnd) {
      if (!this.kernel.mayCommit(end - oldEnd) || !this.isFree(oldEnd, end + PAGE_SIZE)) return this.programBreak;
      this.map(oldEnd, end, Permission.read | Permission.write, this.heap);
    } else if (end < oldEnd) {
      this.unmap(end, oldEnd);
    }
    // Its pieces share one origin, so that they stay one mapping.
    Object.assign(this.heap, { end: BigInt(end) });
    return (this.programBreak = wanted);
  }

  /** Lets the main stack reach this size, as far as there is room. */
  growStack(size: number): void {
    const stack = this.memory.mappingAt(BigInt(STACK_TOP - 1));
    if (stack?.origin.name !== '[stack]') return;
    const low = Math.max(STACK_TOP - pageUp(Math.min(size, STACK_TOP)), MAPPINGS_TOP + STACK_GUARD);
    const oldLow = Number(stack.origin.start);
    if (low >= oldLow || !this.isFree(low, oldLow)) return;
    this.map(low, oldLow, stack.permissions, stack.origin);
    Object.assign(stack.origin, { start: BigInt(low) });
  }
}
