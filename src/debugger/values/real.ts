import type { BaseType } from '../../binary/model/types';

// Floating point in exact integer arithmetic, since JavaScript has no long double and rounds twice on the way to float.

/** A finite one is `mantissa * 2 ** exponent`. A NaN's mantissa is its payload. */
export interface Real {
  readonly kind: 'finite' | 'infinite' | 'nan';
  readonly negative: boolean;
  readonly mantissa: bigint;
  readonly exponent: number;
}

export interface FloatFormat {
  readonly exponentBits: number;
  /** Significant bits, the leading one included. */
  readonly precision: number;
  /** x87 stores the leading bit. */
  readonly explicitLead?: boolean;
  /** How many digits gdb prints. */
  readonly digits: number;
}

const formats = {
  bfloat16: { exponentBits: 8, precision: 8, digits: 4 },
  half: { exponentBits: 5, precision: 11, digits: 5 },
  single: { exponentBits: 8, precision: 24, digits: 9 },
  double: { exponentBits: 11, precision: 53, digits: 17 },
  extended: { exponentBits: 15, precision: 64, explicitLead: true, digits: 21 },
  quad: { exponentBits: 15, precision: 113, digits: 36 },
} satisfies Record<string, FloatFormat>;

/** More than any format holds, so that a quotient with a sticky bit rounds as the exact one would. */
const QUOTIENT_BITS = 120;
/** What the processor makes of an invalid operation. */
const INVALID: Real = { kind: 'nan', negative: true, mantissa: 0n, exponent: 0 };

export function floatFormat({ name, size }: BaseType): FloatFormat {
  if (size === 2) return /bf/.test(name) ? formats.bfloat16 : formats.half;
  if (size <= 8) return size === 4 ? formats.single : formats.double;
  return /128/.test(name) ? formats.quad : formats.extended;
}

function finite(negative: boolean, mantissa: bigint, exponent: number): Real {
  return { kind: 'finite', negative, mantissa, exponent };
}

function infinity(negative: boolean): Real {
  return { kind: 'infinite', negative, mantissa: 0n, exponent: 0 };
}

function bitLength(value: bigint): number {
  const digits = value.toString(16);
  return digits.length * 4 + 28 - Math.clz32(parseInt(digits[0], 16));
}

/** `numerator / denominator`, to the nearest integer and to the even one in a tie. */
export function roundedQuotient(numerator: bigint, denominator: bigint): bigint {
  const quotient = numerator / denominator;
  const twiceRest = (numerator % denominator) * 2n;
  return twiceRest > denominator || (twiceRest === denominator && quotient & 1n) ? quotient + 1n : quotient;
}

function layout({ exponentBits, precision, explicitLead }: FloatFormat): Record<'stored' | 'top' | 'lowest', number> {
  const lowest = 3 - 2 ** (exponentBits - 1) - precision;
  return { stored: explicitLead ? precision : precision - 1, top: 2 ** exponentBits - 1, lowest };
}

export function decodeReal(bits: bigint, format: FloatFormat): Real {
  const { stored, top, lowest } = layout(format);
  const negative = ((bits >> BigInt(stored + format.exponentBits)) & 1n) === 1n;
  const biased = Number(BigInt.asUintN(format.exponentBits, bits >> BigInt(stored)));
  const mantissa = BigInt.asUintN(stored, bits);
  if (biased === top) {
    const isInfinite = BigInt.asUintN(format.precision - 1, bits) === 0n;
    return isInfinite ? infinity(negative) : { kind: 'nan', negative, mantissa, exponent: 0 };
  }
  if (biased === 0) return finite(negative, mantissa, lowest);
  const lead = format.explicitLead ? 0n : 1n << BigInt(stored);
  return finite(negative, mantissa | lead, lowest + biased - 1);
}

/** Rounds to nearest even. */
export function encodeReal(real: Real, format: FloatFormat): bigint {
  const { stored, top, lowest } = layout(format);
  const lead = 1n << BigInt(format.precision - 1);
  const pack = (biased: number, mantissa: bigint): bigint =>
    (BigInt((real.negative ? top + 1 : 0) + biased) << BigInt(stored)) | BigInt.asUintN(stored, mantissa);
  if (real.kind !== 'finite') return pack(top, real.kind === 'nan' ? lead | (lead >> 1n) : lead);
  if (real.mantissa === 0n) return pack(0, 0n);

  let exponent = Math.max(lowest, real.exponent + bitLength(real.mantissa) - format.precision);
  const dropped = BigInt(exponent - real.exponent);
  let mantissa = dropped > 0n ? roundedQuotient(real.mantissa, 1n << dropped) : real.mantissa << -dropped;
  if (mantissa === lead * 2n) [mantissa, exponent] = [lead, exponent + 1];
  const biased = mantissa < lead ? 0 : exponent - lowest + 1;
  return biased >= top ? pack(top, lead) : pack(biased, mantissa);
}

export function realOf(integer: bigint, exponent = 0): Real {
  return finite(integer < 0n, integer < 0n ? -integer : integer, exponent);
}

/** Towards zero. What is not finite gives the processor's "integer indefinite". */
export function truncate(real: Real): bigint {
  if (real.kind !== 'finite') return -(1n << 63n);
  const magnitude = real.mantissa << BigInt(real.exponent);
  return real.negative ? -magnitude : magnitude;
}

export function isZero(real: Real): boolean {
  return real.kind === 'finite' && real.mantissa === 0n;
}

export function negate(real: Real): Real {
  return { ...real, negative: !real.negative };
}

export function add(a: Real, b: Real): Real {
  if (a.kind === 'nan' || b.kind === 'nan') return a.kind === 'nan' ? a : b;
  if (a.kind === 'infinite') return b.kind === 'infinite' && a.negative !== b.negative ? INVALID : a;
  if (b.kind === 'infinite') return b;
  const exponent = Math.min(a.exponent, b.exponent);
  const scaled = (real: Real): bigint => truncate({ ...real, exponent: real.exponent - exponent });
  const sum = scaled(a) + scaled(b);
  return sum === 0n ? finite(a.negative && b.negative, 0n, 0) : realOf(sum, exponent);
}

export function multiply(a: Real, b: Real): Real {
  if (a.kind === 'nan' || b.kind === 'nan') return a.kind === 'nan' ? a : b;
  const negative = a.negative !== b.negative;
  if (a.kind === 'infinite' || b.kind === 'infinite') return isZero(a) || isZero(b) ? INVALID : infinity(negative);
  return finite(negative, a.mantissa * b.mantissa, a.exponent + b.exponent);
}

export function divide(a: Real, b: Real): Real {
  if (a.kind === 'nan' || b.kind === 'nan') return a.kind === 'nan' ? a : b;
  const negative = a.negative !== b.negative;
  if (a.kind === 'infinite') return b.kind === 'infinite' ? INVALID : infinity(negative);
  if (b.kind === 'infinite') return finite(negative, 0n, 0);
  if (isZero(b)) return isZero(a) ? INVALID : infinity(negative);
  const shift = QUOTIENT_BITS + bitLength(b.mantissa);
  const numerator = a.mantissa << BigInt(shift);
  const sticky = numerator % b.mantissa === 0n ? 0n : 1n;
  return finite(negative, (numerator / b.mantissa) | sticky, a.exponent - b.exponent - shift);
}

/** Negative, zero or positive; NaN if they are unordered. */
export function compare(a: Real, b: Real): number {
  if (a.kind === 'infinite' && b.kind === 'infinite' && a.negative === b.negative) return 0;
  const difference = add(a, negate(b));
  return difference.kind === 'nan' ? NaN : isZero(difference) ? 0 : difference.negative ? -1 : 1;
}
