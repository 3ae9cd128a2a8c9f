import { Mnemonic } from 'iced-x86';
import { Reg } from '../../../emu/cpu/registers';
import type { Operand, Operation } from '../../code/decode';
import type { Guest } from '../../guest';
import { FlowGraph } from '../../stackless/flow-graph';

const LONGEST_ASSEMBLY = 1024;
const READS_FIRST = /^(Add|Sub|And|Or|Xor|Cmp|Test|Push|Inc|Dec|Sh[lr]|Sar|Call|Jmp|Xchg)$/;

export function useOf({ mnemonic, operands }: Operation, register: number): 'read' | 'write' | undefined {
  const names = (operand: Operand | undefined): boolean =>
    operand?.kind === 'register' && operand.register === register;
  const [isFirst, isSecond] = operands.map(names);
  if (isFirst && isSecond && (mnemonic === Mnemonic.Xor || mnemonic === Mnemonic.Sub)) return 'write';
  if (mnemonic === Mnemonic.Nop) return undefined;
  if (isSecond || operands.some((operand) => operand.kind === 'memory' && operand.base === register)) return 'read';
  if (isFirst) return READS_FIRST.test(Mnemonic[mnemonic]) ? 'read' : 'write';
  return mnemonic === Mnemonic.Leave && register === Reg.rbp ? 'read' : undefined;
}

/**
 * Whether the code that a switch returns to counts on a callee-saved register: it reads it, or hands it back to its
 * own caller. Code that calls the switch with a clobber list, or saves the register itself, does neither.
 */
export function countsOn(guest: Guest, returnAddress: number, register: number): boolean {
  const described = guest.frameRangeAt(returnAddress - 1);
  const { start, end } = described ?? { start: returnAddress, end: returnAddress + LONGEST_ASSEMBLY };
  const graph = new FlowGraph(guest, [{ start: BigInt(start), end: BigInt(end) }], NaN);
  const verdict = (address: number): boolean | undefined => {
    const operation = graph.operations.get(address);
    const use = operation && useOf(operation, register);
    return use ? use === 'read' : operation?.flow === 'return' || undefined;
  };
  return graph.forward([returnAddress], (address) => verdict(address) !== undefined).some(verdict);
}
