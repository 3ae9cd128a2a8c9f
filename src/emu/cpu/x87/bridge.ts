/** x87 instructions run in TypeScript, unless quick.ts can do them. A memory operand is copied to and from `OPERAND`. */
import { Run } from '../../layout';
import { at, i32, load, type Location, past, type Size } from '../../wasm/expression';
import type { Instruction, OtherRegisterOperand } from '../instruction';
import { ALL_EXCEPTIONS, faultFor } from '../softfloat/rounding';
import type { Semantics, Translation } from '../translation';
import { Fpu } from './fpu';
import { Status, X87 } from './layout';
import { quickFormOf } from './quick-forms';

export const OPERAND = Run.scratch;

export type Action = (fpu: Fpu, instruction: Instruction) => void;

/** An unmasked exception is delivered when the next instruction that waits begins. */
export function wait(t: Translation): void {
  const deliver = (): void =>
    t.consult(({ view }) => faultFor(view.getUint8(X87.status) & ~view.getUint8(X87.control) & ALL_EXCEPTIONS));
  t.code.if(load(2, at(X87.status)).and(Status.pending).ne(0), deliver, 'unlikely');
}

export function perform(t: Translation, action: Action, quickForm = quickFormOf(t.instruction)): void {
  const { instruction } = t;
  const slowly = (): void =>
    t.consult(({ view }) => {
      const fpu = new Fpu(view);
      action(fpu, instruction);
      fpu.finish();
    });
  if (quickForm === undefined) slowly();
  else t.code.if(t.quickX87(i32(quickForm)).not(), slowly, 'unlikely');
}

function copy(t: Translation, to: Location, from: Location, length: number): void {
  for (let offset = 0; offset < length;) {
    const size = Math.min(8, 2 ** Math.floor(Math.log2(length - offset))) as Size;
    t.code.store(size, past(to, offset), load(size, past(from, offset)));
    offset += size;
  }
}

export function withoutWaiting(action: Action, access: 'read' | 'write' = 'read'): Semantics {
  return (t) => {
    const [operand] = t.instruction.operands;
    if (operand?.kind !== 'memory') return perform(t, action);
    const place = t.access(t.address(0), operand.size, access);
    copy(t, at(OPERAND), place, operand.size);
    perform(t, action);
    if (access === 'write') copy(t, place, at(OPERAND), operand.size);
  };
}

export function waiting(action: Action, access?: 'read' | 'write'): Semantics {
  const semantics = withoutWaiting(action, access);
  return (t) => {
    wait(t);
    semantics(t);
  };
}

/** An instruction that waits, sets C1, and ends by popping so many registers. */
export function computing(action: Action, pops = 0, access?: 'read' | 'write'): Semantics {
  return waiting((fpu, instruction) => {
    action(fpu, instruction);
    fpu.reportInC1();
    for (let count = 0; count < pops; count++) fpu.pop();
  }, access);
}

/** Of the last operand. An instruction with none means st(1). */
export function depthOf({ operands }: Instruction): number {
  return (operands.at(-1) as OtherRegisterOperand | undefined)?.index ?? 1;
}
