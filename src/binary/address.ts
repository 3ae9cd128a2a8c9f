/** A guest address: all 64 bits, unsigned. File and DWARF offsets are numbers, so the two cannot mix. */
export type Address = bigint;

/** `0x…` in lower case, padded to `digits`. */
export function hex(value: bigint | number, digits = 0): string {
  return `0x${value.toString(16).padStart(digits, '0')}`;
}

/** From `start` up to, and not including, `end`. */
export interface AddressRange {
  readonly start: Address;
  readonly end: Address;
}

export function inRanges(ranges: readonly AddressRange[], address: Address): boolean {
  return ranges.some(({ start, end }) => start <= address && address < end);
}
