import { i64, type I64, load, type Size } from '../../wasm/expression';
import { CONDITIONS, type MemoryOperand } from '../instruction';
import { Reg } from '../registers';
import type { Semantics, SemanticsTable, Translation } from '../translation';

const move: Semantics = (t) => t.write(0, t.read(1));
const moveSigned: Semantics = (t) => t.write(0, t.read(1).signExtend(t.size(1)));

function widenAccumulator(from: Size, to: Size): Semantics {
  return (t) => t.setRegister(Reg.rax, t.register(Reg.rax).signExtend(from), to);
}

function spreadSign(size: Size): Semantics {
  return (t) => t.setRegister(Reg.rdx, t.register(Reg.rax).signExtend(size).sar(63), size);
}

function swapBytes(t: Translation): void {
  const size = t.size(0);
  // The manual leaves the 16-bit form undefined. Processors clear the register.
  if (size === 2) return t.write(0, i64(0));
  const swap = (value: I64, mask: bigint, distance: number): I64 =>
    t.hold(value.and(mask).shl(distance).or(value.shr(distance).and(mask)));
  const halves = swap(swap(t.read(0), 0x00ff00ff00ff00ffn, 8), 0x0000ffff0000ffffn, 16);
  t.write(0, size === 8 ? halves.rotl(32) : halves);
}

function lookUpByte(t: Translation): void {
  const { addressSize } = t.instruction.operands[0] as MemoryOperand;
  const segmentBase = t.address(0).sub(t.offset(0));
  const offset = t.register(Reg.rbx).add(t.register(Reg.rax, 1)).truncate(addressSize);
  t.setRegister(Reg.rax, load(1, t.access(segmentBase.add(offset), 1, 'read')), 1);
}

export const moves: SemanticsTable = {
  Mov: move,
  Movnti: move,
  Movzx: move,
  Movsx: moveSigned,
  Movsxd: moveSigned,
  Lea: (t) => t.write(0, t.offset(1)),
  Cbw: widenAccumulator(1, 2),
  Cwde: widenAccumulator(2, 4),
  Cdqe: widenAccumulator(4, 8),
  Cwd: spreadSign(2),
  Cdq: spreadSign(4),
  Cqo: spreadSign(8),
  Bswap: swapBytes,
  Xlatb: lookUpByte,
};

for (const condition of CONDITIONS) {
  moves[`Set${condition}`] = (t) => t.write(0, t.flags.test(condition).toI64().ofWidth(1));
  moves[`Cmov${condition}`] = (t) => {
    const source = t.read(1);
    t.write(0, t.flags.test(condition).select(source, t.read(0)));
  };
}
