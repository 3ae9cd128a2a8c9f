import type { I64 } from './expression';

type Hold = (value: I64) => I64;

/** The high 64 bits of an unsigned product, from 32-bit halves. `a` and `b` are read several times. */
export function multiplyHighUnsigned(a: I64, b: I64, hold: Hold): I64 {
  const [aLow, aHigh, bLow, bHigh] = [a.truncate(4), a.shr(32), b.truncate(4), b.shr(32)];
  const middle = hold(aHigh.mul(bLow).add(aLow.mul(bLow).shr(32)));
  return aHigh.mul(bHigh).add(middle.shr(32)).add(aLow.mul(bHigh).add(middle.truncate(4)).shr(32));
}

export function multiplyHighSigned(a: I64, b: I64, hold: Hold): I64 {
  return multiplyHighUnsigned(a, b, hold).sub(a.sar(63).and(b)).sub(b.sar(63).and(a));
}
