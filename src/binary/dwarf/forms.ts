import type { Reader } from '../reader';
import { Form } from './constants';

/** What the sizes of forms depend on. */
export interface Format {
  readonly version: number;
  readonly offsetSize: number;
}

export const ADDRESS_SIZE = 8;

const formsBySize: Record<number, number[]> = {
  0: [Form.flagPresent, Form.implicitConst],
  1: [Form.data1, Form.flag, Form.ref1, Form.strx1, Form.addrx1],
  2: [Form.data2, Form.ref2, Form.strx2, Form.addrx2],
  3: [Form.strx3, Form.addrx3],
  4: [Form.data4, Form.ref4, Form.refSup4, Form.strx4, Form.addrx4],
  8: [Form.addr, Form.data8, Form.ref8, Form.refSig8, Form.refSup8],
  16: [Form.data16],
};
const sizes = new Map(
  Object.entries(formsBySize).flatMap(([size, forms]) => forms.map((form) => [form, Number(size)])),
);
const offsetForms = new Set<number>([
  Form.strp,
  Form.secOffset,
  Form.lineStrp,
  Form.refAddr,
  Form.strpSup,
  Form.gnuRefAlt,
  Form.gnuStrpAlt,
]);
const lebForms = new Set<number>([
  Form.sdata,
  Form.udata,
  Form.refUdata,
  Form.strx,
  Form.addrx,
  Form.loclistx,
  Form.rnglistx,
  Form.gnuAddrIndex,
  Form.gnuStrIndex,
]);

/** Reads the length that starts a unit, moves past the unit, and gives a cursor confined to it. */
export function takeUnit(reader: Reader): { body: Reader; offsetSize: number } {
  const length = reader.u32();
  if (length === 0xffffffff) return { body: reader.take(reader.u64()), offsetSize: 8 };
  return { body: reader.take(length), offsetSize: 4 };
}

/** Undefined if the size depends on the value. */
export function fixedSize(form: number, format: Format): number | undefined {
  if (form === Form.refAddr && format.version === 2) return ADDRESS_SIZE;
  return sizes.get(form) ?? (offsetForms.has(form) ? format.offsetSize : undefined);
}

/** Reads the length of a value that is a run of bytes. Undefined for other forms. */
export function blockLength(reader: Reader, form: number): number | undefined {
  switch (form) {
    case Form.exprloc:
    case Form.block:
      return reader.uleb();
    case Form.block1:
      return reader.u8();
    case Form.block2:
      return reader.u16();
    case Form.block4:
      return reader.u32();
    default:
      return undefined;
  }
}

export function skipForm(reader: Reader, form: number, format: Format): void {
  while (form === Form.indirect) form = reader.uleb();
  const size = blockLength(reader, form) ?? fixedSize(form, format);
  if (size !== undefined) reader.skip(size);
  else if (form === Form.string) reader.skipString();
  else if (lebForms.has(form)) reader.uleb();
  else reader.fail(`it uses the unknown form ${form}`);
}

/** The number that a form stores, be it a constant, an offset or an index. */
export function readNumber(reader: Reader, form: number, format: Format): number {
  switch (fixedSize(form, format)) {
    case 1:
      return reader.u8();
    case 2:
      return reader.u16();
    case 3:
      return reader.u16() + reader.u8() * 0x10000;
    case 4:
      return reader.u32();
    case 8:
      return reader.u64();
    default:
      if (!lebForms.has(form)) reader.fail(`form ${form} is used for a number`);
      return form === Form.sdata ? reader.sleb() : reader.uleb();
  }
}
