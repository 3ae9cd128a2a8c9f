/** Elementary functions of finite values, good to about 90 bits. None of them raises an exception. */
import { add, divide, multiply, subtract } from './arithmetic';
import { finite, fromInteger, magnitude, ONE, type Real, shiftLeft, withSign } from './real';
import { Environment, Rounding } from './rounding';

/** Series are summed in fixed point, with this many bits after the point. */
const POINT = 96;
const UNIT = 1n << BigInt(POINT);
const IGNORED = new Environment('x87', Rounding.nearest, 0);

const fromFixed = (value: bigint): Real => fromInteger(value, -POINT);

export const PI = fromFixed(0x3243f6a8885a308d313198a2en);
export const LN_2 = fromFixed(0xb17217f7d1cf79abc9e3b398n);
export const LOG2_E = fromFixed(0x171547652b82fe1777d0ffda0n);
export const LOG2_10 = fromFixed(0x35269e12f346e2bf924afdbfdn);
export const LOG10_2 = fromFixed(0x4d104d427de7fbcc47c4acd6n);
/** The processor reduces angles by a π of 66 bits, and so its results near a multiple of π are not the true ones. */
const SHORT_HALF_PI = finite(false, 0x3243f6a8885a308d3n, -65);

export const sum = (a: Real, b: Real): Real => add(IGNORED, a, b);
export const difference = (a: Real, b: Real): Real => subtract(IGNORED, a, b);
export const product = (a: Real, b: Real): Real => multiply(IGNORED, a, b);

export function quotient(a: Real, b: Real): Real {
  const room = POINT + magnitude(b) - b.exponent;
  return divide(IGNORED, finite(a.isNegative, shiftLeft(a.significand, room), a.exponent - room), b);
}

export function timesPowerOfTwo({ isNegative, significand, exponent }: Real, power: number): Real {
  return finite(isNegative, significand, exponent + power);
}

/** The first term is 1, and term n is the one before times `x` and the fraction that `ratio` gives. */
function series(x: Real, ratio: (n: number) => [numerator: number, denominator: number]): Real {
  const size = shiftLeft(x.significand, x.exponent + POINT);
  const fixed = x.isNegative ? -size : size;
  let total = UNIT;
  for (let n = 1, term = UNIT; term !== 0n; n++) {
    const [numerator, denominator] = ratio(n);
    term = (shiftLeft(term * fixed, -POINT) * BigInt(numerator)) / BigInt(denominator);
    total += term;
  }
  // However small x is, directed rounding must see on which side of 1 the sum lies.
  return fromFixed(total === UNIT && x.kind !== 'zero' ? total + (x.isNegative ? -1n : 1n) : total);
}

function negatedSquare(x: Real): Real {
  return withSign(product(x, x), true);
}

/** The sine of an angle plus so many right angles. */
export function sine(angle: Real, rightAngles: number): Real {
  const ratio = quotient(angle, SHORT_HALF_PI);
  const nearest = (shiftLeft(ratio.significand, ratio.exponent + 1) + 1n) >> 1n;
  const turns = angle.isNegative ? -nearest : nearest;
  const x = difference(angle, product(fromInteger(turns), SHORT_HALF_PI));
  const quadrant = (Number(turns & 3n) + rightAngles) & 3;
  const result =
    quadrant & 1
      ? series(negatedSquare(x), (n) => [1, 2 * n * (2 * n - 1)])
      : product(
          x,
          series(negatedSquare(x), (n) => [1, 2 * n * (2 * n + 1)]),
        );
  return withSign(result, result.isNegative !== quadrant >= 2);
}

/** For x from 0 to 1. Euler's series converges where Taylor's is slow. */
export function arctangent(x: Real): Real {
  if (magnitude(x) < -2)
    return product(
      x,
      series(negatedSquare(x), (n) => [2 * n - 1, 2 * n + 1]),
    );
  const scaled = quotient(x, sum(ONE, product(x, x)));
  return product(
    scaled,
    series(product(x, scaled), (n) => [2 * n, 2 * n + 1]),
  );
}

/** 2 ** x - 1, for x from -1 to 1. */
export function exp2MinusOne(x: Real): Real {
  const power = product(x, LN_2);
  return product(
    power,
    series(power, (n) => [1, n + 1]),
  );
}

/** log2(1 + x), for x from -1/4 to about 1/2. */
export function log2OnePlus(x: Real): Real {
  const z = quotient(x, sum(x, fromInteger(2n)));
  const inverseTanh = product(
    z,
    series(product(z, z), (n) => [2 * n - 1, 2 * n + 1]),
  );
  return product(inverseTanh, timesPowerOfTwo(LOG2_E, 1));
}

export function log2(x: Real): Real {
  const whole = magnitude(product(x, fromInteger(21n, -4)));
  return sum(fromInteger(BigInt(whole)), log2OnePlus(difference(timesPowerOfTwo(x, -whole), ONE)));
}
