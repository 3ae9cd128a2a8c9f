import type { Reader } from '../reader';
import { Form } from './constants';
import { fixedSize, skipForm, type Format } from './forms';

export interface AttributeSpec {
  readonly name: number;
  readonly form: number;
  /** -1 if it depends on the value. */
  readonly size: number;
  readonly implicitValue: number;
}

/** The shape that many entries share. */
export interface Abbreviation {
  readonly code: number;
  readonly tag: number;
  readonly hasChildren: boolean;
  readonly attributes: readonly AttributeSpec[];
  /** The attributes' names again, for a quick search. */
  readonly names: readonly number[];
  /** Of all attributes together, or -1 if it depends on their values. */
  readonly size: number;
}

/** By code. */
export type AbbreviationTable = readonly (Abbreviation | undefined)[];

const MAX_CODE = 0xffff;
/** Far above any compiler's. Attributes may take no bytes, so their number alone bounds the work for an entry. */
const MAX_ATTRIBUTES = 100;

export function readAbbreviations(reader: Reader, format: Format): AbbreviationTable {
  const table: Abbreviation[] = [];
  for (let code = reader.uleb(); code !== 0; code = reader.atEnd ? 0 : reader.uleb()) {
    const tag = reader.uleb();
    const hasChildren = reader.u8() !== 0;
    const attributes: AttributeSpec[] = [];
    let total = 0;
    for (let name = reader.uleb(), form = reader.uleb(); name !== 0; name = reader.uleb(), form = reader.uleb()) {
      const size = fixedSize(form, format) ?? -1;
      attributes.push({ name, form, size, implicitValue: form === Form.implicitConst ? reader.sleb() : 0 });
      total = size < 0 || total < 0 ? -1 : total + size;
      if (attributes.length > MAX_ATTRIBUTES) reader.fail('an abbreviation never ends');
    }
    if (code > MAX_CODE) reader.fail('an abbreviation has an impossible code');
    table[code] = { code, tag, hasChildren, attributes, names: attributes.map(({ name }) => name), size: total };
  }
  return table;
}

export function readAbbreviationCode(reader: Reader, table: AbbreviationTable): Abbreviation {
  const code = reader.uleb();
  return table[code] ?? reader.fail(`abbreviation ${code} is not defined`);
}

/** Moves past an entry's first `count` attributes. */
export function skipAttributes(reader: Reader, { attributes }: Abbreviation, count: number, format: Format): void {
  let fixed = 0;
  for (let i = 0; i < count; i++) {
    const { size, form } = attributes[i];
    if (size >= 0) fixed += size;
    else {
      reader.offset += fixed;
      fixed = 0;
      skipForm(reader, form, format);
    }
  }
  reader.skip(fixed);
}
