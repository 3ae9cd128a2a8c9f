import type { CompilationUnit } from '../model/program';
import { once } from '../once';
import type { Reader } from '../reader';
import { lastAtMost } from '../search';
import { readAbbreviationCode, readAbbreviations, type Abbreviation } from './abbreviations';
import { At, Form } from './constants';
import { Die } from './die';
import { ADDRESS_SIZE, readNumber, skipForm, takeUnit, type Format } from './forms';
import { LineTable, resolvePath } from './line-table';
import type { DwarfSections } from './sections';
import { scanTree } from './tree';

const UnitType = { compile: 1, type: 2, skeleton: 4, splitCompile: 5, splitType: 6 };
const languages: [CompilationUnit['language'], number[]][] = [
  ['c', [0x01, 0x02, 0x0c, 0x1d, 0x2c, 0x3e]],
  ['c++', [0x04, 0x19, 0x1a, 0x21, 0x2a, 0x2b, 0x3a]],
  ['assembly', [0x8001, 0x31]],
];

/** A compilation or type unit. Only its header is read at first, and only its root until another entry is wanted. */
export class Unit implements Format {
  readonly offset: number;
  readonly version: number;
  readonly offsetSize: number;
  readonly signature?: bigint;
  readonly typeOffset: number = 0;
  /** Shared by the unit's entries: each moves it before reading. */
  readonly reader: Reader;

  readonly abbreviations = once(() =>
    readAbbreviations(this.file.section('abbrev').at(this.abbreviationsOffset), this),
  );
  readonly tree = once(() => scanTree(this.reader.at(this.rootOffset), this.abbreviations(), this));
  readonly lines = once(() => {
    const offset = this.root.number(At.stmtList);
    return offset === undefined ? undefined : new LineTable(this, offset);
  });
  readonly description = once((): CompilationUnit => {
    const code = this.root.number(At.language) ?? 0;
    return {
      file: resolvePath(this.root.string(At.compDir) ?? '', this.root.string(At.name) ?? ''),
      language: languages.find(([, codes]) => codes.includes(code))?.[0] ?? 'other',
      producer: this.root.string(At.producer) ?? '',
    };
  });

  private readonly abbreviationsOffset: number;
  private readonly rootOffset: number;
  private readonly dies = new Map<number, Die>();
  private readonly stringsBase = once(() => this.root.number(At.strOffsetsBase) ?? 2 * this.offsetSize);
  private readonly addressesBase = once(() => this.root.number(At.addrBase) ?? this.root.number(At.gnuAddrBase) ?? 0);

  /** Moves `section` past the unit. */
  constructor(
    readonly file: DwarfSections,
    section: Reader,
    inTypesSection: boolean,
  ) {
    this.offset = section.offset;
    const { body, offsetSize } = takeUnit(section);
    this.reader = body;
    this.offsetSize = offsetSize;
    this.version = body.u16();
    if (this.version < 2 || this.version > 5) body.fail(`it claims DWARF version ${this.version}, not 2 to 5`);
    const type = this.version === 5 ? body.u8() : inTypesSection ? UnitType.type : UnitType.compile;
    if (this.version === 5) this.requireAddressSize();
    this.abbreviationsOffset = body.word(offsetSize);
    if (this.version < 5) this.requireAddressSize();
    if (type === UnitType.skeleton || type === UnitType.splitCompile) body.skip(8);
    if (type === UnitType.type || type === UnitType.splitType) {
      this.signature = body.bigU64();
      this.typeOffset = body.word(offsetSize);
    }
    this.rootOffset = body.offset;
  }

  get isFromGcc(): boolean {
    return this.description().producer.startsWith('GNU ');
  }

  get root(): Die {
    return this.die(0);
  }

  die(index: number): Die {
    let die = this.dies.get(index);
    if (!die) {
      const offset = index === 0 ? this.rootOffset : this.tree().offsets[index];
      this.reader.offset = offset;
      const abbreviation = readAbbreviationCode(this.reader, this.abbreviations());
      this.dies.set(index, (die = new Die(this, index, offset, this.reader.offset, abbreviation)));
    }
    return die;
  }

  /** `offset` counts from the start of the section. */
  dieAt(offset: number): Die {
    const { offsets } = this.tree();
    const index = lastAtMost(offsets.length, (i) => offsets[i], offset);
    if (offsets[index] !== offset) this.reader.fail('a reference leads nowhere');
    return this.die(index);
  }

  /** The entries, at any depth, whose abbreviation passes `test`. */
  select(test: (abbreviation: Abbreviation) => boolean): Die[] {
    const wanted = Array.from(this.abbreviations(), (abbreviation) => abbreviation !== undefined && test(abbreviation));
    if (!wanted.includes(true)) return [];
    const { codes } = this.tree();
    const found = [];
    for (let i = 0; i < codes.length; i++) if (wanted[codes[i]]) found.push(this.die(i));
    return found;
  }

  indexedAddress(index: number): number {
    return this.file
      .section('addr')
      .at(this.addressesBase() + index * ADDRESS_SIZE)
      .u64();
  }

  /** Undefined for a form that is no string, and for a string in a supplementary file. */
  readString(reader: Reader, form: number, format: Format = this): string | undefined {
    switch (form) {
      case Form.string:
        return reader.string();
      case Form.strp:
        return this.file.section('str').stringAt(reader.word(format.offsetSize));
      case Form.lineStrp:
        return this.file.section('line_str').stringAt(reader.word(format.offsetSize));
      case Form.strx:
      case Form.strx1:
      case Form.strx2:
      case Form.strx3:
      case Form.strx4: {
        const slot = readNumber(reader, form, format) * this.offsetSize + this.stringsBase();
        return this.file.section('str').stringAt(this.file.section('str_offsets').at(slot).word(this.offsetSize));
      }
      default:
        skipForm(reader, form, format);
        return undefined;
    }
  }

  private requireAddressSize(): void {
    if (this.reader.u8() !== ADDRESS_SIZE) this.reader.fail('its addresses are not 8 bytes long');
  }
}
