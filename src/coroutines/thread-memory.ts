import type { Address } from '../binary/address';
import type { WordReader } from './code/call-chain';
import type { Guest } from './guest';
import type { StackCopy } from './stacks/sharing';
import type { ThreadMemory } from './types';

/** The guest's memory, with one thread's copy of a shared stack laid over it. */
export class OverlaidMemory implements ThreadMemory, WordReader {
  /** @param writeCopy Changes the copy, and whatever the library will restore those bytes from. */
  constructor(
    private readonly guest: Guest,
    private copy: StackCopy | undefined,
    private readonly writeCopy?: (address: number, bytes: Uint8Array) => StackCopy | undefined,
  ) {}

  read(address: Address, length: number): Uint8Array | undefined {
    const bytes = this.guest.memory.peek(address, length);
    const { copy } = this;
    if (!bytes || !copy || !this.overlaps(address, length)) return bytes;
    const start = Math.max(Number(address), copy.start);
    const end = Math.min(Number(address) + length, copy.end);
    bytes.set(copy.bytes.subarray(start - copy.start, end - copy.start), start - Number(address));
    return bytes;
  }

  write(address: Address, bytes: Uint8Array): boolean {
    if (!this.overlaps(address, bytes.length)) return this.guest.memory.poke(address, bytes);
    const changed = this.writeCopy?.(Number(address), bytes);
    this.copy = changed ?? this.copy;
    return changed !== undefined;
  }

  word(address: number): number {
    if (!this.copy) return this.guest.word(address);
    const bytes = address > 0 ? this.read(BigInt(address), 8) : undefined;
    return bytes ? Number(new DataView(bytes.buffer, bytes.byteOffset).getBigUint64(0, true)) : 0;
  }

  private overlaps(address: Address, length: number): boolean {
    return this.copy !== undefined && address < this.copy.end && Number(address) + length > this.copy.start;
  }
}
