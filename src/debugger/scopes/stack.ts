import { type Address, hex } from '../../binary/address';
import { DwarfRegister } from '../../binary/model/locations';
import { append } from '../../binary/search';
import { inlineChain } from '../code/code-map';
import type { Item } from '../expressions/api';
import { readWord } from '../frames/code-unwinder';
import { REGISTER_NAMES } from '../frames/register-names';
import type { StackFrame } from '../frames/stack-frame';
import { asMemoryAddress, wordText } from './addresses';
import { Row } from './row';

const WORD = 8n;
/** A function that calls nothing may keep its variables this far below `rsp`. */
const RED_ZONE = 128n;
/** Shown of a frame whose extent is not known. */
const WORDS_WITHOUT_EXTENT = 8n;
/** A longer frame keeps this many words at each end, and the first word of each variable between them. */
const END_WORDS = 64n;

export interface Slot {
  readonly label: string;
  readonly address: Address;
  readonly size: bigint;
}

/** What the call keeps in memory, with the variables of everything that is inlined into it. */
export function slotsOf({ call, variableContext, function: shown }: StackFrame): Slot[] {
  const slots: Slot[] = [...(call.unwound?.savedAt ?? [])].map(([register, address]) => {
    const label = register === DwarfRegister.rip ? 'return address' : `saved ${REGISTER_NAMES[register]}`;
    return { label, address, size: WORD };
  });
  const { cfa } = call.unwound ?? {};
  if (cfa !== undefined && call.caller && !call.unwound?.savedAt.has(DwarfRegister.rip)) {
    const isStillThere = readWord(call, cfa - WORD) === call.caller.address;
    if (isStillThere) slots.push({ label: 'return address', address: cfa - WORD, size: WORD });
  }
  for (const copy of inlineChain(shown)) {
    for (const variable of [...copy.parameters, ...copy.blocksAt(call.pc).flatMap((block) => block.variables)]) {
      const location = variable.role === 'static' || !variable.name ? undefined : variable.locate(variableContext);
      if (location?.kind !== 'memory') continue;
      slots.push({ label: variable.name, address: location.address, size: BigInt(variable.type.size || 1) });
    }
  }
  return slots;
}

function alignDown(address: Address): Address {
  return address - (address % WORD);
}

/** The addresses of the words to show, ascending. */
function wordsOf(start: Address, end: Address, slots: readonly Slot[]): Address[] {
  const words = new Set(slots.map(({ address }) => alignDown(address)));
  for (let i = 0n; i < END_WORDS; i++) words.add(start + i * WORD).add(alignDown(end - 1n) - i * WORD);
  return [...words].filter((word) => word >= start && word < end).sort((a, b) => Number(a - b));
}

/** The frame's words from `rsp` up to its return address, as `x/g $rsp` orders them. */
export function stackRows(frame: StackFrame): Item[] {
  const { call, context, thread } = frame;
  const { debuggee } = thread;
  const sp = context.register(DwarfRegister.rsp);
  if (sp === undefined) return [];
  const cfa = call.cfa() ?? thread.control.stackBase;
  // In a switch, rsp may already have left for another stack. The frame has not.
  const hasLeft =
    cfa !== undefined && (sp > cfa || debuggee.tracker.stackOwner(sp) !== debuggee.tracker.stackOwner(cfa - 1n));
  const isAway = hasLeft && call.live !== undefined;
  const slots = slotsOf(frame);
  const top = isAway ? (call.sp !== sp && call.sp) || (cfa as Address) - WORD : sp;
  const inRedZone = slots.map(({ address }) => address).filter((address) => address < top && address >= top - RED_ZONE);
  const isLeaf = call.index === 0;
  const start = alignDown(inRedZone.reduce((lowest, address) => (isLeaf && address < lowest ? address : lowest), top));
  const end = cfa ?? start + WORDS_WITHOUT_EXTENT * WORD;

  const pointers = new Map<Address, string[]>();
  for (const name of ['rsp', 'rbp'] as const) {
    const value = context.register(DwarfRegister[name]);
    if (value !== undefined) append(pointers, value, `← ${name}`);
  }
  const row = (address: Address, labels: string[]): Item => {
    const word = readWord(call, address);
    const text = [wordText(debuggee, word), labels.join(', '), ...(pointers.get(address) ?? [])].filter(Boolean);
    const value = debuggee.inspector.evaluate(`*(unsigned long *) ${hex(address)}`, context);
    return new Row(hex(address), text.join('  '), { value, memoryAddress: asMemoryAddress(debuggee, address) });
  };
  const labelsAt = (word: Address): string[] =>
    slots
      .filter(({ address, size }) => address < word + WORD && word < address + size)
      .sort((a, b) => Number(a.address - b.address))
      .map(({ label, address }) => (address < word ? `${label}+${word - address}` : label));

  const rows: Item[] = [];
  let expected = start;
  for (const word of wordsOf(start, end, slots)) {
    if (word > expected) rows.push(new Row(hex(expected), `… ${word - expected} bytes`, { memoryAddress: expected }));
    rows.push(row(word, labelsAt(word)));
    expected = word + WORD;
  }
  if (isAway) rows.push(row(sp, ['outside this frame']));
  return rows;
}
