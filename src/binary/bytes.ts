const word = new DataView(new ArrayBuffer(8));

/** Little-endian and unsigned. */
export function fromBytes(bytes: Uint8Array): bigint {
  let result = 0n;
  for (let start = (bytes.length - 1) & ~7; start >= 0; start -= 8) {
    for (let i = 0; i < 8; i++) word.setUint8(i, start + i < bytes.length ? bytes[start + i] : 0);
    result = (result << 64n) | word.getBigUint64(0, true);
  }
  return result;
}

/** Little-endian, in two's complement, wrapped to `size` bytes. */
export function toBytes(value: bigint, size: number): Uint8Array {
  const bytes = new Uint8Array(size);
  for (let start = 0; start < size; start += 8, value >>= 64n) {
    word.setBigUint64(0, value, true);
    for (let i = 0; i < 8 && start + i < size; i++) bytes[start + i] = word.getUint8(i);
  }
  return bytes;
}

export function alignUp(offset: number, alignment: number): number {
  return Math.ceil(offset / alignment) * alignment;
}
