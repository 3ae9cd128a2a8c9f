import type { Instruction } from '../instruction';
import { decode, DOUBLE, type Format, fromInteger, type Real, SINGLE } from '../softfloat/real';
import { depthOf, OPERAND } from './bridge';
import type { Fpu } from './fpu';

/** Reads an instruction's source. */
export type Source = (fpu: Fpu, instruction: Instruction) => Real;

export function memoryBits({ operands }: Instruction): number {
  return operands[0].size * 8;
}

export function memoryFormat(instruction: Instruction): Format {
  return memoryBits(instruction) === 32 ? SINGLE : DOUBLE;
}

export function hasMemoryOperand({ operands }: Instruction): boolean {
  return operands[0]?.kind === 'memory';
}

/** A register, or a single or double in memory. */
export const realSource: Source = (fpu, instruction) => {
  if (!hasMemoryOperand(instruction)) return fpu.get(depthOf(instruction));
  const bits = BigInt.asUintN(memoryBits(instruction), fpu.view.getBigUint64(OPERAND, true));
  return decode(memoryFormat(instruction), bits);
};

export const integerSource: Source = (fpu, instruction) =>
  fromInteger(BigInt.asIntN(memoryBits(instruction), fpu.view.getBigUint64(OPERAND, true)));
