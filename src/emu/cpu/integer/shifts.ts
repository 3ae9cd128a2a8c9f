import { CONSTANT, i64, type I32, type I64, type Size } from '../../wasm/expression';
import { FlagSource, packFlags } from '../flag-bits';
import type { Semantics, SemanticsTable, Translation } from '../translation';

/** The count is the last operand. A count of zero leaves the flags alone. */
function countOf(t: Translation): I64 {
  const count = t.read(t.instruction.operands.length - 1);
  const mask = t.size(0) === 8 ? 63 : 31;
  return count.symbol === CONSTANT ? i64(count.offset & mask) : t.hold(count.and(mask));
}

function recordUnlessZero(t: Translation, count: I64, source: FlagSource, left: I64, right: I64): void {
  if (count.symbol !== CONSTANT) t.flags.recordIf(count.ne(0), source, t.size(0), left, right);
  else if (count.offset !== 0) t.flags.record(source, t.size(0), left, right);
}

function updateUnlessZero(t: Translation, count: I64, carry: I32, overflow: I32): void {
  const update = (): void => t.flags.update({ carry, overflow });
  if (count.symbol !== CONSTANT) t.when(count.ne(0), update);
  else if (count.offset !== 0) update();
}

function shift(source: FlagSource, apply: (value: I64, count: I64, size: Size) => I64): Semantics {
  return (t) => {
    const target = t.modify(0);
    const [value, count] = [t.hold(target.value), countOf(t)];
    recordUnlessZero(t, count, source, value, count);
    target.set(apply(value, count, t.size(0)));
  };
}

function rotateLeft(value: I64, count: I64, size: Size): I64 {
  if (size === 8) return value.rotl(count);
  if (size === 4) return value.toI32().rotl(count.toI32()).toI64();
  const distance = count.and(size * 8 - 1);
  return value.shl(distance).or(value.shr(i64(size * 8).sub(distance))).truncate(size);
}

function rotate(isLeft: boolean): Semantics {
  return (t) => {
    const size = t.size(0);
    const target = t.modify(0);
    const count = countOf(t);
    const result = t.hold(rotateLeft(t.hold(target.value), isLeft ? count : count.negate(), size));
    const top = result.bit(size * 8 - 1);
    updateUnlessZero(t, count, isLeft ? result.bit(0) : top, top.xor(result.bit(isLeft ? 0 : size * 8 - 2)));
    target.set(result);
  };
}

/** A bit at a time, as in the manual: compilers never use these. */
function rotateThroughCarry(isLeft: boolean): Semantics {
  return (t) => {
    const { code } = t;
    const size = t.size(0);
    const topBit = size * 8 - 1;
    const target = t.modify(0);
    const count = countOf(t);
    const [value, carry, left] = [t.variable(target.value), t.variable(t.flags.get('carry')), t.variable(count)];
    const done = code.block();
    const again = code.loop();
    code.branchIf(left.isZero(), done);
    const carryOut = t.hold(value.bit(isLeft ? topBit : 0));
    code.assign(value, isLeft ? value.shl(1).or(carry.toI64()).truncate(size) : value.shr(1).or(carry.toI64().shl(topBit)));
    code.assign(carry, carryOut);
    code.assign(left, left.sub(1));
    code.branch(again);
    code.end();
    code.end();
    updateUnlessZero(t, count, carry, value.bit(topBit).xor(isLeft ? carry : value.bit(topBit - 1)));
    target.set(value);
  };
}

function shiftDouble(isLeft: boolean): Semantics {
  return (t) => {
    const size = t.size(0);
    const bits = size * 8;
    const target = t.modify(0);
    const [value, filler, count] = [t.hold(target.value), t.read(1), countOf(t)];
    // Two shifts, so that a count of zero brings in nothing.
    const rest = i64(bits - 1).sub(count);
    const shifted = isLeft ? value.shl(count).or(filler.shr(1).shr(rest)) : value.shr(count).or(filler.shl(1).shl(rest));
    const result = t.hold(shifted.truncate(size));
    const carry = value.bit(isLeft ? i64(bits).sub(count) : count.sub(1));
    const overflow = value.xor(result).bit(bits - 1);
    recordUnlessZero(t, count, FlagSource.result, result, packFlags({ carry, overflow }));
    target.set(result);
  };
}

const shiftLeft = shift(FlagSource.shiftLeft, (value, count) => value.shl(count));

export const shifts: SemanticsTable = {
  Shl: shiftLeft,
  Sal: shiftLeft,
  Shr: shift(FlagSource.shiftRight, (value, count) => value.shr(count)),
  Sar: shift(FlagSource.shiftArithmetic, (value, count, size) => value.signExtend(size).sar(count)),
  Rol: rotate(true),
  Ror: rotate(false),
  Rcl: rotateThroughCarry(true),
  Rcr: rotateThroughCarry(false),
  Shld: shiftDouble(true),
  Shrd: shiftDouble(false),
};
