/** A repeated string instruction does one element and branches to itself, as it does under the trap flag. */
import { State } from '../../layout';
import { at, i32, i64, type I32, load } from '../../wasm/expression';
import { DIRECTION_BIT, FlagSource } from '../flag-bits';
import type { MemoryOperand } from '../instruction';
import { Reg } from '../registers';
import type { Semantics, SemanticsTable, Translation } from '../translation';

/** Does one element. A comparison gives back whether the two were equal. */
type Element = (t: Translation) => I32 | void;

const transfer: Element = (t) => t.write(0, t.read(1));

const compare: Element = (t) => {
  const [left, right] = t.flags.record(FlagSource.subtract, t.size(0), t.read(0), t.read(1));
  return left.eq(right);
};

function stringInstruction(element: Element): Semantics {
  return (t) => {
    const { operands, repeat } = t.instruction;
    const pointers = operands.filter((operand): operand is MemoryOperand => operand.kind === 'memory');
    const { size, addressSize } = pointers[0];
    const once = (): I32 | void => {
      const isEqual = element(t);
      const stride = t.hold(load(4, at(State.controlFlags)).bit(DIRECTION_BIT).select(i64(-size), i64(size)));
      for (const { base } of pointers) t.setRegister(base, t.register(base).add(stride), addressSize);
      return isEqual;
    };
    if (!repeat) return void once();

    const goesOn = t.variable(i32(0));
    t.when(t.register(Reg.rcx, addressSize).ne(0), () => {
      const isEqual = once();
      t.setRegister(Reg.rcx, t.register(Reg.rcx).sub(1), addressSize);
      const hasMore = t.register(Reg.rcx).ne(0);
      t.code.assign(goesOn, isEqual ? hasMore.and(repeat === 'equal' ? isEqual : isEqual.not()) : hasMore);
    });
    t.branchIf(goesOn);
  };
}

const elements = { Movs: transfer, Stos: transfer, Lods: transfer, Cmps: compare, Scas: compare };

export const strings: SemanticsTable = Object.fromEntries(
  Object.entries(elements).flatMap(([name, element]) => [...'bwdq'].map((size) => [name + size, stringInstruction(element)])),
);
