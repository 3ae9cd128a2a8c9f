import { once } from '../once';
import type { Reader } from '../reader';
import { append } from '../search';
import type { ElfFile } from './file';
import { SectionFlag, SectionType, SYMBOL_SIZE, type Section } from './sections';
import type { ElfSymbol, SymbolKind } from './symbols';

/** A defined symbol, with nothing costly decoded: most are never looked at. */
export interface SymbolEntry {
  readonly table: SymbolSection;
  readonly nameOffset: number;
  readonly start: number;
  readonly size: number;
  readonly kind: SymbolKind;
  readonly binding: ElfSymbol['binding'];
  readonly executable: boolean;
  readonly sectionEnd: number;
  /** An old version, which no new program links to. */
  readonly superseded: boolean;
}

const HIDDEN_VERSION = 0x8000;
const VERSION_MARK = 0x40;
const kinds: Record<number, SymbolKind> = { 0: 'label', 1: 'object', 2: 'function', 6: 'tls', 10: 'ifunc' };

/** `.symtab` or `.dynsym`. Names are searched for in the string table's bytes, which beats indexing them. */
export class SymbolSection {
  readonly entries: SymbolEntry[] = [];
  private readonly names: Reader;
  private readonly nameBytes: Buffer;
  private readonly byNameOffset = once(() => {
    const index = new Map<number, SymbolEntry[]>();
    for (const entry of this.entries) append(index, entry.nameOffset, entry);
    return index;
  });

  constructor(elf: ElfFile, section: Section) {
    const { sections } = elf;
    this.names = elf.sectionReader(sections[section.link]);
    this.nameBytes = this.names.slice(this.names.end);
    const homes = sections.map(({ flags, address, size }) =>
      flags & SectionFlag.allocate
        ? { executable: (flags & SectionFlag.execute) !== 0, end: Number(address) + size }
        : undefined,
    );
    const versions = viewOf(
      elf.sectionReader(sections.find(({ type, link }) => type === SectionType.versions && sections[link] === section)),
    );
    const table = viewOf(elf.sectionReader(section));
    for (let at = 0, versionAt = 0; at + SYMBOL_SIZE <= table.byteLength; at += SYMBOL_SIZE, versionAt += 2) {
      const nameOffset = table.getUint32(at, true);
      const info = table.getUint8(at + 4);
      const kind = kinds[info & 15];
      const home = homes[table.getUint16(at + 6, true)];
      if (!kind || !home || nameOffset === 0) continue;
      this.entries.push({
        table: this,
        nameOffset,
        start: table.getUint32(at + 8, true) + table.getUint32(at + 12, true) * 2 ** 32,
        size: table.getUint32(at + 16, true) + table.getUint32(at + 20, true) * 2 ** 32,
        kind,
        binding: info >> 4 === 0 ? 'local' : info >> 4 === 2 ? 'weak' : 'global',
        executable: home.executable,
        sectionEnd: home.end,
        superseded:
          versionAt + 2 <= versions.byteLength && (versions.getUint16(versionAt, true) & HIDDEN_VERSION) !== 0,
      });
    }
  }

  /** Without the version that `.symtab` appends. */
  nameOf({ nameOffset }: SymbolEntry): string {
    const name = this.names.stringAt(nameOffset);
    return name.includes('@') ? name.slice(0, name.indexOf('@')) : name;
  }

  named(name: string): SymbolEntry[] {
    const length = Buffer.byteLength(name);
    return this.occurrences(name)
      .filter((at) => this.nameBytes[at + length] === 0 || this.nameBytes[at + length] === VERSION_MARK)
      .flatMap((at) => this.byNameOffset().get(at) ?? []);
  }

  containing(text: string): SymbolEntry[] {
    const found: SymbolEntry[] = [];
    let searched = -1;
    for (const at of this.occurrences(text)) {
      // One string may end another, so a name can start anywhere before the text.
      for (let start = at; start > searched && this.nameBytes[start] !== 0; start--) {
        for (const entry of this.byNameOffset().get(start) ?? []) found.push(entry);
      }
      searched = at;
    }
    return found;
  }

  private occurrences(text: string): number[] {
    const found: number[] = [];
    if (text === '') return found;
    for (let at = this.nameBytes.indexOf(text); at >= 0; at = this.nameBytes.indexOf(text, at + 1)) found.push(at);
    return found;
  }
}

function viewOf(reader: Reader): DataView {
  const bytes = reader.slice(reader.end);
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}
