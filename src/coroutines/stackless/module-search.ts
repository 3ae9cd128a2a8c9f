import type { FunctionInfo } from '../../binary/model/program';
import type { Module } from '../../binary/module';
import { decode } from '../code/decode';
import type { Guest } from '../guest';
import { coroutineKey, isDestruction, isHandles } from './compiler-names';
import { setsUpFrame, spilledArguments } from './flow-graph';

const PROLOGUE_SIZE = 32;

/** Searching the names as bytes is far quicker than indexing them. */
export function mentions(module: Module, name: string): boolean {
  const elf = module.debugElf();
  const section = elf.section('.debug_str');
  if (!section) return false;
  const reader = elf.sectionReader(section);
  const { buffer, byteOffset, length } = reader.slice(reader.end - reader.offset);
  return Buffer.from(buffer, byteOffset, length).includes(name.split('::').at(-1) as string);
}

function spillsAtOnce({ memory }: Guest, start: number): boolean {
  return spilledArguments([...decode(memory, start, start + PROLOGUE_SIZE)]).length > 0;
}

export function optimisedFunctions(guest: Guest, module: Module): FunctionInfo[] {
  const symbols = module.debugElf().symbols.all.filter(({ kind }) => kind === 'function');
  const starts = symbols.map(({ address }) => Number(address + module.bias));
  // With -fno-omit-frame-pointer only the calls' records tell, and an unoptimised program is spared reading them.
  const mayHaveRecords = module.debugElf().section('.debug_loclists') ?? module.debugElf().section('.debug_loc');
  const functions = starts.flatMap((start) => {
    if (!setsUpFrame(guest, start)) return guest.functionsAt(start).slice(-1);
    const info = mayHaveRecords && !spillsAtOnce(guest, start) ? guest.functionsAt(start).at(-1) : undefined;
    return info && info.callSites.length > 0 ? info : [];
  });
  return [...new Set(functions)];
}

/** The copies that clang has inlined of the functions that resume coroutines. */
export function inlinedResumes(guest: Guest, module: Module): FunctionInfo[] {
  const within = (info: FunctionInfo): FunctionInfo[] =>
    info.inlinedCalls.flatMap((copy) => {
      const isResume = info.inlinedInto && coroutineKey(copy) !== undefined && isHandles(info) && !isDestruction(copy);
      return [...(isResume ? [copy] : []), ...within(copy)];
    });
  return mentions(module, '__promise') ? optimisedFunctions(guest, module).flatMap(within) : [];
}
