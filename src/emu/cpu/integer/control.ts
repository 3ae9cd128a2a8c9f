import { Code } from 'iced-x86';
import { i64, type I32 } from '../../wasm/expression';
import { CONDITIONS } from '../instruction';
import { Reg } from '../registers';
import type { Semantics, SemanticsTable, Translation } from '../translation';
import { pop, push } from './stack';

const LOOPS_ON_ECX = [Code.Loop_rel8_64_ECX, Code.Loope_rel8_64_ECX, Code.Loopne_rel8_64_ECX];

function loop(alsoNeeds?: 'e' | 'ne'): Semantics {
  return (t) => {
    const size = LOOPS_ON_ECX.includes(t.instruction.form) ? 4 : 8;
    t.setRegister(Reg.rcx, t.register(Reg.rcx).sub(1), size);
    const isUnfinished: I32 = t.register(Reg.rcx).ne(0);
    t.branchIf(alsoNeeds ? isUnfinished.and(t.flags.test(alsoNeeds)) : isUnfinished);
  };
}

function call(t: Translation): void {
  const target = t.hold(t.read(0));
  push(t, i64(t.instruction.next));
  t.jump(target);
}

function ret(t: Translation): void {
  const target = pop(t);
  if (t.instruction.operands.length > 0) t.setRegister(Reg.rsp, t.register(Reg.rsp).add(t.read(0)));
  t.jump(target);
}

export const control: SemanticsTable = {
  Jmp: (t) => t.jump(t.hold(t.read(0))),
  Call: call,
  Ret: ret,
  Jrcxz: (t) => t.branchIf(t.register(Reg.rcx).isZero()),
  Jecxz: (t) => t.branchIf(t.register(Reg.rcx, 4).isZero()),
  Loop: loop(),
  Loope: loop('e'),
  Loopne: loop('ne'),
};

for (const condition of CONDITIONS) control[`J${condition}`] = (t) => t.branchIf(t.flags.test(condition));
