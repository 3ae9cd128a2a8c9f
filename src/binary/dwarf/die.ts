import { fromBytes } from '../bytes';
import type { SourcePosition } from '../model/program';
import type { Reader } from '../reader';
import { skipAttributes, type Abbreviation } from './abbreviations';
import { At, Form } from './constants';
import { blockLength, fixedSize, readNumber } from './forms';
import type { Unit } from './unit';

const ABSENT = 0;
/** Real chains of origins and specifications have three links at most. */
const MAX_ORIGINS = 16;
const dataForms: readonly number[] = [Form.data1, Form.data2, Form.data4, Form.data8, Form.data16];
const numberForms: readonly number[] = [
  ...dataForms,
  Form.sdata,
  Form.udata,
  Form.flag,
  Form.secOffset,
  Form.loclistx,
  Form.rnglistx,
];
const addressIndexForms: readonly number[] = [
  Form.addrx,
  Form.addrx1,
  Form.addrx2,
  Form.addrx3,
  Form.addrx4,
  Form.gnuAddrIndex,
];

/**
 * A debugging information entry. Attributes are decoded when asked for. Each accessor gives undefined if the entry
 * lacks the attribute or holds another class of value there. Only `holder` and its users look at other entries.
 */
export class Die {
  readonly tag: number;

  constructor(
    readonly unit: Unit,
    readonly index: number,
    readonly offset: number,
    private readonly attributesOffset: number,
    private readonly abbreviation: Abbreviation,
  ) {
    this.tag = abbreviation.tag;
  }

  get parent(): Die | undefined {
    return this.index === 0 ? undefined : this.unit.die(this.unit.tree().parents[this.index]);
  }

  get children(): Die[] {
    const { ends } = this.unit.tree();
    const children = [];
    for (let i = this.index + 1; i < ends[this.index]; i = ends[i]) children.push(this.unit.die(i));
    return children;
  }

  /** The abstract entry that this one is a copy of, or the declaration that it completes. */
  get origin(): Die | undefined {
    return this.reference(At.abstractOrigin) ?? this.reference(At.specification);
  }

  /** The last of the origins: the entry that stands in its namespace or class. */
  get declaration(): Die {
    return this.firstOrigin((die) => !die.origin)!;
  }

  /** Whether it says where its code is, unlike an abstract entry. */
  get hasCode(): boolean {
    return this.has(At.lowPc) || this.has(At.ranges);
  }

  get name(): string | undefined {
    return this.holder(At.name)?.string(At.name);
  }

  get linkageName(): string | undefined {
    return (
      this.holder(At.linkageName)?.string(At.linkageName) ?? this.holder(At.mipsLinkageName)?.string(At.mipsLinkageName)
    );
  }

  get type(): Die | undefined {
    return this.holder(At.type)?.reference(At.type);
  }

  get declaredAt(): SourcePosition | undefined {
    return this.position(At.declFile, At.declLine, At.declColumn);
  }

  get calledAt(): SourcePosition | undefined {
    return this.position(At.callFile, At.callLine, At.callColumn);
  }

  fail(problem: string): never {
    return this.unit.reader.fail(problem);
  }

  has(name: number): boolean {
    return this.abbreviation.names.includes(name);
  }

  /** This entry, or the nearest of its origins, that has the attribute. */
  holder(name: number): Die | undefined {
    return this.has(name) ? this : this.origin?.firstOrigin((die) => die.has(name));
  }

  /** Whether this entry or an origin sets the flag. */
  inheritsFlag(name: number): boolean {
    return Boolean(this.holder(name)?.number(name));
  }

  /** Gives the attribute's form, and leaves the unit's reader at its value. */
  form(name: number): number {
    const index = this.abbreviation.names.indexOf(name);
    if (index < 0) return ABSENT;
    const { reader } = this.unit;
    reader.offset = this.attributesOffset;
    skipAttributes(reader, this.abbreviation, index, this.unit);
    let { form } = this.abbreviation.attributes[index];
    while (form === Form.indirect) form = reader.uleb();
    return form;
  }

  /** A constant, a flag, a section offset or a list index. */
  number(name: number): number | undefined {
    const form = this.form(name);
    if (form === Form.flagPresent) return 1;
    if (form === Form.implicitConst)
      return this.abbreviation.attributes[this.abbreviation.names.indexOf(name)].implicitValue;
    return numberForms.includes(form) ? readNumber(this.unit.reader, form, this.unit) : undefined;
  }

  /** A constant of any width. gcc and clang write a negative one as `sdata`, or else at its type's full width. */
  bigNumber(name: number): bigint | undefined {
    const form = this.form(name);
    const { reader } = this.unit;
    if (form === Form.sdata || form === Form.udata) return reader.bigLeb(form === Form.sdata);
    if (dataForms.includes(form)) return fromBytes(reader.slice(fixedSize(form, this.unit)!));
    const value = this.number(name);
    return value === undefined ? undefined : BigInt(value);
  }

  string(name: number): string | undefined {
    const form = this.form(name);
    return form === ABSENT ? undefined : this.unit.readString(this.unit.reader, form);
  }

  address(name: number): number | undefined {
    const form = this.form(name);
    if (form === Form.addr) return this.unit.reader.u64();
    if (!addressIndexForms.includes(form)) return undefined;
    return this.unit.indexedAddress(readNumber(this.unit.reader, form, this.unit));
  }

  /** An expression, or the bytes of a constant. */
  block(name: number): Reader | undefined {
    const length = blockLength(this.unit.reader, this.form(name));
    return length === undefined ? undefined : this.unit.reader.take(length);
  }

  reference(name: number): Die | undefined {
    const { unit } = this;
    const form = this.form(name);
    if (form >= Form.ref1 && form <= Form.refUdata)
      return unit.dieAt(unit.offset + readNumber(unit.reader, form, unit));
    if (form === Form.refAddr) return unit.file.dieAt(readNumber(unit.reader, form, unit));
    return form === Form.refSig8 ? unit.file.typeWithSignature(unit.reader.bigU64()) : undefined;
  }

  private firstOrigin(test: (die: Die) => boolean, depth = 0): Die | undefined {
    if (depth > MAX_ORIGINS) this.fail('an entry is its own origin');
    return test(this) ? this : this.origin?.firstOrigin(test, depth + 1);
  }

  private position(fileName: number, lineName: number, columnName: number): SourcePosition | undefined {
    const holder = this.holder(fileName);
    const file = holder?.unit.lines()?.files[holder.number(fileName) ?? -1];
    const line = this.holder(lineName)?.number(lineName);
    if (file === undefined || line === undefined) return undefined;
    return { file, line, column: this.holder(columnName)?.number(columnName) ?? 0 };
  }
}
