import * as l10n from '@vscode/l10n';
import type { Address } from '../address';
import { BinaryError } from '../errors';
import { Reader } from '../reader';
import { requireX64Elf } from './identify';
import { readSections, SECTION_HEADER_SIZE, sectionContents, SectionFlag, type Section } from './sections';
import { SymbolTable } from './symbols';

export const PROGRAM_HEADER_SIZE = 56;
export const SegmentType = {
  load: 1,
  dynamic: 2,
  interpreter: 3,
  note: 4,
  programHeaders: 6,
  threadLocal: 7,
  ehFrameHeader: 0x6474e550,
  stack: 0x6474e551,
} as const;
export const SegmentFlag = { execute: 1, write: 2, read: 4 } as const;

const USER_SPACE_END = 2 ** 47;

export interface Segment {
  readonly type: number;
  readonly flags: number;
  readonly offset: number;
  readonly address: Address;
  readonly fileSize: number;
  readonly memorySize: number;
  readonly alignment: number;
}

/**
 * A linked x86-64 ELF file. Its addresses are link-time: add the load bias.
 * The constructor checks what a loader needs; sections and symbols are read when first asked for.
 */
export class ElfFile {
  /** A PIE or a shared library, which may load at any bias. */
  readonly positionIndependent: boolean;
  readonly entry: Address;
  readonly programHeaderOffset: number;
  /** Every program header. */
  readonly segments: readonly Segment[];
  /** Never empty. Each lies inside the file and inside user space. */
  readonly loadSegments: readonly Segment[];

  private readonly file: Reader;
  private readonly sectionTable: { offset: number; count: number; namesIndex: number };
  private readonly contents = new Map<Section, Uint8Array>();
  private cachedSections?: Section[];
  private cachedSymbols?: SymbolTable;

  /** `path` is for messages. Throws `BinaryError` unless it is a whole x86-64 program or library. */
  constructor(
    readonly bytes: Uint8Array,
    readonly path: string,
  ) {
    requireX64Elf(bytes, path);
    this.file = new Reader(bytes, path);
    const header = this.file.at(16);
    this.positionIndependent = header.u16() === 3;
    header.skip(6);
    this.entry = header.bigU64();
    this.programHeaderOffset = header.u64();
    const sectionOffset = header.u64();
    header.skip(6);
    if (header.u16() !== PROGRAM_HEADER_SIZE) header.fail(l10n.t('its program headers have the wrong size'));
    const segmentCount = header.u16();
    header.skip(2);
    this.sectionTable = { offset: sectionOffset, count: header.u16(), namesIndex: header.u16() };

    this.requireLength(this.programHeaderOffset + segmentCount * PROGRAM_HEADER_SIZE);
    this.requireLength(sectionOffset + this.sectionTable.count * SECTION_HEADER_SIZE);
    const table = this.file.at(this.programHeaderOffset);
    this.segments = Array.from({ length: segmentCount }, () => readSegment(table));
    this.loadSegments = this.segments.filter((segment) => segment.type === SegmentType.load);
    if (this.loadSegments.length === 0) header.fail(l10n.t('it has nothing to load'));
    for (const { address, offset, fileSize, memorySize } of this.loadSegments) {
      if (fileSize > 0) this.requireLength(offset + fileSize);
      if (fileSize > memorySize || Number(address) + memorySize > USER_SPACE_END) {
        header.fail(l10n.t('a segment has an impossible address or size'));
      }
    }
  }

  /** The path of the dynamic linker. Undefined for a static program. */
  get interpreter(): string | undefined {
    const segment = this.segment(SegmentType.interpreter);
    return segment && this.file.at(segment.offset).take(segment.fileSize).string();
  }

  /** From the lowest loaded address to just past the highest. */
  get extent(): { start: Address; end: Address } {
    const starts = this.loadSegments.map((segment) => segment.address);
    const ends = this.loadSegments.map((segment) => segment.address + BigInt(segment.memorySize));
    return { start: starts.reduce((a, b) => (a < b ? a : b)), end: ends.reduce((a, b) => (a > b ? a : b)) };
  }

  get sections(): readonly Section[] {
    const { offset, count, namesIndex } = this.sectionTable;
    return (this.cachedSections ??= readSections(this.file, offset, count, namesIndex));
  }

  get symbols(): SymbolTable {
    return (this.cachedSymbols ??= new SymbolTable(this));
  }

  /** In hex. */
  get buildId(): string | undefined {
    const note = this.sectionReader('.note.gnu.build-id');
    if (note.atEnd) return undefined;
    const nameSize = note.u32();
    const idSize = note.u32();
    note.skip(4 + Math.ceil(nameSize / 4) * 4);
    return Buffer.from(note.slice(idSize)).toString('hex');
  }

  /** The name and CRC-32 of a separate file of debug information. */
  get debugLink(): { name: string; checksum: number } | undefined {
    const link = this.sectionReader('.gnu_debuglink');
    if (link.atEnd) return undefined;
    return { name: link.string(), checksum: link.at(Math.ceil(link.offset / 4) * 4).u32() };
  }

  segment(type: number): Segment | undefined {
    return this.segments.find((segment) => segment.type === type);
  }

  loadSegmentAt(address: Address): Segment | undefined {
    return this.loadSegments.find((segment) => holds(segment.address, segment.memorySize, address));
  }

  /** The file's bytes from `address` to the end of its segment. Undefined where nothing comes from the file. */
  bytesAt(address: Address): Uint8Array | undefined {
    const segment = this.loadSegments.find((segment) => holds(segment.address, segment.fileSize, address));
    if (!segment) return undefined;
    return this.bytes.subarray(segment.offset + Number(address - segment.address), segment.offset + segment.fileSize);
  }

  section(name: string): Section | undefined {
    return this.sections.find((section) => section.name === name);
  }

  sectionAt(address: Address): Section | undefined {
    const placement = SectionFlag.allocate | SectionFlag.threadLocal;
    return this.sections.find(
      (section) =>
        (section.flags & placement) === SectionFlag.allocate && holds(section.address, section.size, address),
    );
  }

  /** A cursor on a section's decompressed bytes. It is empty if there is no such section. */
  sectionReader(which: string | Section | undefined): Reader {
    const section = typeof which === 'string' ? this.section(which) : which;
    if (!section) return new Reader(Buffer.alloc(0), `${this.path} (${which ?? 'a missing section'})`);
    if (!this.contents.has(section)) this.contents.set(section, sectionContents(this.file, section));
    return new Reader(this.contents.get(section)!, `${this.path} (${section.name})`);
  }

  private requireLength(length: number): void {
    if (length <= this.bytes.length) return;
    const sizes = l10n.t('it has {0} bytes, and its headers describe at least {1}', this.bytes.length, length);
    throw new BinaryError(l10n.t('{0} is truncated: {1}. Build or copy it again.', this.path, sizes));
  }
}

function holds(start: Address, size: number, address: Address): boolean {
  return address >= start && address - start < size;
}

function readSegment(table: Reader): Segment {
  const [type, flags, offset, address] = [table.u32(), table.u32(), table.u64(), table.bigU64()];
  table.skip(8);
  return { type, flags, offset, address, fileSize: table.u64(), memorySize: table.u64(), alignment: table.u64() };
}
