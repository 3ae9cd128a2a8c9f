import { i64, type I64 } from './expression';
import type { FunctionWriter } from './function';

type Hold = (value: I64) => I64;

/** The high 64 bits of an unsigned product, from 32-bit halves. `a` and `b` are read several times. */
export function multiplyHighUnsigned(a: I64, b: I64, hold: Hold): I64 {
  const [aLow, aHigh, bLow, bHigh] = [a.truncate(4), a.shr(32), b.truncate(4), b.shr(32)];
  const middle = hold(aHigh.mul(bLow).add(aLow.mul(bLow).shr(32)));
  return aHigh
    .mul(bHigh)
    .add(middle.shr(32))
    .add(aLow.mul(bHigh).add(middle.truncate(4)).shr(32));
}

export function multiplyHighSigned(a: I64, b: I64, hold: Hold): I64 {
  return multiplyHighUnsigned(a, b, hold).sub(a.sar(63).and(b)).sub(b.sar(63).and(a));
}

/**
 * Divides 128 bits by 64, unsigned. `high` is below the divisor. It is long division in two digits of 32 bits, each
 * estimated from the divisor's upper half and then corrected.
 */
export function divideWide(code: FunctionWriter, high: I64, low: I64, by: I64): { quotient: I64; remainder: I64 } {
  const shift = code.variable(by.leadingZeros());
  const [divisor, rest] = [code.variable(by.shl(shift)), code.variable(low.shl(shift))];
  const remainder = code.variable(high.shl(shift).or(low.shr(1).shr(shift.xor(63))));
  const quotient = code.variable(i64(0));
  for (const next of [rest.shr(32), rest.truncate(4)]) {
    const digit = code.variable(remainder.divUnsigned(divisor.shr(32)));
    const excess = code.variable(remainder.sub(digit.mul(divisor.shr(32))));
    const again = code.loop();
    const isTooLarge = digit.above(0xffffffff).or(digit.mul(divisor.truncate(4)).above(excess.shl(32).or(next)));
    code.if(isTooLarge, () => {
      code.assign(digit, digit.sub(1));
      code.assign(excess, excess.add(divisor.shr(32)));
      code.branchIf(excess.shr(32).isZero(), again);
    });
    code.end();
    code.assign(remainder, remainder.shl(32).or(next).sub(digit.mul(divisor)));
    code.assign(quotient, quotient.shl(32).or(digit));
  }
  return { quotient, remainder: remainder.shr(shift) };
}
