import type { Address } from '../address';
import { memoize, once } from '../once';
import { lastAtMost } from '../search';
import type { ElfFile } from './file';
import { isPltSection, pltSymbols } from './plt';
import { SectionType } from './sections';
import { SymbolSection, type SymbolEntry } from './symbol-entries';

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

/** The symbols that start at one address. */
interface Aliases {
  readonly start: number;
  /** Of the widest; for labels, of the gap that follows. */
  readonly end: number;
  readonly entries: SymbolEntry[];
  /** The sized symbol that these lie inside. */
  readonly outer: Aliases | undefined;
}

const bindingRank = { global: 0, weak: 1, local: 2 };

/** The defined symbols of `.symtab` and `.dynsym`, and the PLT's stubs. Addresses are link-time. */
export class SymbolTable {
  private readonly tables: SymbolSection[];
  private readonly ascending = once(() =>
    this.tables
      .flatMap(({ entries }) => entries.filter(({ kind }) => kind !== 'tls'))
      .sort((a, b) => a.start - b.start),
  );
  private readonly placed = once(() => this.place());
  private readonly stubs = once(() => pltSymbols(this.elf, (resolver) => this.ifuncNameAt(resolver)));
  private readonly everything = once(() => [
    ...this.publish(this.tables.flatMap(({ entries }) => entries)),
    ...this.stubs(),
  ]);
  /** Both tables list an exported symbol, which must still be one object. */
  private readonly published = new Map<string, ElfSymbol>();
  private readonly preferred = memoize(({ entries }: Aliases) =>
    entries.toSorted(byPreference).map((entry) => this.symbolOf(entry)),
  );

  /** The symbols with this mangled name; the one that a linker would pick comes first. */
  readonly named = memoize((name: string): readonly ElfSymbol[] => {
    if (name.endsWith('@plt')) return this.stubs().filter((stub) => stub.name === name);
    const entries = this.tables.flatMap((table) => table.named(name));
    return this.publish(entries).sort((a, b) => bindingRank[a.binding] - bindingRank[b.binding]);
  });

  constructor(private readonly elf: ElfFile) {
    this.tables = [SectionType.dynamicSymbols, SectionType.symbols]
      .flatMap((type) => elf.sections.find((section) => section.type === type) ?? [])
      .map((section) => new SymbolSection(elf, section));
  }

  /** This decodes every name. `named` and `containing` are far quicker. */
  get all(): readonly ElfSymbol[] {
    return this.everything();
  }

  /** The symbols, other than stubs, whose mangled name holds `text`. */
  containing(text: string): ElfSymbol[] {
    return this.publish(this.tables.flatMap((table) => table.containing(text)));
  }

  /** The symbol that holds `address`. A label inside a sized function does not hide the function. */
  at(address: Address): ElfSymbol | undefined {
    const holds = (symbol: ElfSymbol): boolean => address >= symbol.address && address - symbol.address < symbol.size;
    if (isPltSection(this.elf.sectionAt(address)?.name ?? '')) return this.stubs().find(holds);
    let aliases = this.aliasesBefore(Number(address));
    while (aliases && address >= aliases.end) aliases = aliases.outer;
    return aliases && this.preferred(aliases).find(holds);
  }

  private aliasesBefore(address: number): Aliases | undefined {
    const placed = this.placed();
    return placed[lastAtMost(placed.length, (i) => placed[i].start, address)];
  }

  private ifuncNameAt(resolver: number): string | undefined {
    const aliases = this.aliasesBefore(resolver);
    return aliases?.start === resolver ? this.preferred(aliases).find(({ kind }) => kind === 'ifunc')?.name : undefined;
  }

  private publish(entries: SymbolEntry[]): ElfSymbol[] {
    const current = entries.toSorted((a, b) => Number(a.superseded) - Number(b.superseded));
    return [...new Set(current.map((entry) => this.symbolOf(entry)))];
  }

  private symbolOf(entry: SymbolEntry): ElfSymbol {
    const { start, kind, binding, executable } = entry;
    const name = entry.table.nameOf(entry);
    const key = `${start} ${name}`;
    if (!this.published.has(key)) {
      const size = this.extentOf(entry);
      this.published.set(key, { name, address: BigInt(start), size, sized: entry.size > 0, kind, binding, executable });
    }
    return this.published.get(key)!;
  }

  private extentOf({ start, size, kind, sectionEnd }: SymbolEntry): number {
    if (size > 0 || kind === 'tls') return size;
    const ascending = this.ascending();
    const next = ascending.at(lastAtMost(ascending.length, (i) => ascending[i].start, start) + 1);
    return Math.max(0, Math.min(next?.start ?? Infinity, sectionEnd) - start);
  }

  private place(): Aliases[] {
    const ascending = this.ascending();
    const placed: Aliases[] = [];
    let outer: Aliases | undefined;
    for (let i = 0; i < ascending.length;) {
      const { start } = ascending[i];
      const entries = [];
      let size = 0;
      for (; i < ascending.length && ascending[i].start === start; i++) {
        entries.push(ascending[i]);
        size = Math.max(size, ascending[i].size);
      }
      while (outer && start >= outer.end) outer = outer.outer;
      if (outer && size === 0) continue;
      const extent = size || entries.reduce((widest, entry) => Math.max(widest, this.extentOf(entry)), 0);
      placed.push({ start, end: start + extent, entries, outer });
      if (size > 0) outer = placed[placed.length - 1];
    }
    return placed;
  }
}

/** Among aliases, the name that a programmer would know comes first: `malloc` before `__libc_malloc`. */
function byPreference(a: SymbolEntry, b: SymbolEntry): number {
  const [nameA, nameB] = [a.table.nameOf(a), b.table.nameOf(b)];
  return (
    Number(b.size > 0) - Number(a.size > 0) ||
    Number(a.superseded) - Number(b.superseded) ||
    nameA.search(/[^_]|$/) - nameB.search(/[^_]|$/) ||
    bindingRank[a.binding] - bindingRank[b.binding] ||
    nameA.length - nameB.length
  );
}
