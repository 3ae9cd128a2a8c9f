/** Finds the instructions that make frames: those that store the address of a resume function. */
import { Mnemonic } from 'iced-x86';
import { SectionFlag, SectionType } from '../../binary/elf/sections';
import type { Module } from '../../binary/module';
import { append } from '../../binary/search';
import { CALLEE_SAVED, Reg } from '../../emu/cpu/registers';
import type { Operand, Operation } from '../code/decode';
import type { Guest } from '../guest';
import { FlowGraph, storeOf } from './flow-graph';

const PAIR_DISTANCE = 6;
const LARGEST_IMMEDIATE = 2 ** 31;
/** These change the high half of a vector register, where the address of the destroy function goes. */
const KEEPS_LOW_HALF = [Mnemonic.Punpcklqdq, Mnemonic.Movlhps, Mnemonic.Movhps, Mnemonic.Pinsrq, Mnemonic.Unpcklpd];
const ONLY_READS = [Mnemonic.Cmp, Mnemonic.Test, Mnemonic.Push];

/**
 * For each of the module's resume functions, the stores of its address. They are found from the bytes, so that no
 * debug information is read before a coroutine runs.
 * @param cleanups By resume function, the one that only an elided frame of clang's is destroyed with.
 */
export function findCreations(
  guest: Guest,
  module: Module,
  entries: readonly number[],
  cleanups: ReadonlyMap<number, number> = new Map(),
): Map<number, Operation[]> {
  const creations = new Map<number, Operation[]>();
  const graphs = new Map<number, FlowGraph>();
  const found = references(module, namesOf(module, [...entries, ...cleanups.values()]));
  const resumers = new Set(entries);
  for (const [at, entry] of found.filter(([, named]) => resumers.has(named))) {
    const range = module.frameRangeAt(BigInt(at));
    if (!range) continue;
    const start = Number(range.start);
    if (!graphs.has(start)) graphs.set(start, new FlowGraph(guest, [range], start));
    const graph = graphs.get(start) as FlowGraph;
    const isElided = found.some(
      ([other, named]) => named === cleanups.get(entry) && other >= start && other < range.end,
    );
    const source = [...graph.operations.values()].find(({ address, end }) => address < at && at + 4 <= end);
    const stores = source && (source.flow === 'next' ? storesOfValue(graph, source, isElided) : []);
    for (const store of stores ?? []) if (!creations.get(entry)?.includes(store)) append(creations, entry, store);
  }
  return creations;
}

/** The numbers by which code may come by each entry: its address, and those of constants that hold it. */
function namesOf({ elf, bias }: Module, entries: readonly number[]): Map<number, number> {
  const names = new Map(entries.map((entry) => [entry, entry]));
  const linked = new Map(entries.map((entry) => [entry - Number(bias), entry]));
  for (const section of elf.sections.filter(({ name }) => name === '.rodata' || name === '.data.rel.ro')) {
    const view = viewOf(elf.bytesAt(section.address), section.size);
    for (let offset = Number(-section.address & 7n); offset + 8 <= view.byteLength; offset += 8) {
      const entry = view.getUint32(offset + 4, true) === 0 ? linked.get(view.getUint32(offset, true)) : undefined;
      if (entry !== undefined) names.set(Number(section.address + bias) + offset, entry);
    }
  }
  return names;
}

/** Each place in the code where four bytes give one of the names, relative to their end or as they are. */
function references({ elf, bias }: Module, names: ReadonlyMap<number, number>): [at: number, entry: number][] {
  const found: [number, number][] = [];
  const sorted = [...names.keys()].sort((a, b) => a - b);
  const [low, high] = [sorted[0], sorted[sorted.length - 1]];
  const mayBeImmediate = high < LARGEST_IMMEDIATE;
  for (const section of elf.sections) {
    if (!(section.flags & SectionFlag.execute) || section.type === SectionType.noBits) continue;
    const view = viewOf(elf.bytesAt(section.address), section.size);
    const start = Number(section.address + bias);
    for (let offset = 0; offset + 4 <= view.byteLength; offset++) {
      const value = view.getInt32(offset, true);
      const target = start + offset + 4 + value;
      let entry = target >= low && target <= high ? names.get(target) : undefined;
      if (mayBeImmediate && value >= low && value <= high) entry ??= names.get(value);
      if (entry !== undefined) found.push([start + offset, entry]);
    }
  }
  return found;
}

function viewOf(bytes: Uint8Array = new Uint8Array(), size: number): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, Math.min(bytes.length, size));
}

/** A register, or a slot of the stack that the value may be spilled to. */
function placeOf(operand: Operand | undefined): string | undefined {
  if (operand?.kind === 'register') return `r${operand.register}`;
  if (operand?.kind === 'other' && operand.vector !== undefined) return `x${operand.vector}`;
  if (operand?.kind !== 'memory' || !operand.isPlain) return undefined;
  const isSlot = operand.base === Reg.rsp || (operand.base === Reg.rbp && operand.displacement < 0);
  return isSlot ? `s${operand.base}${operand.displacement}` : undefined;
}

function survives(place: string, { flow, mnemonic, operands: [target] }: Operation): boolean {
  if (flow === 'call') return place.startsWith('s') || CALLEE_SAVED.some((register) => place === `r${register}`);
  if (flow !== 'next' || ONLY_READS.includes(mnemonic) || KEEPS_LOW_HALF.includes(mnemonic)) return true;
  return placeOf(target) !== place;
}

/** Whether the store to the stack, or one just after it, also fills the next word, as in a frame and in no spill. */
function startsPair(graph: FlowGraph, operation: Operation): boolean {
  const first = storeOf(operation);
  let next: Operation | undefined = operation;
  for (let count = 0; first && next && count < PAIR_DISTANCE; count++, next = graph.operations.get(next.end)) {
    const second = storeOf(next);
    if (second && second.base === first.base && second.displacement + second.size === first.displacement + 16)
      return true;
  }
  return false;
}

/** Follows what `source` loads through registers and spills. */
function storesOfValue(graph: FlowGraph, source: Operation, isElided: boolean): Operation[] {
  const first = placeOf(source.operands[0]);
  if (first === undefined) return storeOf(source) ? [source] : [];
  const stores = new Set<Operation>();
  const pending = new Map<string, [address: number, place: string]>();
  const pass = ({ address }: Operation, place: string): void => {
    for (const next of graph.successors(address)) pending.set(`${next} ${place}`, [next, place]);
  };
  pass(source, first);
  for (const [address, place] of pending.values()) {
    const operation = graph.operations.get(address) as Operation;
    const [to, from] = operation.operands.map(placeOf);
    if (from === place && /^V?[Mm]ov/.test(Mnemonic[operation.mnemonic])) {
      if (to !== undefined && !(isElided && startsPair(graph, operation))) pass(operation, to);
      else if (storeOf(operation)) stores.add(operation);
    }
    if (survives(place, operation)) pass(operation, place);
  }
  return [...stores];
}
