import { at, load } from '../../wasm/expression';
import { FlagSource } from '../flag-bits';
import { compare, ORDER_FLAGS } from '../softfloat/arithmetic';
import { special } from '../softfloat/real';
import type { Semantics, SemanticsTable } from '../translation';
import { type Action, computing, OPERAND, waiting } from './bridge';
import { fromRaw } from './fpu';
import { CONDITION_CODES, Status } from './layout';
import { integerSource, realSource, type Source } from './operands';

function toConditionCodes(source: Source, isQuiet: boolean, pops: number): Semantics {
  return computing((fpu, instruction) => {
    const order = compare(fpu.environment, fpu.get(0), source(fpu, instruction), isQuiet);
    fpu.setConditions(CONDITION_CODES, ORDER_FLAGS[order] << 8);
  }, pops);
}

function toFlags(isQuiet: boolean, pops: 0 | 1): Semantics {
  const comparison = waiting((fpu, instruction) => {
    const order = compare(fpu.environment, fpu.get(0), realSource(fpu, instruction), isQuiet);
    fpu.view.setUint8(OPERAND, ORDER_FLAGS[order]);
    if (fpu.stackFault) fpu.reportInC1();
    if (pops) fpu.pop();
  });
  return (t) => {
    comparison(t);
    t.flags.record(FlagSource.explicit, 8, load(1, at(OPERAND)));
  };
}

const CLASSES = {
  unsupported: 0,
  nan: Status.c0,
  finite: Status.c2,
  infinite: Status.c2 | Status.c0,
  zero: Status.c3,
  empty: Status.c3 | Status.c0,
  denormal: Status.c3 | Status.c2,
};

const examine: Action = (fpu) => {
  const { kind, isDenormal, isNegative } = fromRaw(fpu.peek(0));
  const name = fpu.isEmpty(0) ? 'empty' : isDenormal ? 'denormal' : kind;
  fpu.setConditions(CONDITION_CODES, CLASSES[name] | (isNegative ? Status.c1 : 0));
};

export const x87Comparisons: SemanticsTable = {
  Fcom: toConditionCodes(realSource, false, 0),
  Fcomp: toConditionCodes(realSource, false, 1),
  Fcompp: toConditionCodes(realSource, false, 2),
  Fucom: toConditionCodes(realSource, true, 0),
  Fucomp: toConditionCodes(realSource, true, 1),
  Fucompp: toConditionCodes(realSource, true, 2),
  Ficom: toConditionCodes(integerSource, false, 0),
  Ficomp: toConditionCodes(integerSource, false, 1),
  Ftst: toConditionCodes(() => special('zero', false), false, 0),
  Fcomi: toFlags(false, 0),
  Fcomip: toFlags(false, 1),
  Fucomi: toFlags(true, 0),
  Fucomip: toFlags(true, 1),
  Fxam: waiting(examine),
};
