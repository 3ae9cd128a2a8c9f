import { hex } from '../../binary/address';
import type { CodeLocation, Instruction } from '../api';
import type { Disassembler } from '../expressions/api';
import type { ConsoleState } from './state';
import type { Paint } from './style';

/** `main+4`. */
export function symbolText({ name, offset }: NonNullable<CodeLocation['symbol']>): string {
  return offset === 0 ? name : `${name}+${offset}`;
}

/** `48 89 e5`. */
export function bytesText(bytes: Uint8Array): string {
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0')).join(' ');
}

/** `0x1139 <main+4>`. */
export function addressText({ address, symbol }: CodeLocation, paint: Paint, digits = 0): string {
  return paint('address', hex(address, digits)) + (symbol ? ` <${paint('function', symbolText(symbol))}>` : '');
}

/** The arrow marks the selected frame's instruction. */
export function marker(state: ConsoleState, { address }: Instruction): string {
  return address === state.selectedFrame?.address ? '=> ' : '   ';
}

/** The lines of `x/i`. */
export function instructionLines(state: ConsoleState): Disassembler {
  return (address) => {
    const [instruction] = state.session.disassemble(address, 1);
    const { bytes, text } = instruction;
    // This throws gdb's error for memory that cannot be read.
    if (bytes.length === 0) state.integer(`*(char *) ${hex(address)}`);
    const line = `${marker(state, instruction)}${addressText(instruction, state.paint)}:\t${text}`;
    return { line, length: bytes.length };
  };
}
