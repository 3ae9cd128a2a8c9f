import type { Reader } from '../reader';
import type { Span } from '../search';
import { At, Form } from './constants';
import type { Die } from './die';
import type { Unit } from './unit';

interface ListEntry extends Span {
  readonly expression?: Reader;
}

const BASE_SELECTION = 2 ** 64;
const Entry = {
  end: 0,
  baseIndex: 1,
  indexPair: 2,
  indexLength: 3,
  offsetPair: 4,
  fallback: 5,
  base: 6,
  pair: 7,
  length: 8,
  views: 9,
};

/** The code of an entry, in the order listed, without what the linker dropped. */
export function spansOf(die: Die): Span[] {
  return listedSpans(die).filter(({ start, end }) => start < end);
}

/** Empty ones too. */
export function listedSpans(die: Die): Span[] {
  const spans = die.has(At.ranges) ? [...readList(die, At.ranges)] : contiguousSpan(die);
  return spans.filter(({ start, end }) => start <= end && die.unit.file.isCode(start));
}

/**
 * The expression that an attribute gives for `pc`, be it one expression or a list. gcc writes an empty range for what
 * holds between two statements at one address: that counts if nothing else does, and `acceptEmpty` agrees.
 */
export function expressionAt(die: Die, name: number, pc: number, acceptEmpty?: () => boolean): Reader | undefined {
  const single = die.block(name);
  if (single) return single;
  let fallback: Reader | undefined;
  for (const { start, end, expression } of readList(die, name)) {
    if (end === Infinity || (start === pc && end === pc && acceptEmpty?.())) fallback = expression;
    else if (start <= pc && pc < end) return expression;
  }
  return fallback;
}

function contiguousSpan(die: Die): Span[] {
  const start = die.address(At.lowPc);
  if (start === undefined) return [];
  return [{ start, end: die.address(At.highPc) ?? start + (die.number(At.highPc) ?? 0) }];
}

function readList(die: Die, name: number): Iterable<ListEntry> {
  const { unit } = die;
  const locations = name !== At.ranges;
  let offset = die.number(name);
  if (offset === undefined) return [];
  const base = unit.root.address(At.lowPc) ?? 0;
  if (unit.version < 5) return pairEntries(unit.file.section(locations ? 'loc' : 'ranges').at(offset), base, locations);
  const section = unit.file.section(locations ? 'loclists' : 'rnglists');
  if (die.form(name) === (locations ? Form.loclistx : Form.rnglistx)) {
    const table = unit.root.number(locations ? At.loclistsBase : At.rnglistsBase) ?? 0;
    offset = table + section.at(table + offset * unit.offsetSize).word(unit.offsetSize);
  }
  return taggedEntries(section.at(offset), base, locations, unit);
}

/** DWARF 2 to 4. */
function* pairEntries(list: Reader, base: number, locations: boolean): Generator<ListEntry> {
  for (let start = list.u64(), end = list.u64(); start !== 0 || end !== 0; start = list.u64(), end = list.u64()) {
    if (start === BASE_SELECTION && end !== BASE_SELECTION) base = end;
    else yield { start: base + start, end: base + end, expression: locations ? list.take(list.u16()) : undefined };
  }
}

/** DWARF 5. Range lists number their entries as location lists do, but have no fallback entry. */
function* taggedEntries(list: Reader, base: number, locations: boolean, unit: Unit): Generator<ListEntry> {
  const indexed = (): number => unit.indexedAddress(list.uleb());
  for (let code = list.u8(); code !== Entry.end; code = list.u8()) {
    const kind = !locations && code >= Entry.fallback ? code + 1 : code;
    let start: number;
    let end: number;
    switch (kind) {
      case Entry.base:
      case Entry.baseIndex:
        base = kind === Entry.base ? list.u64() : indexed();
        // Offsets from a dropped function must not land in real code.
        if (!unit.file.isCode(base)) base = -Infinity;
        continue;
      case Entry.views:
        list.uleb();
        list.uleb();
        continue;
      case Entry.indexPair:
        [start, end] = [indexed(), indexed()];
        break;
      case Entry.offsetPair:
        [start, end] = [base + list.uleb(), base + list.uleb()];
        break;
      case Entry.pair:
        [start, end] = [list.u64(), list.u64()];
        break;
      case Entry.fallback:
        [start, end] = [0, Infinity];
        break;
      case Entry.length:
      case Entry.indexLength:
        start = kind === Entry.length ? list.u64() : indexed();
        end = start + list.uleb();
        break;
      default:
        return list.fail(`a list has an entry of the unknown kind ${code}`);
    }
    yield { start, end, expression: locations ? list.take(list.uleb()) : undefined };
  }
}
