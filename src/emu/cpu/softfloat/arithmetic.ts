/**
 * Results here are not rounded. Each is exact, or has more bits than any format and ends in a one that stands for
 * the rest, so rounding it gives what rounding the true result would.
 */
import {
  bitLength,
  finite,
  fromInteger,
  isNumber,
  isSignalling,
  magnitude,
  QUIET_BIT,
  type Real,
  shiftLeft,
  special,
  withSign,
} from './real';
import { type Environment, Exception, Rounding } from './rounding';

const WORKING_BITS = 68;

/** Takes numbers: `operate` deals with the rest. One with a single operand is given it twice. */
export type Operation = (environment: Environment, a: Real, b: Real) => Real;

function pickNaN({ unit }: Environment, a: Real, b: Real): Real {
  if (a.kind !== 'nan') return b;
  if (b.kind !== 'nan' || unit === 'sse') return a;
  return a.significand > b.significand || (a.significand === b.significand && !a.isNegative) ? a : b;
}

/** Applies the rules for NaNs and denormals that nearly every operation shares. */
export function operate(environment: Environment, operation: Operation, a: Real, b: Real = a): Real {
  if (isNumber(a) && isNumber(b)) {
    const result = operation(environment, a, b);
    const isOverruled = environment.raised & (Exception.invalid | Exception.divide);
    if ((a.isDenormal || b.isDenormal) && !isOverruled) environment.raised |= Exception.denormal;
    return result;
  }
  if (a.kind === 'unsupported' || b.kind === 'unsupported') return environment.invalid();
  if (isSignalling(a) || isSignalling(b)) environment.invalid();
  const { isNegative, significand } = pickNaN(environment, a, b);
  return special('nan', isNegative, significand | QUIET_BIT);
}

export const identity: Operation = (_environment, a) => a;

function signed({ isNegative, significand }: Real): bigint {
  return isNegative ? -significand : significand;
}

/** So that a sum of very different values needs no very long integer. */
function coarsened(small: Real, large: Real): Real {
  if (large.exponent - small.exponent < 4 * WORKING_BITS) return small;
  const limit = large.exponent - 2 * WORKING_BITS;
  return magnitude(small) < limit ? finite(small.isNegative, 1n, limit) : small;
}

export const add: Operation = (environment, a, b) => {
  const isOpposite = a.isNegative !== b.isNegative;
  if (a.kind === 'infinite') return b.kind === 'infinite' && isOpposite ? environment.invalid() : a;
  if (b.kind === 'infinite') return b;
  if (a.kind !== b.kind) return a.kind === 'zero' ? b : a;
  const [high, low] = a.exponent > b.exponent ? [a, coarsened(b, a)] : [b, coarsened(a, b)];
  const sum = a.kind === 'zero' ? 0n : shiftLeft(signed(high), high.exponent - low.exponent) + signed(low);
  if (sum !== 0n) return fromInteger(sum, low.exponent);
  return special('zero', isOpposite ? environment.rounding === Rounding.down : a.isNegative);
};

export const subtract: Operation = (environment, a, b) => add(environment, a, withSign(b, !b.isNegative));

export const multiply: Operation = (environment, a, b) => {
  const isNegative = a.isNegative !== b.isNegative;
  if (a.kind === 'infinite' || b.kind === 'infinite') {
    return a.kind === 'zero' || b.kind === 'zero' ? environment.invalid() : special('infinite', isNegative);
  }
  return finite(isNegative, a.significand * b.significand, a.exponent + b.exponent);
};

export const divide: Operation = (environment, a, b) => {
  const isNegative = a.isNegative !== b.isNegative;
  if (a.kind === b.kind && a.kind !== 'finite') return environment.invalid();
  if (a.kind === 'zero' || b.kind === 'infinite') return special('zero', isNegative);
  if (a.kind === 'infinite') return special('infinite', isNegative);
  if (b.kind === 'zero') {
    environment.raised |= Exception.divide;
    return special('infinite', isNegative);
  }
  const scale = Math.max(0, WORKING_BITS + bitLength(b.significand) - bitLength(a.significand));
  const dividend = shiftLeft(a.significand, scale);
  const quotient = dividend / b.significand;
  const isExact = quotient * b.significand === dividend;
  return finite(isNegative, isExact ? quotient : quotient | 1n, a.exponent - b.exponent - scale);
};

/** Rounded down. */
export function integerSquareRoot(value: bigint): bigint {
  // Newton's method descends from any first guess that is too large.
  let root = BigInt(Math.ceil(Math.sqrt(Number(value)) * (1 + 2 ** -50)));
  for (;;) {
    const next = (root + value / root) >> 1n;
    if (next >= root) return root;
    root = next;
  }
}

export const squareRoot: Operation = (environment, a) => {
  if (a.kind === 'zero') return a;
  if (a.isNegative) return environment.invalid();
  if (a.kind === 'infinite') return a;
  const scale = 2 * WORKING_BITS + (a.exponent & 1);
  const square = shiftLeft(a.significand, scale);
  const root = integerSquareRoot(square);
  return finite(false, root * root === square ? root : root | 1n, (a.exponent - scale) / 2);
};

export type Order = 'less' | 'equal' | 'greater' | 'unordered';

/** A quiet comparison minds only signalling NaNs. */
export function compare(environment: Environment, a: Real, b: Real, isQuiet: boolean): Order {
  if (!isQuiet && !(isNumber(a) && isNumber(b))) environment.invalid();
  if (a.kind === 'infinite' && b.kind === 'infinite' && a.isNegative === b.isNegative) return 'equal';
  const { kind, isNegative } = operate(environment, subtract, a, b);
  if (kind === 'nan') return 'unordered';
  return kind === 'zero' ? 'equal' : isNegative ? 'less' : 'greater';
}

/** ZF, PF and CF at their bits of rflags. The x87's C3, C2 and C0 are the same, a byte higher. */
export const ORDER_FLAGS: Record<Order, number> = { greater: 0, less: 0x01, equal: 0x40, unordered: 0x45 };
