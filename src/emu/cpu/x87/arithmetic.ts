import type { OtherRegisterOperand } from '../instruction';
import { add, divide, multiply, operate, type Operation, squareRoot, subtract } from '../softfloat/arithmetic';
import { EXTENDED, finite, fromInteger, INDEFINITE, magnitude, type Real, shiftLeft, special } from '../softfloat/real';
import { Exception, round, roundToIntegral } from '../softfloat/rounding';
import type { Semantics, SemanticsTable } from '../translation';
import { type Action, computing, waiting } from './bridge';
import { type Fpu, toRaw } from './fpu';
import { CONDITION_CODES, Status } from './layout';
import { hasMemoryOperand, integerSource, realSource, type Source } from './operands';

function basic(operation: Operation, source: Source): Action {
  return (fpu, instruction) => {
    const depth = hasMemoryOperand(instruction) ? 0 : (instruction.operands[0] as OtherRegisterOperand).index;
    const result = operate(fpu.environment, operation, fpu.get(depth), source(fpu, instruction));
    fpu.set(depth, round(fpu.environment, result, fpu.format));
  };
}

function reversed(operation: Operation): Operation {
  return (environment, a, b) => operation(environment, b, a);
}

/** Of st(0) and the register at `otherDepth`, at full precision. */
export function onStack(operation: Operation, otherDepth: number, resultDepth = 0): (fpu: Fpu) => void {
  return (fpu) => {
    const result = operate(fpu.environment, operation, fpu.get(0), fpu.get(otherDepth));
    fpu.set(resultDepth, round(fpu.environment, result, EXTENDED));
  };
}

/** Any scale past this overflows or underflows for good. */
const LARGEST_SCALE_BITS = 17;

const scale: Operation = (environment, value, power) => {
  if (power.kind === 'infinite') {
    const limit = power.isNegative ? 'zero' : 'infinite';
    return value.kind === 'finite' || value.kind === limit ? special(limit, value.isNegative) : environment.invalid();
  }
  if (value.kind !== 'finite' || power.kind === 'zero') return value;
  const isHuge = magnitude(power) >= LARGEST_SCALE_BITS;
  const size = isHuge ? 2 ** LARGEST_SCALE_BITS : Number(shiftLeft(power.significand, power.exponent));
  return finite(value.isNegative, value.significand, value.exponent + (power.isNegative ? -size : size));
};

/** Replaces st(0) with one result, and pushes another. A NaN is both. */
export function twoResults(fpu: Fpu, first: Operation, second: (value: Real) => Real): void {
  const value = fpu.get(0);
  const result = fpu.hasRoom() ? operate(fpu.environment, first, value) : INDEFINITE;
  const [kept, pushed] = [result, result.kind === 'nan' ? result : second(value)].map((part) =>
    round(fpu.environment, part, EXTENDED),
  );
  fpu.set(0, kept);
  fpu.push(toRaw(pushed));
}

const exponentOf: Operation = (environment, value) => {
  if (value.kind === 'finite') return fromInteger(BigInt(magnitude(value)));
  if (value.kind === 'zero') environment.raised |= Exception.divide;
  return special('infinite', value.kind === 'zero');
};

function significandOf(value: Real): Real {
  return value.kind === 'finite'
    ? finite(value.isNegative, value.significand, value.exponent - magnitude(value))
    : value;
}

/** Takes away at most 63 bits of quotient at a time. C2 says that there are more. */
function partialRemainder(isToNearest: boolean): Semantics {
  return waiting((fpu) => {
    let conditions = 0;
    const remainder: Operation = (environment, a, b) => {
      if (a.kind === 'infinite' || b.kind === 'zero') return environment.invalid();
      if (a.kind === 'zero' || b.kind === 'infinite') return a;
      const gap = magnitude(a) - magnitude(b);
      if (gap < -1) return a;
      const postponed = gap < 64 ? 0 : gap - 32 - (gap % 32);
      const exponent = Math.min(a.exponent, b.exponent + postponed);
      const dividend = shiftLeft(a.significand, a.exponent - exponent);
      const divisor = shiftLeft(b.significand, b.exponent + postponed - exponent);
      let quotient = dividend / divisor;
      if (isToNearest && postponed === 0 && (dividend % divisor) * 2n + (quotient & 1n) > divisor) quotient++;
      const bit = (mask: bigint, code: number): number => (quotient & mask ? code : 0);
      conditions = postponed > 0 ? Status.c2 : bit(1n, Status.c1) | bit(2n, Status.c3) | bit(4n, Status.c0);
      const rest = dividend - quotient * divisor;
      return finite(a.isNegative !== rest < 0n, rest < 0n ? -rest : rest, exponent);
    };
    onStack(remainder, 1)(fpu);
    const hasQuotient = !fpu.isAborted && fpu.get(0).kind !== 'nan';
    fpu.setConditions(hasQuotient ? CONDITION_CODES : Status.c1 | Status.c2, hasQuotient ? conditions : 0);
  });
}

export const x87Arithmetic: SemanticsTable = {
  Fsqrt: computing((fpu) =>
    fpu.set(0, round(fpu.environment, operate(fpu.environment, squareRoot, fpu.get(0)), fpu.format)),
  ),
  Frndint: computing((fpu) => fpu.set(0, operate(fpu.environment, roundToIntegral, fpu.get(0)))),
  Fscale: computing(onStack(scale, 1)),
  Fxtract: computing((fpu) => twoResults(fpu, exponentOf, significandOf)),
  Fprem: partialRemainder(false),
  Fprem1: partialRemainder(true),
};

const BASIC = { add, sub: subtract, subr: reversed(subtract), mul: multiply, div: divide, divr: reversed(divide) };

for (const [name, operation] of Object.entries(BASIC)) {
  x87Arithmetic[`F${name}`] = computing(basic(operation, realSource));
  x87Arithmetic[`F${name}p`] = computing(basic(operation, realSource), 1);
  x87Arithmetic[`Fi${name}`] = computing(basic(operation, integerSource));
}
