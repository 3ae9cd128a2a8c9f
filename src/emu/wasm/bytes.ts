/** A signed LEB128 of this many bytes can be overwritten in place with any value that fits 28 bits. */
export const PATCHABLE_SIZE = 4;

/** A growing buffer with WebAssembly's integer encodings. */
export class ByteWriter {
  private buffer: Uint8Array<ArrayBuffer>;
  length = 0;

  constructor(capacity = 256) {
    this.buffer = new Uint8Array(capacity);
  }

  get contents(): Uint8Array<ArrayBuffer> {
    return this.buffer.subarray(0, this.length);
  }

  byte(value: number): void {
    if (this.length === this.buffer.length) this.grow(1);
    this.buffer[this.length++] = value;
  }

  bytes(values: ArrayLike<number>): void {
    if (this.length + values.length > this.buffer.length) this.grow(values.length);
    this.buffer.set(values, this.length);
    this.length += values.length;
  }

  /** Up to 32 bits. */
  unsigned(value: number): void {
    for (; value > 0x7f; value >>>= 7) this.byte((value & 0x7f) | 0x80);
    this.byte(value);
  }

  /** Any safe integer. */
  signed(value: number): void {
    for (; value < -64 || value > 63; value = Math.floor(value / 128)) this.byte((value & 0x7f) | 0x80);
    this.byte(value & 0x7f);
  }

  signedBig(value: bigint): void {
    for (; value < -64n || value > 63n; value >>= 7n) this.byte(Number(value & 0x7fn) | 0x80);
    this.byte(Number(value & 0x7fn));
  }

  /** Reserves room for `patch`, and gives its position. */
  placeholder(): number {
    for (let index = 0; index < PATCHABLE_SIZE; index++) this.byte(0);
    return this.length - PATCHABLE_SIZE;
  }

  patch(position: number, value: number): void {
    for (let index = 0; index < PATCHABLE_SIZE; index++) {
      this.buffer[position + index] = ((value >> (7 * index)) & 0x7f) | (index < PATCHABLE_SIZE - 1 ? 0x80 : 0);
    }
  }

  /** ASCII only. */
  name(text: string): void {
    this.unsigned(text.length);
    for (let index = 0; index < text.length; index++) this.byte(text.charCodeAt(index));
  }

  private grow(extra: number): void {
    const larger = new Uint8Array((this.length + extra) * 2);
    larger.set(this.buffer);
    this.buffer = larger;
  }
}
