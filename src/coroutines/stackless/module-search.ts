import type { FunctionInfo } from '../../binary/model/program';
import type { Module } from '../../binary/module';
import type { Guest } from '../guest';
import { coroutineKey, isDestruction, isHandles } from './compiler-names';
import { setsUpFrame } from './flow-graph';

/** Searching the names as bytes is far quicker than indexing them. */
export function mentions(module: Module, name: string): boolean {
  const elf = module.debugElf();
  const section = elf.section('.debug_str');
  if (!section) return false;
  const reader = elf.sectionReader(section);
  const { buffer, byteOffset, length } = reader.slice(reader.end - reader.offset);
  return Buffer.from(buffer, byteOffset, length).includes(name.split('::').at(-1) as string);
}

export function optimisedFunctions(guest: Guest, module: Module): FunctionInfo[] {
  const symbols = module.debugElf().symbols.all.filter(({ kind }) => kind === 'function');
  const starts = symbols.map(({ address }) => Number(address + module.bias));
  const functions = starts.flatMap((start) => (setsUpFrame(guest, start) ? [] : guest.functionsAt(start).slice(-1)));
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
