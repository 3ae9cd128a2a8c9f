/** Where a routine in assembly ends. Such files seldom give sizes, and the processor runs on into whatever is next. */
import { Mnemonic } from 'iced-x86';
import { decode, type Operation } from '../../code/decode';
import type { Guest } from '../../guest';
import type { Code } from './pass';

const LONGEST_ROUTINE = 1024;

export interface RoutineEnd {
  readonly address: number;
  /** What follows is not assembly, so nobody means to run on into it. */
  readonly isFirm: boolean;
}

/** The address after its last instruction, padding aside. */
export function endOfRoutine(guest: Guest, start: number): RoutineEnd | undefined {
  const module = guest.userModuleAt(start);
  const section = module?.elf.sectionAt(BigInt(start) - module.bias);
  if (!module || !section || guest.functionsAt(start).length > 0) return undefined;
  const sectionEnd = Number(section.address + module.bias) + Number(section.size);
  let address = start;
  for (const { end, mnemonic } of decode(guest.memory, start, start + LONGEST_ROUTINE)) {
    if (mnemonic !== Mnemonic.Nop && mnemonic !== Mnemonic.Int3) address = end;
    const { symbol, offset } = module.symbolAt(BigInt(end)) ?? {};
    const isInnerLabel = symbol?.kind === 'label' && symbol.binding === 'local';
    if (end >= sectionEnd || (offset === 0 && !isInnerLabel))
      return { address, isFirm: end >= sectionEnd || guest.functionsAt(end).length > 0 };
  }
  return undefined;
}

/** The same code, but that a routine which reaches one of the addresses has run out of instructions. */
export function fenced(code: Code, ends: readonly number[]): Code {
  const endAt = (address: number): Operation => ({
    address,
    end: address,
    mnemonic: Mnemonic.INVALID,
    flow: 'trap',
    target: undefined,
    operands: [],
  });
  const marks = new Map(ends.map((address) => [address, endAt(address)]));
  return { ...code, get: (address) => marks.get(address) ?? code.get(address) };
}
