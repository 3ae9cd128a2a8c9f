import { Mnemonic } from 'iced-x86';
import { hex } from '../../binary/address';
import { decode, type Operand } from '../../coroutines/code/decode';
import type { Move } from '../../coroutines/stack-picture';
import { GENERAL_REGISTERS, Reg } from '../../emu/cpu/registers';
import type { Machine } from '../../emu/machine';

/** What the next instruction will copy, between whole registers and words. */
export function nextMoves({ processor: { registers }, memory }: Machine): Move[] {
  const pc = Number(registers.rip);
  const [operation] = decode(memory, pc, pc + 1);
  if (!operation) return [];
  const wordAt = (base: number | undefined, offset: number): string =>
    hex(BigInt.asUintN(64, (base === undefined ? 0n : registers.get(base)) + BigInt(offset)));
  const keyOf = (operand: Operand | undefined): string | undefined => {
    if (operand?.kind === 'register') return GENERAL_REGISTERS[operand.register];
    return operand?.kind === 'memory' && operand.isPlain ? wordAt(operand.base, operand.displacement) : undefined;
  };
  const [first, second] = operation.operands.map(keyOf);
  const move = (from: string | undefined, to: string | undefined): Move[] => (to ? [{ from, to }] : []);
  switch (operation.mnemonic) {
    case Mnemonic.Mov:
      return move(second, first);
    case Mnemonic.Lea:
      return move(undefined, first);
    case Mnemonic.Xchg:
      return [...move(second, first), ...move(first, second)];
    case Mnemonic.Push:
      return move(first, wordAt(Reg.rsp, -8));
    case Mnemonic.Pop:
      return move(wordAt(Reg.rsp, 0), first);
    case Mnemonic.Leave:
      return [...move('rbp', 'rsp'), ...move(wordAt(Reg.rbp, 0), 'rbp')];
    case Mnemonic.Call:
      return [...move('rip', wordAt(Reg.rsp, -8)), ...move(first, 'rip')];
    case Mnemonic.Jmp:
      return move(first, 'rip');
    case Mnemonic.Ret:
      return move(wordAt(Reg.rsp, 0), 'rip');
    default:
      return [];
  }
}
