import type { Address, AddressRange } from '../address';
import type { ElfFile } from '../elf/file';
import { SectionFlag } from '../elf/sections';
import { memoize, once } from '../once';
import type { Reader } from '../reader';
import { lastAtMost, SpanMap, type Span } from '../search';
import { At } from './constants';
import type { Die } from './die';
import { ADDRESS_SIZE, takeUnit } from './forms';
import { spansOf } from './lists';
import { Unit } from './unit';

/** One file's DWARF sections and units. Below the public model, addresses are link-time and are numbers. */
export class DwarfSections {
  /** A shared cursor on `.debug_NAME`: use `at` or `stringAt`. */
  readonly section = memoize((name: string): Reader => this.elf.sectionReader(`.debug_${name}`));
  private readonly infoUnits = once(() => this.readUnits('info'));
  readonly units = once(() => [...this.infoUnits(), ...this.readUnits('types')]);
  readonly isLinkTimeOptimised = once(() => this.units().some(({ root }) => root.string(At.name) === '<artificial>'));
  private readonly typeUnits = once(() => new Map(this.units().map((unit) => [unit.signature, unit])));
  private readonly unitSpans = once(() => this.readUnitSpans());
  private readonly code: SpanMap<Span>;

  constructor(
    readonly elf: ElfFile,
    readonly bias: Address,
  ) {
    const code = elf.sections.filter(({ flags }) => flags & SectionFlag.execute);
    this.code = new SpanMap(code.map(({ address, size }) => ({ start: Number(address), end: Number(address) + size })));
  }

  toRunTime(address: number): Address {
    return BigInt.asUintN(64, BigInt(address) + this.bias);
  }

  toRange({ start, end }: Span): AddressRange {
    return { start: this.toRunTime(start), end: this.toRunTime(end) };
  }

  toLinkTime(address: Address): number {
    return Number(address - this.bias);
  }

  /** False for the 0, 1 or -1 that a linker leaves as the address of a function that it dropped. */
  isCode(address: number): boolean {
    return this.code.at(address) !== undefined;
  }

  /** GNU ld points every unit's copy of an inline function at the one that it kept, which is the first unit's. */
  unitAt(address: number): Unit | undefined {
    return this.unitSpans().at(address)?.unit;
  }

  unitsIn(span: Span): Unit[] {
    return [
      ...new Set(
        this.unitSpans()
          .overlapping(span)
          .map(({ unit }) => unit),
      ),
    ];
  }

  /** The entry at an offset in `.debug_info`. */
  dieAt(offset: number): Die {
    const unit = this.unitHolding(offset) ?? this.section('info').fail('a reference leads nowhere');
    return unit.dieAt(offset);
  }

  typeWithSignature(signature: bigint): Die | undefined {
    const unit = this.typeUnits().get(signature);
    return unit?.dieAt(unit.offset + unit.typeOffset);
  }

  private unitHolding(offset: number): Unit | undefined {
    const units = this.infoUnits();
    return units[lastAtMost(units.length, (i) => units[i].offset, offset)];
  }

  private readUnits(name: 'info' | 'types'): Unit[] {
    const reader = this.section(name).at(0);
    const units = [];
    while (!reader.atEnd) units.push(new Unit(this, reader, name === 'types'));
    return units;
  }

  /** `.debug_aranges` spares opening each unit, but clang writes none. */
  private readUnitSpans(): SpanMap<Span & { unit: Unit }> {
    const listed = new Map<number, Span[]>();
    for (const table = this.section('aranges').at(0); !table.atEnd;) {
      const tableStart = table.offset;
      const { body, offsetSize } = takeUnit(table);
      body.skip(2);
      const spans: Span[] = [];
      listed.set(body.word(offsetSize), spans);
      body.skip(2);
      body.skip((tableStart - body.offset) & (2 * ADDRESS_SIZE - 1));
      while (!body.atEnd) {
        const start = body.u64();
        const end = start + body.u64();
        if (this.isCode(start)) spans.push({ start, end });
      }
    }
    return new SpanMap(
      this.infoUnits().flatMap((unit) =>
        (listed.get(unit.offset) ?? spansOf(unit.root)).map(({ start, end }) => ({ start, end, unit })),
      ),
    );
  }
}
