import { Mnemonic } from 'iced-x86';
import { hex } from '../../../binary/address';
import type { Operand, Operation } from '../../code/decode';
import type { Dialect } from './dialect';
import { REGISTER_NAMES } from './pass';

const SIZED = [Mnemonic.Mov, Mnemonic.Lea, Mnemonic.Push, Mnemonic.Pop, Mnemonic.Add, Mnemonic.Sub, Mnemonic.Xchg];

function registerText(register: number, isWhole: boolean, dialect: Dialect): string {
  const name = REGISTER_NAMES[register].slice(dialect === 'intel' || dialect === 'nasm' ? 1 : 0);
  return isWhole ? name : /\d/.test(name) ? `${name}d` : name.replace('r', 'e');
}

export function operandText(operand: Operand, dialect: Dialect): string {
  const isAtt = dialect === 'att';
  if (operand.kind === 'immediate') return `${isAtt ? '$' : ''}${operand.value}`;
  if (operand.kind === 'other') return '…';
  if (operand.kind === 'register') return registerText(operand.register, operand.isWhole, dialect);
  if (operand.base === undefined) return isAtt ? '…(%rip)' : '[…]';
  const { displacement } = operand;
  const base = registerText(operand.base, true, dialect);
  if (isAtt) return `${displacement || ''}(${base})`;
  return displacement === 0 ? `[${base}]` : `[${base} ${displacement < 0 ? '-' : '+'} ${Math.abs(displacement)}]`;
}

function attText({ mnemonic, operands, flow }: Operation, name: string): string {
  const isNarrow = operands.some((operand) => operand.kind === 'register' && !operand.isWhole);
  const suffix = SIZED.includes(mnemonic) ? (isNarrow ? 'l' : 'q') : '';
  const star = flow === 'jump' || flow === 'call' ? '*' : '';
  const texts = operands.map((operand) => operandText(operand, 'att'));
  return `${name}${suffix} ${star}${texts.reverse().join(', ')}`;
}

function intelText({ mnemonic, operands }: Operation, name: string, dialect: Dialect): string {
  const needsSize = SIZED.includes(mnemonic) && !operands.some(({ kind }) => kind === 'register');
  const size = dialect === 'nasm' ? 'qword ' : 'qword ptr ';
  const texts = operands.map((own) => (needsSize && own.kind === 'memory' ? size : '') + operandText(own, dialect));
  return `${name} ${texts.join(', ')}`;
}

/** As the routine's author would write it. The instruction may be one that is only proposed. */
export function instructionText(operation: Operation, dialect: Dialect): string {
  const name = Mnemonic[operation.mnemonic].toLowerCase();
  if (operation.target !== undefined) return `${name} ${hex(operation.target)}`;
  return (dialect === 'att' ? attText(operation, name) : intelText(operation, name, dialect)).trim();
}
