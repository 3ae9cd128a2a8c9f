import { takeUnit } from '../dwarf/forms';
import { memoize } from '../once';
import type { Reader } from '../reader';
import type { Span } from '../search';

/** A common information entry: what many functions' descriptions share. */
export interface Cie {
  readonly codeAlignment: number;
  readonly dataAlignment: number;
  readonly returnRegister: number;
  readonly pointerEncoding: number;
  readonly hasAugmentationData: boolean;
  readonly signalFrame: boolean;
  readonly instructions: Reader;
}

/** A frame description entry: how to unwind one function. */
export interface Fde extends Span {
  readonly cie: Cie;
  readonly instructions: Reader;
  /** The link-time address of offset 0 of `instructions`. */
  readonly base: number;
}

export const PointerEncoding = { absolute: 0, signed4: 0x0b, fromHere: 0x10, fromData: 0x30 } as const;

const pointerFormats: Record<number, (reader: Reader) => number> = {
  0x0: (reader) => reader.u64(),
  0x1: (reader) => reader.uleb(),
  0x2: (reader) => reader.u16(),
  0x3: (reader) => reader.u32(),
  0x4: (reader) => reader.u64(),
  0x9: (reader) => reader.sleb(),
  0xa: (reader) => reader.i16(),
  0xb: (reader) => reader.i32(),
  0xc: (reader) => reader.i64(),
};

/** Reads a pointer as the Linux Standard Base encodes it. `base` is the address of the reader's offset 0. */
export function readPointer(reader: Reader, encoding: number, base: number): number {
  const read = pointerFormats[encoding & 0x0f] ?? reader.fail(`it uses the unknown pointer encoding ${encoding}`);
  const relation = encoding & 0x70;
  const origin =
    relation === PointerEncoding.fromHere ? base + reader.offset : relation === PointerEncoding.fromData ? base : 0;
  return origin + read(reader);
}

/** `.eh_frame` or `.debug_frame`. They differ in how an entry names its CIE. */
export class FrameSection {
  private readonly cieAt = memoize((offset: number) => this.readCie(offset));

  constructor(
    private readonly section: Reader,
    readonly address: number,
    private readonly kind: 'eh' | 'debug',
  ) {}

  /** Undefined if the entry there is a CIE. */
  fdeAt(offset: number): Fde | undefined {
    const { body, offsetSize } = takeUnit(this.section.at(offset));
    const idOffset = body.offset;
    const id = body.word(this.kind === 'eh' ? 4 : offsetSize);
    if (this.kind === 'eh' ? id === 0 : id >= 0xffffffff) return undefined;
    const cie = this.cieAt(this.kind === 'eh' ? idOffset - id : id);
    const start = readPointer(body, cie.pointerEncoding, this.address);
    const end = start + readPointer(body, cie.pointerEncoding & 0x0f, 0);
    if (cie.hasAugmentationData) body.skip(body.uleb());
    return { start, end, cie, instructions: body, base: this.address };
  }

  all(): Fde[] {
    const found = [];
    for (const reader = this.section.at(0); !reader.atEnd;) {
      const offset = reader.offset;
      if (takeUnit(reader).body.atEnd) break;
      const fde = this.fdeAt(offset);
      if (fde && fde.start !== 0) found.push(fde);
    }
    return found;
  }

  private readCie(offset: number): Cie {
    const { body, offsetSize } = takeUnit(this.section.at(offset));
    body.skip(this.kind === 'eh' ? 4 : offsetSize);
    const version = body.u8();
    const augmentation = body.string();
    if (version >= 4) body.skip(2);
    const codeAlignment = body.uleb();
    const dataAlignment = body.sleb();
    const returnRegister = version === 1 ? body.u8() : body.uleb();
    const hasAugmentationData = augmentation.startsWith('z');
    const pointerEncoding = hasAugmentationData
      ? readAugmentation(augmentation, body.take(body.uleb()))
      : PointerEncoding.absolute;
    return {
      codeAlignment,
      dataAlignment,
      returnRegister,
      pointerEncoding,
      hasAugmentationData,
      signalFrame: augmentation.includes('S'),
      instructions: body,
    };
  }
}

/** Gives the encoding of code addresses, skipping what only exception handling needs. */
function readAugmentation(letters: string, data: Reader): number {
  for (const letter of letters) {
    if (letter === 'R') return data.u8();
    if (letter === 'L') data.skip(1);
    if (letter === 'P') readPointer(data, data.u8(), 0);
  }
  return PointerEncoding.absolute;
}
