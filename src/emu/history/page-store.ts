import { PAGE_SIZE } from '../layout';

const PAGES_PER_SLAB = 256;

/** Copies of pages, each known by its slot. Slots are reused, so that a copy costs no allocation. */
export class PageStore {
  private slabs: Uint8Array[] = [];
  private free: number[] = [];
  private nextSlot = 0;

  get bytes(): number {
    return (this.nextSlot - this.free.length) * PAGE_SIZE;
  }

  add(page: Uint8Array): number {
    const slot = this.free.pop() ?? this.nextSlot++;
    const slab = (this.slabs[Math.floor(slot / PAGES_PER_SLAB)] ??= Buffer.allocUnsafeSlow(PAGES_PER_SLAB * PAGE_SIZE));
    slab.set(page, (slot % PAGES_PER_SLAB) * PAGE_SIZE);
    return slot;
  }

  get(slot: number): Uint8Array {
    const { buffer } = this.slabs[Math.floor(slot / PAGES_PER_SLAB)];
    return new Uint8Array(buffer, (slot % PAGES_PER_SLAB) * PAGE_SIZE, PAGE_SIZE);
  }

  remove(slot: number): void {
    this.free.push(slot);
  }

  /** Gives the memory back to the host. */
  clear(): void {
    [this.slabs, this.free, this.nextSlot] = [[], [], 0];
  }
}
