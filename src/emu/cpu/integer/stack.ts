import { Code } from 'iced-x86';
import { type I64, load, past, type Size } from '../../wasm/expression';
import type { ImmediateOperand, MemoryOperand } from '../instruction';
import { Reg } from '../registers';
import type { SemanticsTable, Translation } from '../translation';

export function push(t: Translation, value: I64, size: Size = 8): void {
  const top = t.register(Reg.rsp).sub(size);
  t.code.store(size, t.access(top, size, 'write'), value);
  t.setRegister(Reg.rsp, top);
}

export function pop(t: Translation, size: Size = 8, top = t.register(Reg.rsp)): I64 {
  const value = t.hold(load(size, t.access(top, size, 'read')));
  t.setRegister(Reg.rsp, top.add(size));
  return value;
}

function popToOperand(t: Translation): void {
  const size = t.size(0);
  if (t.instruction.operands[0].kind === 'register') return t.write(0, pop(t, size));
  // The address is formed with rsp already raised, but rsp must not change until both accesses are checked.
  const { base } = t.instruction.operands[0] as MemoryOperand;
  const place = t.access(t.address(0).add(base === Reg.rsp ? size : 0), size, 'write');
  t.code.store(size, place, pop(t, size));
}

function frameWordSize({ instruction: { form } }: Translation): Size {
  return form === Code.Enterw_imm16_imm8 || form === Code.Leavew ? 2 : 8;
}

function enter(t: Translation): void {
  const size = frameWordSize(t);
  const [frameSize, nesting] = t.instruction.operands.map((operand) => Number((operand as ImmediateOperand).value));
  const level = nesting % 32;
  const [frame, oldFrame] = [t.hold(t.register(Reg.rsp).sub(size)), t.register(Reg.rbp)];
  const lowest = frame.sub(level * size);
  const outer = level > 1 ? t.access(oldFrame.sub((level - 1) * size), (level - 1) * size, 'read') : undefined;
  const pushed = t.access(lowest, (level + 1) * size, 'write');
  const pushNumber = (index: number, value: I64): void =>
    t.code.store(size, past(pushed, (level - index) * size), value);
  pushNumber(0, oldFrame);
  for (let index = 1; index < level; index++) pushNumber(index, load(size, past(outer!, (level - 1 - index) * size)));
  if (level > 0) pushNumber(level, frame);
  t.setRegister(Reg.rbp, frame, size);
  t.setRegister(Reg.rsp, lowest.sub(frameSize));
}

function leave(t: Translation): void {
  const size = frameWordSize(t);
  t.setRegister(Reg.rbp, pop(t, size, t.register(Reg.rbp)), size);
}

export const stack: SemanticsTable = {
  Push: (t) => push(t, t.read(0), t.size(0)),
  Pop: popToOperand,
  Enter: enter,
  Leave: leave,
};
