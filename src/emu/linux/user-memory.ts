import { PAGE_SIZE, PageFlag } from '../layout';
import type { Memory } from '../memory/memory';
import { fail } from './errno';

const PATH_MAX = 4096;

/** A C struct of 64-bit fields. */
export function longs(...values: (number | bigint)[]): Buffer {
  const bytes = Buffer.alloc(values.length * 8);
  values.forEach((value, index) => bytes.writeBigUInt64LE(BigInt.asUintN(64, BigInt(value)), index * 8));
  return bytes;
}

/** Exact up to 53 bits, which covers every valid address and size. */
export function getLong(view: DataView, offset: number): number {
  return view.getUint32(offset, true) + view.getInt32(offset + 4, true) * 2 ** 32;
}

export function setLong(view: DataView, offset: number, value: number): void {
  view.setUint32(offset, value, true);
  view.setInt32(offset + 4, Math.floor(value / 2 ** 32), true);
}

/**
 * Guest memory as system calls see it: pointers are numbers, and a bad one fails the call with EFAULT.
 * An access within one ordinary page needs no BigInt.
 */
export class UserMemory {
  constructor(private readonly memory: Memory) {}

  read(address: number, length: number): Buffer {
    const host = this.readable(address, length);
    if (host !== 0) return Buffer.from(this.memory.arena.bytes(host, length));
    this.require(address, length, 'read');
    return Buffer.from(this.memory.read(BigInt(address), length).buffer);
  }

  write(address: number, bytes: Uint8Array): void {
    const host = this.writable(address, bytes.length);
    if (host !== 0) return this.memory.arena.bytes(host, bytes.length).set(bytes);
    this.require(address, bytes.length, 'write');
    this.memory.write(BigInt(address), bytes);
  }

  /** How much of the range, from its start, the guest may access. */
  accessible(address: number, length: number, access: 'read' | 'write'): number {
    const denied = this.memory.firstDenied(BigInt(address), length, access);
    return denied === undefined ? length : Number(denied) - address;
  }

  int(address: number): number {
    const host = this.readable(address, 4);
    return host === 0 ? this.read(address, 4).readInt32LE() : this.memory.arena.view.getInt32(host, true);
  }

  setInt(address: number, value: number): void {
    const bytes = Buffer.alloc(4);
    bytes.writeInt32LE(value | 0);
    this.write(address, bytes);
  }

  long(address: number): number {
    const host = this.readable(address, 8);
    return host === 0 ? Number(this.read(address, 8).readBigInt64LE()) : getLong(this.memory.arena.view, host);
  }

  /** Two 64-bit fields, such as a `timespec`. */
  setPair(address: number, first: number, second: number): void {
    const host = this.writable(address, 16);
    if (host === 0) return this.write(address, longs(first, second));
    setLong(this.memory.arena.view, host, first);
    setLong(this.memory.arena.view, host + 8, second);
  }

  /** All 64 bits, unsigned. */
  word(address: number): bigint {
    const host = this.readable(address, 8);
    return host === 0 ? this.read(address, 8).readBigUInt64LE() : this.memory.arena.view.getBigUint64(host, true);
  }

  setWord(address: number, value: bigint): void {
    const host = this.writable(address, 8);
    if (host === 0) this.write(address, longs(value));
    else this.memory.arena.view.setBigUint64(host, value, true);
  }

  string(address: number): string {
    const bytes = this.read(address, this.accessible(address, PATH_MAX, 'read'));
    const end = bytes.indexOf(0);
    if (end < 0) fail(bytes.length < PATH_MAX ? 'EFAULT' : 'ENAMETOOLONG');
    return bytes.toString('utf8', 0, end);
  }

  private require(address: number, length: number, access: 'read' | 'write'): void {
    if (this.accessible(address, length, access) < length) fail('EFAULT');
  }

  private readable(address: number, length: number): number {
    return this.withinPage(address, length, PageFlag.read, 0);
  }

  private writable(address: number, length: number): number {
    const host = this.withinPage(address, length, PageFlag.write, PageFlag.watchWrite);
    if (host !== 0) this.memory.prepareWrite(address, length);
    return host;
  }

  /** The host offset, or 0 where the slow path must decide. */
  private withinPage(address: number, length: number, wanted: number, unwanted: number): number {
    const { pages } = this.memory;
    if (address < 0 || (address & (PAGE_SIZE - 1)) + length > PAGE_SIZE) return 0;
    const host = pages.hostOffset(address);
    return host !== 0 && (pages.flags(host) & (wanted | unwanted)) === wanted ? host : 0;
  }
}
