import { i64, type I64 } from '../../wasm/expression';
import { FlagBit, FlagSource, packFlags, Step } from '../flag-bits';
import type { Semantics, SemanticsTable, Translation } from '../translation';

function hasTwinOperands({ instruction: { operands } }: Translation): boolean {
  return operands[0] === operands[1];
}

function addOrSubtract(source: FlagSource, combine: (a: I64, b: I64) => I64): Semantics {
  return (t) => {
    const target = t.modify(0);
    target.set(combine(...t.flags.record(source, t.size(0), target.value, t.read(1))));
  };
}

function withCarry(isSubtraction: boolean): Semantics {
  return (t) => {
    const size = t.size(0);
    const target = t.modify(0);
    const [a, b] = [t.hold(target.value), t.hold(t.read(1))];
    const carry = t.flags.get('carry').toI64();
    const result = t.hold((isSubtraction ? a.sub(b).sub(carry) : a.add(b).add(carry)).truncate(size));
    // Bit N of these is the carry out of, and into, position N.
    const carriesOut = isSubtraction
      ? a.invert().and(b).or(a.xor(b).invert().and(result))
      : a.and(b).or(a.or(b).and(result.invert()));
    const carriesIn = t.hold(a.xor(b).xor(result));
    const carryOut = t.hold(carriesOut.bit(size * 8 - 1));
    const overflow = carryOut.xor(carriesIn.bit(size * 8 - 1));
    const others = packFlags({ carry: carryOut, overflow, adjust: carriesIn.bit(FlagBit.adjust) });
    t.flags.record(FlagSource.result, size, result, others);
    target.set(result);
  };
}

function logic(combine: (a: I64, b: I64, t: Translation) => I64): Semantics {
  return (t) => {
    const target = t.modify(0);
    const [result] = t.flags.record(FlagSource.logic, t.size(0), combine(target.value, t.read(1), t));
    target.set(result);
  };
}

function step(kind: Step, amount: number): Semantics {
  return (t) => {
    const size = t.size(0);
    const target = t.modify(0);
    target.set(t.flags.recordStep(kind, size, target.value.add(amount).truncate(size)));
  };
}

export const arithmetic: SemanticsTable = {
  Add: addOrSubtract(FlagSource.add, (a, b) => a.add(b)),
  Sub: addOrSubtract(FlagSource.subtract, (a, b) => a.sub(b)),
  Adc: withCarry(false),
  Sbb: withCarry(true),
  And: logic((a, b) => a.and(b)),
  Or: logic((a, b) => a.or(b)),
  Xor: logic((a, b, t) => (hasTwinOperands(t) ? i64(0) : a.xor(b))),
  Inc: step(Step.increment, 1),
  Dec: step(Step.decrement, -1),
  Cmp: (t) => t.flags.record(FlagSource.subtract, t.size(0), t.read(0), t.read(1)),
  Test: (t) => t.flags.record(FlagSource.logic, t.size(0), hasTwinOperands(t) ? t.read(0) : t.read(0).and(t.read(1))),
  Not: (t) => {
    const target = t.modify(0);
    target.set(target.value.invert());
  },
  Neg: (t) => {
    const target = t.modify(0);
    const [, value] = t.flags.record(FlagSource.subtract, t.size(0), i64(0), target.value);
    target.set(value.negate());
  },
};
