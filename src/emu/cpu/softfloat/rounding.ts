import type { Fault } from '../exit';
import { finite, type Format, INDEFINITE, magnitude, type Real, shiftLeft, special } from './real';

/** At their bits of MXCSR and of the x87's status word. */
export const Exception = { invalid: 1, denormal: 2, divide: 4, overflow: 8, underflow: 0x10, inexact: 0x20 } as const;
export const ALL_EXCEPTIONS = 0x3f;
/** If one of these is unmasked, there is no result. */
export const BEFORE_COMPUTING = Exception.invalid | Exception.denormal | Exception.divide;

export const Rounding = { nearest: 0, down: 1, up: 2, towardZero: 3 } as const;

/** The x87 brings a result that overflows or underflows unmasked back into range by this power of two. */
const WRAP_AROUND = 24576;

/** The settings of one operation, and what it raised. */
export class Environment {
  raised = 0;
  /** Whether the last rounding made the magnitude larger. */
  roundedUp = false;

  constructor(
    readonly unit: 'sse' | 'x87',
    public rounding: number,
    readonly unmasked: number,
    readonly flushesToZero = false,
  ) {}

  invalid(): Real {
    this.raised |= Exception.invalid;
    return INDEFINITE;
  }
}

/** Of several exceptions, the one that Linux reports. */
export function faultFor(exceptions: number): Fault {
  const cause = (['invalid', 'divide', 'overflow'] as const).find((name) => exceptions & Exception[name]);
  const isTiny = exceptions & (Exception.underflow | Exception.denormal);
  return { kind: 'floating-point', cause: cause ?? (isTiny ? 'underflow' : 'inexact') };
}

function roundsAway({ rounding }: Environment, { isNegative }: Real): boolean {
  return rounding === (isNegative ? Rounding.down : Rounding.up);
}

/** To a multiple of `2 ** quantum`. Gives back the same object if that changes nothing. */
function toMultiple(environment: Environment, value: Real, quantum: number): Real {
  const { significand, exponent } = value;
  environment.roundedUp = false;
  if (exponent >= quantum) return value;
  const lost = BigInt.asUintN(quantum - exponent, significand);
  if (lost === 0n) return value;
  const kept = shiftLeft(significand, exponent - quantum);
  if (environment.rounding === Rounding.nearest) {
    const half = shiftLeft(1n, quantum - exponent - 1);
    environment.roundedUp = lost > half || (lost === half && (kept & 1n) === 1n);
  } else {
    environment.roundedUp = roundsAway(environment, value);
  }
  return finite(value.isNegative, environment.roundedUp ? kept + 1n : kept, quantum);
}

export function roundToIntegral(environment: Environment, value: Real): Real {
  if (value.kind !== 'finite') return value;
  const rounded = toMultiple(environment, value, 0);
  if (rounded !== value) environment.raised |= Exception.inexact;
  return rounded;
}

/** Undefined, and invalid, if the result is not within the limits. */
export function toInteger(environment: Environment, value: Real, least: bigint, most: bigint): bigint | undefined {
  if (value.kind === 'zero') return 0n;
  if (value.kind === 'finite' && magnitude(value) < 64) {
    const rounded = toMultiple(environment, value, 0);
    const size = shiftLeft(rounded.significand, rounded.exponent);
    const integer = value.isNegative ? -size : size;
    if (integer >= least && integer <= most) {
      if (rounded !== value) environment.raised |= Exception.inexact;
      return integer;
    }
  }
  environment.roundedUp = false;
  environment.invalid();
  return undefined;
}

/** Gives the bits of a signed integer. Where there is none, processors give the least. */
export function toSignedBits(environment: Environment, value: Real, bits: number): bigint {
  const least = -shiftLeft(1n, bits - 1);
  return BigInt.asUintN(bits, toInteger(environment, value, least, ~least) ?? least);
}

export function round(environment: Environment, value: Real, format: Format): Real {
  if (value.kind !== 'finite') return value;
  const { precision, minExponent, maxExponent } = format;
  const unbounded = toMultiple(environment, value, magnitude(value) - precision + 1);
  const top = magnitude(unbounded);
  const inexact = unbounded === value ? 0 : Exception.inexact;
  if (top >= minExponent && top <= maxExponent) {
    environment.raised |= inexact;
    return unbounded;
  }
  const exception = top > maxExponent ? Exception.overflow : Exception.underflow;
  if (!(environment.unmasked & exception)) {
    return top > maxExponent ? overflow(environment, value, format) : underflow(environment, value, format);
  }
  const adjustment = top > maxExponent ? -WRAP_AROUND : WRAP_AROUND;
  environment.raised |= exception | inexact;
  // SSE has no result to give.
  if (environment.unit === 'sse') return special('zero', value.isNegative);
  if (top + adjustment >= minExponent && top + adjustment <= maxExponent) {
    return finite(value.isNegative, unbounded.significand, unbounded.exponent + adjustment);
  }
  environment.raised |= Exception.inexact;
  environment.roundedUp = top > maxExponent;
  return special(top > maxExponent ? 'infinite' : 'zero', value.isNegative);
}

function overflow(environment: Environment, value: Real, { precision, maxExponent }: Format): Real {
  environment.raised |= Exception.overflow | Exception.inexact;
  environment.roundedUp = environment.rounding === Rounding.nearest || roundsAway(environment, value);
  if (environment.roundedUp) return special('infinite', value.isNegative);
  return finite(value.isNegative, shiftLeft(1n, precision) - 1n, maxExponent - precision + 1);
}

function underflow(environment: Environment, value: Real, { precision, minExponent }: Format): Real {
  const result = environment.flushesToZero
    ? special('zero', value.isNegative)
    : toMultiple(environment, value, minExponent - precision + 1);
  if (result !== value) environment.raised |= Exception.underflow | Exception.inexact;
  return result;
}
