/** Processors are within one unit in the last place of the true result. These are all but correctly rounded. */
import { multiply, type Operation } from '../softfloat/arithmetic';
import {
  EXTENDED,
  finite,
  fromInteger,
  magnitude,
  ONE,
  type Real,
  shiftLeft,
  special,
  withSign,
} from '../softfloat/real';
import { type Environment, Exception } from '../softfloat/rounding';
import * as series from '../softfloat/series';
import type { Semantics, SemanticsTable } from '../translation';
import { onStack, twoResults } from './arithmetic';
import { computing } from './bridge';
import { type Fpu, fromRaw } from './fpu';
import { Status } from './layout';

const LARGEST_ANGLE_BITS = 63;

/** A denormal result must also underflow, so it gets a last bit that rounding will lose. */
function inexact(environment: Environment, value: Real): Real {
  environment.raised |= Exception.inexact;
  if (magnitude(value) >= EXTENDED.minExponent) return value;
  const room = 2 * EXTENDED.precision;
  return finite(value.isNegative, shiftLeft(value.significand, room) | 1n, value.exponent - room);
}

function ofAngle(atZero: Real | undefined, compute: (angle: Real) => Real): Operation {
  return (environment, angle) => {
    if (angle.kind === 'infinite') return environment.invalid();
    return angle.kind === 'zero' ? (atZero ?? angle) : inexact(environment, compute(angle));
  };
}

const sine = ofAngle(undefined, (angle) => series.sine(angle, 0));
const cosine = ofAngle(ONE, (angle) => series.sine(angle, 1));
const tangent = ofAngle(undefined, (angle) => series.quotient(series.sine(angle, 0), series.sine(angle, 1)));

/** An angle that is too large is left as it is, with C2 set. */
function trigonometric(action: (fpu: Fpu) => void, pushes: boolean): Semantics {
  return computing((fpu) => {
    const angle = fromRaw(fpu.peek(0));
    const hasStackFault = fpu.isEmpty(0) || (pushes && !fpu.isEmpty(-1));
    const isTooLarge = !hasStackFault && angle.kind === 'finite' && magnitude(angle) >= LARGEST_ANGLE_BITS;
    fpu.setConditions(Status.c2, isTooLarge ? Status.c2 : 0);
    if (!isTooLarge) action(fpu);
  });
}

const exp2MinusOne: Operation = (environment, x) => {
  if (x.kind !== 'finite') return x.kind === 'infinite' && x.isNegative ? fromInteger(-1n) : x;
  if (magnitude(x) < 0) return inexact(environment, series.exp2MinusOne(x));
  // Past 1 the result is undefined, and processors leave the operand.
  const isMinusOne = series.sum(x, ONE).kind === 'zero';
  return inexact(environment, isMinusOne ? fromInteger(-1n, -1) : x);
};

function timesLogarithm(environment: Environment, y: Real, logarithm: Real): Real {
  const result = multiply(environment, y, logarithm);
  return result.kind === 'finite' ? inexact(environment, result) : result;
}

const yLog2X: Operation = (environment, x, y) => {
  if (x.kind === 'zero') {
    if (y.kind === 'finite') environment.raised |= Exception.divide;
    return timesLogarithm(environment, y, special('infinite', true));
  }
  if (x.isNegative) return environment.invalid();
  return timesLogarithm(environment, y, x.kind === 'infinite' ? x : series.log2(x));
};

const yLog2XPlusOne: Operation = (environment, x, y) => {
  if (x.kind === 'zero') return timesLogarithm(environment, y, x);
  if (x.kind === 'finite' && magnitude(x) < -2) return timesLogarithm(environment, y, series.log2OnePlus(x));
  return yLog2X(environment, series.sum(x, ONE), y);
};

/** Of a point in the first quadrant. */
function acuteAngle(x: Real, y: Real): Real {
  const rightAngle = series.timesPowerOfTwo(series.PI, -1);
  if (x.kind === 'infinite' && y.kind === 'infinite') return series.timesPowerOfTwo(series.PI, -2);
  if (y.kind === 'zero' || x.kind === 'infinite') return special('zero', false);
  if (x.kind === 'zero' || y.kind === 'infinite') return rightAngle;
  const isSteep = series.difference(x, y).isNegative;
  const angle = series.arctangent(isSteep ? series.quotient(x, y) : series.quotient(y, x));
  return isSteep ? series.difference(rightAngle, angle) : angle;
}

const angleOfPoint: Operation = (_environment, x, y) => {
  const acute = acuteAngle(withSign(x, false), withSign(y, false));
  return withSign(x.isNegative ? series.difference(series.PI, acute) : acute, y.isNegative);
};

export const x87Transcendentals: SemanticsTable = {
  Fsin: trigonometric(onStack(sine, 0), false),
  Fcos: trigonometric(onStack(cosine, 0), false),
  Fsincos: trigonometric((fpu) => twoResults(fpu, sine, (angle) => cosine(fpu.environment, angle, angle)), true),
  Fptan: trigonometric((fpu) => twoResults(fpu, tangent, () => ONE), true),
  Fpatan: computing(onStack(angleOfPoint, 1, 1), 1),
  F2xm1: computing(onStack(exp2MinusOne, 0)),
  Fyl2x: computing(onStack(yLog2X, 1, 1), 1),
  Fyl2xp1: computing(onStack(yLog2XPlusOne, 1, 1), 1),
};
