import { inflateSync } from 'node:zlib';
import * as l10n from '@vscode/l10n';
import type { Address } from '../address';
import { BinaryError } from '../errors';
import { Reader } from '../reader';

export const SECTION_HEADER_SIZE = 64;
export const SYMBOL_SIZE = 24;
export const SectionType = { symbols: 2, relocations: 4, noBits: 8, dynamicSymbols: 11, versions: 0x6fffffff } as const;
export const SectionFlag = { write: 1, allocate: 2, execute: 4, threadLocal: 0x400, compressed: 0x800 } as const;

const EXTENDED_INDEX = 0xffff;
const ZLIB = 1;
/** Deflate cannot shrink data by more than this, so a larger claim is damage and is never allocated. */
const MAX_DEFLATE_RATIO = 1032;

export interface Section {
  readonly name: string;
  readonly type: number;
  readonly flags: number;
  /** Link-time. */
  readonly address: Address;
  readonly offset: number;
  readonly size: number;
  readonly link: number;
}

export function readSections(file: Reader, tableOffset: number, count: number, namesIndex: number): Section[] {
  if (tableOffset === 0) return [];
  const first = readHeader(file.at(tableOffset));
  const table = file.at(tableOffset).take((count || first.size) * SECTION_HEADER_SIZE);
  const headers = [];
  while (!table.atEnd) headers.push(readHeader(table.take(SECTION_HEADER_SIZE)));
  const namesHeader = headers[namesIndex === EXTENDED_INDEX ? first.link : namesIndex];
  if (!namesHeader) file.fail(l10n.t('its section names are missing'));
  const names = new Reader(file.at(namesHeader.offset).slice(namesHeader.size), file.what);
  return headers.map(({ nameOffset, ...header }) => ({
    ...header,
    name: names.atEnd ? '' : names.at(nameOffset).string(),
  }));
}

function readHeader(reader: Reader): Omit<Section, 'name'> & { nameOffset: number } {
  return {
    nameOffset: reader.u32(),
    type: reader.u32(),
    flags: reader.u64(),
    address: reader.bigU64(),
    offset: reader.u64(),
    size: reader.u64(),
    link: reader.u32(),
  };
}

/** A section's bytes, decompressed. */
export function sectionContents(file: Reader, section: Section): Uint8Array {
  if (section.type === SectionType.noBits) return new Uint8Array();
  const reader = file.at(section.offset).take(section.size);
  if (!(section.flags & SectionFlag.compressed)) return reader.slice(section.size);
  if (reader.u32() !== ZLIB) {
    throw new BinaryError(
      l10n.t('{0} has {1} compressed, but not with zlib. Build it with -gz=zlib.', file.what, section.name),
    );
  }
  reader.skip(4);
  const size = reader.u64();
  reader.skip(8);
  if (size > section.size * MAX_DEFLATE_RATIO) file.fail(l10n.t('{0} claims an impossible size', section.name));
  try {
    return inflateSync(reader.slice(reader.end - reader.offset), { maxOutputLength: size + 1 });
  } catch {
    return file.fail(l10n.t('{0} does not decompress', section.name));
  }
}
