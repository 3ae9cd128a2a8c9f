import type { Address } from '../address';
import { append, lastAtMost } from '../search';
import type { ElfFile } from './file';
import { pltSymbols } from './plt';
import { SectionFlag, SectionType, SYMBOL_SIZE, type Section } from './sections';

/**
 * - `label`: no type, as in hand-written assembly.
 * - `ifunc`: the address is that of a resolver, which returns the function.
 * - `tls`: the address is an offset in the file's thread-local block.
 * - `plt`: a stub named `foo@plt`.
 */
export type SymbolKind = 'function' | 'object' | 'label' | 'ifunc' | 'tls' | 'plt';

export interface ElfSymbol {
  /** Mangled, without a version. */
  readonly name: string;
  readonly address: Address;
  /** As declared. For a symbol that declares none, the distance to the next symbol or to the section's end. */
  readonly size: number;
  /** Whether the file declares the size. */
  readonly sized: boolean;
  readonly kind: SymbolKind;
  readonly binding: 'global' | 'weak' | 'local';
  /** Whether it lies in a section of code. */
  readonly executable: boolean;
}

interface Entry {
  symbol: { -readonly [Key in keyof ElfSymbol]: ElfSymbol[Key] };
  start: number;
  sectionEnd: number;
  /** An old version, which no new program links to. */
  superseded: boolean;
  /** The sized symbol that this one lies inside. */
  outer?: Entry;
}

const HIDDEN_VERSION = 0x8000;
const kinds: Record<number, SymbolKind> = { 0: 'label', 1: 'object', 2: 'function', 6: 'tls', 10: 'ifunc' };
const bindingRank = { global: 0, weak: 1, local: 2 };

/** The defined symbols of `.symtab` and `.dynsym`, and the PLT's stubs. Addresses are link-time. */
export class SymbolTable {
  readonly all: readonly ElfSymbol[];
  /** One for each address, ascending. */
  private readonly placed: Entry[] = [];
  private readonly byName = new Map<string, ElfSymbol[]>();

  constructor(elf: ElfFile) {
    const tables = [SectionType.dynamicSymbols, SectionType.symbols];
    const entries = tables.flatMap((type) =>
      readTable(
        elf,
        elf.sections.find((section) => section.type === type),
      ),
    );
    const resolvers = entries.filter(({ symbol }) => symbol.kind === 'ifunc').sort((a, b) => byPreference(b, a));
    for (const symbol of pltSymbols(elf, new Map(resolvers.map(({ start, symbol }) => [start, symbol.name])))) {
      entries.push({ symbol, start: Number(symbol.address), sectionEnd: Infinity, superseded: false });
    }
    entries.sort((a, b) => a.start - b.start || byPreference(a, b));
    this.place(entries.filter(({ symbol }) => symbol.kind !== 'tls'));

    const all: ElfSymbol[] = [];
    for (const { symbol } of [...entries.filter((e) => !e.superseded), ...entries.filter((e) => e.superseded)]) {
      if (this.byName.get(symbol.name)?.some((other) => other.address === symbol.address)) continue;
      append(this.byName, symbol.name, symbol);
      all.push(symbol);
    }
    this.all = all;
  }

  /** The symbols with this mangled name; the one that a linker would pick comes first. */
  named(name: string): ElfSymbol[] {
    return this.byName.get(name)?.toSorted((a, b) => bindingRank[a.binding] - bindingRank[b.binding]) ?? [];
  }

  /** The symbol that holds `address`. A label inside a sized function does not hide the function. */
  at(address: Address): ElfSymbol | undefined {
    const key = Number(address);
    let entry: Entry | undefined = this.placed[lastAtMost(this.placed.length, (i) => this.placed[i].start, key)];
    while (entry && key >= entry.start + entry.symbol.size) entry = entry.outer;
    return entry?.symbol;
  }

  private place(entries: Entry[]): void {
    let next = Infinity;
    for (let i = entries.length - 1; i >= 0; i--) {
      const { symbol, start, sectionEnd } = entries[i];
      if (i + 1 < entries.length && entries[i + 1].start > start) next = entries[i + 1].start;
      if (!symbol.sized) symbol.size = Math.max(0, Math.min(next, sectionEnd) - start);
    }
    let outer: Entry | undefined;
    for (const entry of entries) {
      if (entry.symbol.size === 0 || entry.start === this.placed.at(-1)?.start) continue;
      while (outer && entry.start >= outer.start + outer.symbol.size) outer = outer.outer;
      if (outer && !entry.symbol.sized) continue;
      entry.outer = outer;
      this.placed.push(entry);
      if (entry.symbol.sized) outer = entry;
    }
  }
}

/** Among aliases, the name that a programmer would know comes first: `malloc` before `__libc_malloc`. */
function byPreference(a: Entry, b: Entry): number {
  const underscores = ({ symbol }: Entry): number => symbol.name.search(/[^_]|$/);
  return (
    Number(b.symbol.sized) - Number(a.symbol.sized) ||
    Number(a.superseded) - Number(b.superseded) ||
    underscores(a) - underscores(b) ||
    bindingRank[a.symbol.binding] - bindingRank[b.symbol.binding] ||
    a.symbol.name.length - b.symbol.name.length
  );
}

function readTable(elf: ElfFile, section: Section | undefined): Entry[] {
  if (!section) return [];
  const { sections } = elf;
  const table = elf.sectionReader(section);
  const names = elf.sectionReader(sections[section.link]);
  const versions = elf.sectionReader(
    sections.find((s) => s.type === SectionType.versions && sections[s.link] === section),
  );
  const entries: Entry[] = [];
  while (table.offset + SYMBOL_SIZE <= table.end) {
    const nameOffset = table.u32();
    const info = table.u8();
    table.skip(1);
    const home: Section | undefined = sections[table.u16()];
    const address = table.bigU64();
    const size = table.u64();
    const superseded = !versions.atEnd && (versions.u16() & HIDDEN_VERSION) !== 0;
    const kind = kinds[info & 15];
    if (!kind || nameOffset === 0 || !home || !(home.flags & SectionFlag.allocate)) continue;
    const versioned = names.stringAt(nameOffset);
    const name = versioned.includes('@') ? versioned.slice(0, versioned.indexOf('@')) : versioned;
    const binding = info >> 4 === 0 ? 'local' : info >> 4 === 2 ? 'weak' : 'global';
    const executable = (home.flags & SectionFlag.execute) !== 0;
    entries.push({
      symbol: { name, address, size, sized: size > 0, kind, binding, executable },
      start: Number(address),
      sectionEnd: Number(home.address) + home.size,
      superseded,
      outer: undefined,
    });
  }
  return entries;
}
