import { at, i64 } from '../../wasm/expression';
import type { Condition } from '../instruction';
import { identity, operate } from '../softfloat/arithmetic';
import { encode, EXTENDED, finite, INDEFINITE, ONE, type Real, special } from '../softfloat/real';
import { Environment, Exception, round, Rounding, toInteger, toSignedBits } from '../softfloat/rounding';
import { LN_2, LOG10_2, LOG2_10, LOG2_E, PI } from '../softfloat/series';
import type { Semantics, SemanticsTable } from '../translation';
import { type Action, computing, depthOf, OPERAND, perform, wait, waiting } from './bridge';
import { type Raw, toRaw } from './fpu';
import { hasMemoryOperand, integerSource, memoryBits, memoryFormat, realSource } from './operands';
import { QUICK_LOAD } from './quick-forms';

const DECIMAL_DIGITS = 18;
const LARGEST_DECIMAL = 10n ** BigInt(DECIMAL_DIGITS) - 1n;
const SIGN = 0x8000;

const loadReal: Action = (fpu, instruction) => {
  if (!hasMemoryOperand(instruction)) return fpu.push(fpu.raw(depthOf(instruction)));
  if (memoryBits(instruction) === 80) return fpu.push(fpu.readRaw(OPERAND));
  fpu.aborting = Exception.invalid;
  fpu.push(toRaw(fpu.hasRoom() ? operate(fpu.environment, identity, realSource(fpu, instruction)) : INDEFINITE));
};

const storeReal: Action = (fpu, instruction) => {
  if (!hasMemoryOperand(instruction)) return fpu.setRaw(depthOf(instruction), fpu.raw(0));
  if (memoryBits(instruction) === 80) {
    const raw = fpu.raw(0);
    return fpu.isAborted ? undefined : fpu.writeRaw(OPERAND, raw);
  }
  const { environment } = fpu;
  const format = memoryFormat(instruction);
  const value = round(environment, operate(environment, identity, fpu.get(0)), format);
  environment.raised &= ~Exception.denormal;
  fpu.aborting |= Exception.overflow | Exception.underflow;
  if (!fpu.isAborted) fpu.view.setBigUint64(OPERAND, encode(format, value), true);
};

function storeInteger(rounding?: number): Action {
  return (fpu, instruction) => {
    fpu.environment.rounding = rounding ?? fpu.environment.rounding;
    const bits = toSignedBits(fpu.environment, fpu.get(0), memoryBits(instruction));
    if (!fpu.isAborted) fpu.view.setBigUint64(OPERAND, bits, true);
  };
}

const loadDecimal: Action = (fpu) => {
  const [top, low] = fpu.readRaw(OPERAND);
  const digits = (BigInt(top & 0xff) << 64n) | low;
  let value = 0n;
  for (let place = DECIMAL_DIGITS - 1; place >= 0; place--) value = value * 10n + ((digits >> BigInt(place * 4)) & 15n);
  fpu.push(toRaw(finite(top >= SIGN, value, 0)));
};

const storeDecimal: Action = (fpu) => {
  const value = fpu.get(0);
  const integer = toInteger(fpu.environment, value, -LARGEST_DECIMAL, LARGEST_DECIMAL);
  if (fpu.isAborted) return;
  if (integer === undefined) return fpu.writeRaw(OPERAND, toRaw(INDEFINITE));
  const digits = BigInt(`0x${integer < 0n ? -integer : integer}`);
  fpu.writeRaw(OPERAND, [Number(digits >> 64n) | (value.isNegative ? SIGN : 0), digits]);
};

const exchange: Action = (fpu, instruction) => {
  const [top, other] = [fpu.raw(0), fpu.raw(depthOf(instruction))];
  fpu.setRaw(0, other);
  fpu.setRaw(depthOf(instruction), top);
};

function changeSign(change: (signAndExponent: number) => number): Semantics {
  return computing((fpu) => {
    const [signAndExponent, significand] = fpu.raw(0);
    fpu.setRaw(0, [fpu.isEmpty(0) ? signAndExponent : change(signAndExponent), significand]);
  });
}

/** It is rounded as the control word says, but not reported as inexact. */
function loadConstant(value: Real): Semantics {
  const rounded = (rounding: number): Raw => toRaw(round(new Environment('x87', rounding, 0), value, EXTENDED));
  const push: Action = (fpu) => {
    fpu.push(rounded(fpu.environment.rounding));
    fpu.reportInC1();
  };
  return (t) => {
    const [signAndExponent, significand] = rounded(Rounding.nearest);
    wait(t);
    t.code.store(8, at(OPERAND), i64(significand));
    t.code.store(2, at(OPERAND + 8), i64(signAndExponent));
    perform(t, push, QUICK_LOAD);
  };
}

function moveIf(condition: Condition): Semantics {
  const move = waiting((fpu, instruction) => {
    const [kept, moved] = [fpu.raw(0), fpu.raw(depthOf(instruction))];
    if (!fpu.environment.raised) return fpu.setRaw(0, fpu.view.getUint8(OPERAND) ? moved : kept);
    fpu.set(0, INDEFINITE);
    fpu.reportInC1();
  });
  return (t) => {
    t.code.store(1, at(OPERAND), t.flags.test(condition).toI64());
    move(t);
  };
}

export const x87Transfers: SemanticsTable = {
  Fld: computing(loadReal),
  Fst: computing(storeReal, 0, 'write'),
  Fstp: computing(storeReal, 1, 'write'),
  Fstpnce: computing((fpu, instruction) => fpu.isEmpty(0) || storeReal(fpu, instruction), 1),
  Fild: computing((fpu, instruction) => fpu.push(toRaw(integerSource(fpu, instruction)))),
  Fist: computing(storeInteger(), 0, 'write'),
  Fistp: computing(storeInteger(), 1, 'write'),
  Fisttp: computing(storeInteger(Rounding.towardZero), 1, 'write'),
  Fbld: computing(loadDecimal),
  Fbstp: computing(storeDecimal, 1, 'write'),
  Fxch: computing(exchange),
  Fchs: changeSign((top) => top ^ SIGN),
  Fabs: changeSign((top) => top & ~SIGN),
  Fldz: loadConstant(special('zero', false)),
  Fld1: loadConstant(ONE),
  Fldpi: loadConstant(PI),
  Fldl2t: loadConstant(LOG2_10),
  Fldl2e: loadConstant(LOG2_E),
  Fldlg2: loadConstant(LOG10_2),
  Fldln2: loadConstant(LN_2),
  Fcmovb: moveIf('b'),
  Fcmove: moveIf('e'),
  Fcmovbe: moveIf('be'),
  Fcmovu: moveIf('p'),
  Fcmovnb: moveIf('ae'),
  Fcmovne: moveIf('ne'),
  Fcmovnbe: moveIf('a'),
  Fcmovnu: moveIf('np'),
};
