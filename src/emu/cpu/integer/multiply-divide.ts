import { Run } from '../../layout';
import { divideWide, multiplyHighSigned, multiplyHighUnsigned } from '../../wasm/arithmetic';
import { at, type I64, type Size } from '../../wasm/expression';
import type { Fault } from '../exit';
import { FlagSource, packFlags } from '../flag-bits';
import { Reg } from '../registers';
import type { Semantics, SemanticsTable, Translation } from '../translation';

const DIVIDE_ERROR: Fault = { kind: 'divide' };

/** Writes rdx:rax, or ah:al. */
function setPair(t: Translation, size: Size, high: I64, low: I64): void {
  if (size === 1) return t.setRegister(Reg.rax, high.shl(8).or(low.truncate(1)), 2);
  t.setRegister(Reg.rdx, high, size);
  t.setRegister(Reg.rax, low, size);
}

function multiplyUnsigned(t: Translation): void {
  const size = t.size(0);
  const [a, b] = [t.hold(t.read(0)), t.hold(t.register(Reg.rax, size))];
  const high = t.hold(size === 8 ? multiplyHighUnsigned(a, b, (value) => t.hold(value)) : a.mul(b).shr(size * 8));
  const low = t.hold(a.mul(b).truncate(size));
  t.flags.record(FlagSource.result, size, low, packFlags({ carry: high.ne(0), overflow: high.ne(0) }));
  setPair(t, size, high, low);
}

function multiplySigned(t: Translation): void {
  const size = t.size(0);
  const count = t.instruction.operands.length;
  if (count > 1) {
    const [a, b] = t.flags.record(FlagSource.signedMultiply, size, t.read(count - 2), t.read(count - 1));
    return t.write(0, a.mul(b));
  }
  const [a, b] = t.flags.record(FlagSource.signedMultiply, size, t.read(0), t.register(Reg.rax, size));
  const product = t.hold(a.signExtend(size).mul(b.signExtend(size)));
  setPair(t, size, size === 8 ? multiplyHighSigned(a, b, (value) => t.hold(value)) : product.shr(size * 8), product);
}

function divide(isSigned: boolean): Semantics {
  return (t) => {
    const size = t.size(0);
    const divisor = t.hold(isSigned ? t.read(0).signExtend(size) : t.read(0));
    t.faultIf(divisor.isZero(), DIVIDE_ERROR);
    if (size < 8) return divideWithin64Bits(t, size, isSigned, t.hold(narrowDividend(t, size, isSigned)), divisor);

    const low = t.hold(t.register(Reg.rax));
    const high = t.register(Reg.rdx);
    const fits = t.hold(isSigned ? high.eq(low.sar(63)) : high.isZero());
    t.when(fits, () => divideWithin64Bits(t, size, isSigned, low, divisor), 'likely');
    t.when(fits.not(), () => (isSigned ? divideWideSigned : divideWideUnsigned)(t, divisor), 'unlikely');
  };
}

function narrowDividend(t: Translation, size: Size, isSigned: boolean): I64 {
  const low = t.register(Reg.rax, size === 1 ? 2 : size);
  const dividend =
    size === 1
      ? low
      : t
          .register(Reg.rdx, size)
          .shl(size * 8)
          .or(low);
  return isSigned ? dividend.signExtend((size * 2) as Size) : dividend;
}

function divideWithin64Bits(t: Translation, size: Size, isSigned: boolean, dividend: I64, divisor: I64): void {
  if (isSigned) t.faultIf(divisor.eq(-1).and(dividend.eq(1n << 63n)), DIVIDE_ERROR);
  const quotient = t.hold(isSigned ? dividend.divSigned(divisor) : dividend.divUnsigned(divisor));
  if (size < 8) t.faultIf(quotient.ne(isSigned ? quotient.signExtend(size) : quotient.truncate(size)), DIVIDE_ERROR);
  setPair(t, size, dividend.sub(quotient.mul(divisor)), quotient);
}

function divideWideUnsigned(t: Translation, divisor: I64): void {
  t.faultIf(t.register(Reg.rdx).below(divisor).not(), DIVIDE_ERROR);
  const { quotient, remainder } = divideWide(t.code, t.register(Reg.rdx), t.register(Reg.rax), divisor);
  setPair(t, 8, remainder, quotient);
}

/** Compilers never emit this: they divide magnitudes. */
function divideWideSigned(t: Translation, by: I64): void {
  t.code.store(8, at(Run.scratch), by);
  t.callOut((registers) => {
    const dividend = BigInt.asIntN(128, (registers.get(Reg.rdx) << 64n) | registers.get(Reg.rax));
    const divisor = registers.view.getBigInt64(Run.scratch, true);
    const quotient = dividend / divisor;
    if (quotient !== BigInt.asIntN(64, quotient)) return DIVIDE_ERROR;
    registers.set(Reg.rax, quotient);
    registers.set(Reg.rdx, dividend % divisor);
    return undefined;
  });
}

export const multiplyDivide: SemanticsTable = {
  Mul: multiplyUnsigned,
  Imul: multiplySigned,
  Div: divide(false),
  Idiv: divide(true),
};
