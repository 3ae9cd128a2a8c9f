import * as l10n from '@vscode/l10n';
import { BinaryError } from './errors';

const TWO_TO_32 = 2 ** 32;

/** A little-endian cursor. Every read is checked, so damage ends in a `BinaryError` and never in a wrong value. */
export class Reader {
  private readonly bytes: Buffer;

  /** `what` names the bytes in errors. Offsets count from the start of `bytes`, and reads stop at `end`. */
  constructor(
    bytes: Uint8Array,
    readonly what: string,
    public offset = 0,
    readonly end = bytes.length,
  ) {
    this.bytes = Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
    if (end > bytes.length) this.fail(l10n.t('a record runs past the end'));
  }

  get atEnd(): boolean {
    return this.offset >= this.end;
  }

  fail(problem: string): never {
    throw new BinaryError(l10n.t('{0} is damaged: {1}. Build or copy the file again.', this.what, problem));
  }

  /** Another cursor on the same bytes. */
  at(offset: number, end = this.end): Reader {
    return new Reader(this.bytes, this.what, offset, end);
  }

  /** Moves past `count` bytes and gives the offset at which they start. */
  skip(count: number): number {
    const start = this.offset;
    if (!(start >= 0 && count >= 0 && start + count <= this.end)) this.fail(l10n.t('a record runs past the end'));
    this.offset = start + count;
    return start;
  }

  /** Moves past `count` bytes and gives a cursor confined to them. */
  take(count: number): Reader {
    return this.at(this.skip(count), this.offset);
  }

  slice(count: number): Buffer {
    return this.bytes.subarray(this.skip(count), this.offset);
  }

  u8(): number {
    return this.offset >= 0 && this.offset < this.end ? this.bytes[this.offset++] : this.bytes[this.skip(1)];
  }

  i8(): number {
    return (this.u8() << 24) >> 24;
  }

  u16(): number {
    const at = this.skip(2);
    return this.bytes[at] | (this.bytes[at + 1] << 8);
  }

  i16(): number {
    return (this.u16() << 16) >> 16;
  }

  i32(): number {
    const at = this.skip(4);
    const bytes = this.bytes;
    return bytes[at] | (bytes[at + 1] << 8) | (bytes[at + 2] << 16) | (bytes[at + 3] << 24);
  }

  u32(): number {
    return this.i32() >>> 0;
  }

  /** For sizes, offsets and link-time addresses. Inexact from 2^53, where no valid one lies. */
  u64(): number {
    return this.u32() + this.u32() * TWO_TO_32;
  }

  i64(): number {
    return this.u32() + this.i32() * TWO_TO_32;
  }

  bigU64(): bigint {
    return this.bytes.readBigUInt64LE(this.skip(8));
  }

  /** An unsigned number of 4 or 8 bytes. */
  word(size: number): number {
    return size === 4 ? this.u32() : this.u64();
  }

  uleb(): number {
    let byte = this.u8();
    let value = byte & 0x7f;
    for (let scale = 128; byte & 0x80; scale *= 128) {
      if (scale > 2 ** 128) this.fail(l10n.t('a number never ends'));
      byte = this.u8();
      value += (byte & 0x7f) * scale;
    }
    return value;
  }

  sleb(): number {
    const start = this.offset;
    const value = this.uleb();
    const length = this.offset - start;
    if (!(this.bytes[this.offset - 1] & 0x40)) return value;
    if (length <= 7) return value - 128 ** length;
    this.offset = start;
    return Number(this.bigLeb(true));
  }

  bigLeb(signed: boolean): bigint {
    const start = this.offset;
    this.uleb();
    let value = 0n;
    for (let at = this.offset - 1; at >= start; at--) value = (value << 7n) | BigInt(this.bytes[at] & 0x7f);
    return signed ? BigInt.asIntN(7 * (this.offset - start), value) : value;
  }

  skipString(): void {
    let at = this.skip(0);
    while (at < this.end && this.bytes[at] !== 0) at++;
    this.skip(at + 1 - this.offset);
  }

  /** A NUL-terminated UTF-8 string. */
  string(): string {
    const start = this.offset;
    this.skipString();
    return this.bytes.toString('utf8', start, this.offset - 1);
  }

  stringAt(offset: number): string {
    this.offset = offset;
    return this.string();
  }
}
