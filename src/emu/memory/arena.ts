import { CHUNK_SIZE, FIRST_CHUNK } from '../layout';
import { enableMemory64 } from '../wasm/features';
import { createMemory, WASM_PAGE_SIZE } from '../wasm/module';
import { OutOfGuestMemory } from './types';

const GIB = 2 ** 30;
const NARROW_LIMIT = 4 * GIB - CHUNK_SIZE;
/** V8 allows 16 GiB. Node 20 cannot grow a memory past 4 GiB, so a wide one is made at its full size. */
const WIDE_SIZES = [16 * GIB - CHUNK_SIZE, 12 * GIB, 8 * GIB, 6 * GIB, 5 * GIB];

/**
 * The WebAssembly memory. It starts with 32-bit offsets, which every host runs without flags or bounds checks, and
 * is replaced by a 64-bit one for a guest that needs more. Growing replaces the views, so never keep one.
 */
export class Arena {
  memory = createMemory(FIRST_CHUNK * CHUNK_SIZE * 2, false);
  isWide = false;
  /** These two reach the state and the tables, but no guest page. */
  u8!: Uint8Array;
  u32!: Uint32Array;
  view!: DataView;

  constructor() {
    this.refreshViews();
  }

  bytes(offset: number, length: number): Uint8Array {
    return new Uint8Array(this.view.buffer, offset, length);
  }

  /** Reads 64 bits without a BigInt. Exact for any valid guest address. */
  number(offset: number): number {
    return this.u32[offset >> 2] + this.u32[(offset >> 2) + 1] * 2 ** 32;
  }

  setNumber(offset: number, value: number): void {
    this.u32[offset >> 2] = value;
    this.u32[(offset >> 2) + 1] = value / 2 ** 32;
  }

  /** False if only `widen` could make that much room. */
  reserve(size: number): boolean {
    const current = this.view.byteLength;
    if (size <= current) return true;
    if (this.isWide) throw new OutOfGuestMemory(current, 'host');
    if (size > NARROW_LIMIT) return false;
    try {
      this.memory.grow((Math.min(Math.max(size, current * 2), NARROW_LIMIT) - current) / WASM_PAGE_SIZE);
    } catch {
      throw new OutOfGuestMemory(current, 'host');
    }
    this.refreshViews();
    return true;
  }

  /** Moves to a 64-bit memory, keeping the given pieces. False if the host has none to give. */
  widen(keep: Iterable<[offset: number, length: number]>): boolean {
    const wide = enableMemory64() ? largestWideMemory() : undefined;
    if (!wide) return false;
    for (const [offset, length] of keep) new Uint8Array(wide.buffer, offset, length).set(this.bytes(offset, length));
    this.memory = wide;
    this.isWide = true;
    this.refreshViews();
    return true;
  }

  private refreshViews(): void {
    const { buffer } = this.memory;
    this.u8 = new Uint8Array(buffer, 0, FIRST_CHUNK * CHUNK_SIZE);
    this.u32 = new Uint32Array(buffer, 0, (FIRST_CHUNK * CHUNK_SIZE) / 4);
    this.view = new DataView(buffer);
  }
}

function largestWideMemory(): WebAssembly.Memory | undefined {
  for (const size of WIDE_SIZES) {
    try {
      return createMemory(size, true);
    } catch (error) {
      if (!(error instanceof RangeError)) throw error;
    }
  }
  return undefined;
}
