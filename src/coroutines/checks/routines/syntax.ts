import { Mnemonic } from 'iced-x86';
import { hex } from '../../../binary/address';
import type { Operand, Operation } from '../../code/decode';
import { REGISTER_NAMES } from './pass';

const SIZED = [Mnemonic.Mov, Mnemonic.Lea, Mnemonic.Push, Mnemonic.Pop, Mnemonic.Add, Mnemonic.Sub, Mnemonic.Xchg];

export function operandText(operand: Operand): string {
  if (operand.kind === 'immediate') return `$${operand.value}`;
  if (operand.kind === 'other') return '…';
  if (operand.kind === 'register') {
    const name = REGISTER_NAMES[operand.register];
    return operand.isWhole ? name : /\d/.test(name) ? `${name}d` : name.replace('r', 'e');
  }
  if (operand.base === undefined) return '…(%rip)';
  return `${operand.displacement || ''}(${REGISTER_NAMES[operand.base]})`;
}

/** In the AT&T syntax that switches are written in. The instruction may be one that is only proposed. */
export function instructionText({ mnemonic, operands, flow, target }: Operation): string {
  const isNarrow = operands.some((operand) => operand.kind === 'register' && !operand.isWhole);
  const name = Mnemonic[mnemonic].toLowerCase() + (SIZED.includes(mnemonic) ? (isNarrow ? 'l' : 'q') : '');
  if (target !== undefined) return `${name} ${hex(target)}`;
  const star = flow === 'jump' || flow === 'call' ? '*' : '';
  return `${name} ${star}${operands.map(operandText).reverse().join(', ')}`.trim();
}
