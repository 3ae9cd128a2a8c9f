import type { Memory } from '../memory/memory';
import { Permission } from '../memory/types';
import { Pack, type PackStore } from './pack';

/** Hashing more than this takes longer than a pack saves. */
const LARGEST_CODE = 64 * 2 ** 20;

/** The packs of the files that the guest has mapped as code, each open until its code changes. */
export class Packs {
  private open: Pack[] = [];
  /** The starts of mappings whose code has changed under a pack, and would again. */
  private readonly unstable = new Set<number>();

  constructor(
    private readonly memory: Memory,
    private readonly store: PackStore,
  ) {}

  /** Code is packed apart for each `variant`. */
  at(address: number, variant: string): Pack | undefined {
    const known = this.open.find(({ range }) => range.start <= address && address < range.end);
    if (known) return known;
    const mapping = this.memory.mappingAt(BigInt(address));
    if (!mapping?.origin.name || mapping.permissions !== (Permission.read | Permission.execute)) return undefined;
    const range = { start: Number(mapping.start), end: Number(mapping.end) };
    if (range.end - range.start > LARGEST_CODE || this.unstable.has(range.start)) return undefined;
    this.memory.flagCode(range.start, range.end);
    const pack = new Pack(range, this.memory.peek(mapping.start, range.end - range.start)!, variant, this.store);
    this.open.push(pack);
    return pack;
  }

  overlaps(start: number, end: number): boolean {
    return this.overlapping(start, end).length > 0;
  }

  close(start: number, end: number): void {
    const closed = this.overlapping(start, end);
    this.open = this.open.filter((pack) => !closed.includes(pack));
    for (const pack of closed) {
      pack.save();
      this.unstable.add(pack.range.start);
    }
  }

  forgetChanges(): void {
    this.unstable.clear();
  }

  save(): void {
    for (const pack of this.open) pack.save();
  }

  private overlapping(start: number, end: number): Pack[] {
    return this.open.filter(({ range }) => range.start < end && start < range.end);
  }
}
