/** Floating-point values apart from any format, and their encodings. */

/** A finite one is `significand * 2 ** exponent`, and not zero. */
export interface Real {
  /** `unsupported` is an 80-bit encoding that only the 8087 and 287 knew. */
  readonly kind: 'zero' | 'finite' | 'infinite' | 'nan' | 'unsupported';
  readonly isNegative: boolean;
  /** Of a NaN, its fraction as the 80-bit format has it. */
  readonly significand: bigint;
  readonly exponent: number;
  /** Whether it was read from a denormal encoding. */
  readonly isDenormal: boolean;
}

export interface Format {
  readonly precision: number;
  /** Of the leading bit of a normal number. */
  readonly minExponent: number;
  readonly maxExponent: number;
  /** Bits below the exponent. They include the leading one only in the 80-bit format. */
  readonly significandBits: number;
}

export const SINGLE: Format = { precision: 24, minExponent: -126, maxExponent: 127, significandBits: 23 };
export const DOUBLE: Format = { precision: 53, minExponent: -1022, maxExponent: 1023, significandBits: 52 };
export const EXTENDED: Format = { precision: 64, minExponent: -16382, maxExponent: 16383, significandBits: 64 };

export const QUIET_BIT = 1n << 62n;

export function special(kind: Real['kind'], isNegative: boolean, significand = 0n): Real {
  return { kind, isNegative, significand, exponent: 0, isDenormal: false };
}

/** A significand of zero gives a zero. */
export function finite(isNegative: boolean, significand: bigint, exponent: number): Real {
  return { kind: significand === 0n ? 'zero' : 'finite', isNegative, significand, exponent, isDenormal: false };
}

export function fromInteger(value: bigint, exponent = 0): Real {
  return finite(value < 0n, value < 0n ? -value : value, exponent);
}

export function withSign({ kind, significand, exponent, isDenormal }: Real, isNegative: boolean): Real {
  return { kind, isNegative, significand, exponent, isDenormal };
}

/** What an invalid operation gives. */
export const INDEFINITE = special('nan', true, QUIET_BIT);
export const ONE = fromInteger(1n);

export function isSignalling({ kind, significand }: Real): boolean {
  return kind === 'nan' && significand < QUIET_BIT;
}

export function isNumber({ kind }: Real): boolean {
  return kind !== 'nan' && kind !== 'unsupported';
}

/** Making a BigInt from a number costs more than the shift. */
const SMALL_COUNTS = Array.from({ length: 256 }, (_, count) => BigInt(count));

/** A negative count shifts right. */
export function shiftLeft(value: bigint, count: number): bigint {
  if (count === 0) return value;
  const distance = SMALL_COUNTS[Math.abs(count)] ?? BigInt(Math.abs(count));
  return count > 0 ? value << distance : value >> distance;
}

const converted = new DataView(new ArrayBuffer(8));
const WIDEST_DOUBLE = 1000;

/** Of a positive value. */
export function bitLength(value: bigint): number {
  const nearest = Number(value);
  if (nearest === Infinity) return WIDEST_DOUBLE + bitLength(shiftLeft(value, -WIDEST_DOUBLE));
  converted.setFloat64(0, nearest);
  const high = converted.getUint32(0);
  const top = (high >>> 20) - DOUBLE.maxExponent;
  const isPowerOfTwo = high << 12 === 0 && converted.getUint32(4) === 0;
  return isPowerOfTwo && value < nearest ? top : top + 1;
}

/** The exponent of a finite value's leading bit. */
export function magnitude({ significand, exponent }: Real): number {
  return bitLength(significand) - 1 + exponent;
}

/** From the bits above the significand, and the significand. */
export function fromFields(format: Format, signAndExponent: number, stored: bigint): Real {
  const { precision, minExponent, maxExponent, significandBits } = format;
  const allOnes = maxExponent * 2 + 1;
  const biased = signAndExponent & allOnes;
  const isNegative = signAndExponent > allOnes;
  if (biased === 0) {
    if (stored === 0n) return special('zero', isNegative);
    return { kind: 'finite', isNegative, significand: stored, exponent: minExponent - precision + 1, isDenormal: true };
  }
  const leadingOne = shiftLeft(1n, precision - 1);
  const isExplicit = significandBits === precision;
  if (isExplicit && stored < leadingOne) return special('unsupported', isNegative);
  const significand = isExplicit ? stored : stored | leadingOne;
  if (biased < allOnes) return finite(isNegative, significand, biased - maxExponent - precision + 1);
  const fraction = shiftLeft(significand - leadingOne, EXTENDED.precision - precision);
  return special(fraction === 0n ? 'infinite' : 'nan', isNegative, fraction);
}

/** The value must be one that the format has. */
export function toFields(format: Format, value: Real): [signAndExponent: number, significand: bigint] {
  const { precision, minExponent, maxExponent, significandBits } = format;
  const allOnes = maxExponent * 2 + 1;
  const sign = value.isNegative ? allOnes + 1 : 0;
  if (value.kind === 'zero') return [sign, 0n];
  if (value.kind !== 'finite') {
    const significand = shiftLeft((QUIET_BIT << 1n) | value.significand, precision - EXTENDED.precision);
    return [sign | allOnes, BigInt.asUintN(significandBits, significand)];
  }
  const top = magnitude(value);
  const significand = shiftLeft(value.significand, value.exponent - Math.max(top, minExponent) + precision - 1);
  return [sign | (top < minExponent ? 0 : top + maxExponent), BigInt.asUintN(significandBits, significand)];
}

export function decode(format: Format, bits: bigint): Real {
  const { significandBits } = format;
  return fromFields(format, Number(shiftLeft(bits, -significandBits)), BigInt.asUintN(significandBits, bits));
}

export function encode(format: Format, value: Real): bigint {
  const [signAndExponent, significand] = toFields(format, value);
  return shiftLeft(BigInt(signAndExponent), format.significandBits) | significand;
}
