/** What is attached to instructions, and the code that is written for it. */
import { type Instruction, NO_REGISTER, type Operand } from '../cpu/instruction';
import { GENERAL_REGISTERS, Reg } from '../cpu/registers';
import { State } from '../layout';
import { at, i64, type I64, load, type Location } from '../wasm/expression';
import { peekWord } from './accesses';
import type { Emitter } from './emitter';
import { helpers } from './runtime';

export const Hook = {
  probe: 1,
  snapshot: 2,
  /** Loads rsp. */
  stackLoad: 4,
  /** Loads rsp from rbp, which is a switch only if it lands on another stack. */
  teardown: 8,
  /** May be the first transfer of control after rsp is loaded. */
  transfer: 16,
} as const;

function isRegister(operand: Operand | undefined, index: number): boolean {
  return operand?.kind === 'register' && operand.index === index && operand.size === 8;
}

/** Arithmetic on rsp stays on the same stack. */
export function stackHookOf({ mnemonic, operands: [first, second] }: Instruction): number {
  if (mnemonic === 'Leave') return Hook.teardown;
  if (mnemonic === 'Xchg') return isRegister(first, Reg.rsp) || isRegister(second, Reg.rsp) ? Hook.stackLoad : 0;
  if (!isRegister(first, Reg.rsp)) return 0;
  if (mnemonic === 'Lea' && second.kind === 'memory') {
    if (second.base === Reg.rsp) return 0;
    return second.base === Reg.rbp && second.index === NO_REGISTER ? Hook.teardown : Hook.stackLoad;
  }
  if (mnemonic === 'Mov' && isRegister(second, Reg.rbp)) return Hook.teardown;
  return /^(Mov|Pop$|Cmov)/.test(mnemonic) ? Hook.stackLoad : 0;
}

const STACK_LOAD_ADDRESS = at(State.stackLoadAddress);

/** Writes one instruction, by `translate`, with its hooks around it. */
export function writeHooked<T extends { kind: string; target?: I64 }>(
  emitter: Emitter,
  instruction: Instruction,
  hooks: number,
  translate: () => T,
): T {
  const { slots } = emitter;
  if (hooks & Hook.snapshot) writeSnapshot(emitter, instruction.address);
  if (hooks & Hook.probe) emitter.callOut({ kind: 'probe' }, instruction.address);
  const stackBefore = hooks & (Hook.stackLoad | Hook.teardown) ? emitter.temporary(slots.integer(Reg.rsp)) : undefined;
  const outcome = translate();
  if (stackBefore) writeStackLoad(emitter, instruction.address, stackBefore, (hooks & Hook.teardown) !== 0);
  if (hooks & Hook.transfer && outcome.target) writeTransfer(emitter, instruction, outcome.target);
  return outcome;
}

function writeSnapshot(emitter: Emitter, address: number): void {
  const { code, slots } = emitter;
  const word = (index: number): Location => at(State.snapshot + index * 8);
  const count = GENERAL_REGISTERS.length;
  for (let index = 0; index < count; index++) {
    code.store(8, word(index), (slots.path.values[index] as I64 | undefined) ?? load(8, at(State.general + index * 8)));
  }
  code.store(2, at(State.snapshotControl), load(2, at(State.floatingPoint)));
  code.store(2, at(State.snapshotControl + 2), load(2, at(State.mxcsr)));
  code.store(8, word(count), i64(address));
  code.store(8, word(count + 1), peekWord(emitter, slots.integer(Reg.rsp)));
}

function writeStackLoad(emitter: Emitter, address: number, stackBefore: I64, isTeardown: boolean): void {
  const { code, slots } = emitter;
  const note = (): void =>
    code.if(load(8, STACK_LOAD_ADDRESS).isZero(), () => {
      code.store(8, STACK_LOAD_ADDRESS, i64(address));
      code.store(8, at(State.stackBeforeLoad), stackBefore);
    });
  if (!isTeardown) return note();
  // A size of 0 wraps round to the largest, so nothing is outside.
  const isOutside = slots
    .integer(Reg.rsp)
    .sub(load(8, at(State.stackLow)))
    .above(load(8, at(State.stackSize)).sub(1));
  code.if(isOutside, note, 'unlikely');
}

function writeTransfer(emitter: Emitter, { flow, address }: Instruction, target: I64): void {
  const report = (): void => {
    emitter.code.store(8, at(State.rip), target);
    emitter.slots.flush();
    const isNew = helpers.relay(emitter.budget.sub(emitter.slots.path.uncounted)).not();
    const action = { kind: 'transfer', flow: flow as 'call' | 'return' | 'jump', from: address } as const;
    emitter.code.if(isNew, () => emitter.callOut(action, undefined), 'unlikely');
  };
  emitter.when(load(8, STACK_LOAD_ADDRESS).ne(0), report, 'unlikely');
}
