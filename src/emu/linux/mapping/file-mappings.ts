import type { Mapping, MappingOrigin } from '../../memory/types';
import type { HostFile } from '../files/regular';
import type { Kernel } from '../kernel';

const PIECE_SIZE = 2 ** 24;

/** Anonymous memory has neither. */
export interface Backing {
  readonly file?: HostFile;
  /** The whole file, if it has been read already. */
  readonly contents?: Uint8Array;
}

interface Source extends Backing {
  /** The address at which the file's first byte would be. */
  readonly base: number;
  readonly isShared: boolean;
}

/**
 * A mapping of a file is a copy of it. A shared one is written back before the file is read and when it goes,
 * and takes in what is written to the file.
 */
export class FileMappings {
  private readonly sources = new Map<MappingOrigin, Source & { start: number; end: number; mappedBytes: number }>();
  private readonly shared = new Set<MappingOrigin>();

  constructor(private readonly kernel: Kernel) {}

  /** `filledFrom` is where the pages that are still empty begin. */
  add(origin: MappingOrigin, source: Source, filledFrom = Number(origin.start)): void {
    const [start, end] = [Number(origin.start), Number(origin.end)];
    const { file, base, isShared } = source;
    if (file && isShared) this.writeBackFile(file.inode, start - base, end - start);
    this.sources.set(origin, { ...source, start, end, mappedBytes: end - start });
    file?.retain();
    this.fill(source, filledFrom, end);
    if (file && isShared) this.shared.add(origin);
  }

  /** Whether writes through one mapping of this range would have to show in another. */
  isSharedAlready(file: HostFile, offset: number, length: number): boolean {
    return file.isWritable && this.sharing(file.inode, offset, length).length > 0;
  }

  /** Whether writing to these pages would write to a file that is open only for reading. */
  isReadOnly({ origin }: Mapping): boolean {
    return this.shared.has(origin) && !this.sources.get(origin)!.file!.isWritable;
  }

  /** Where in its file a mapping starts. Undefined if it was not made by `mmap` of a file. */
  offsetOf({ start, origin }: Mapping): number | undefined {
    const source = this.sources.get(origin);
    return source?.file && Number(start) - source.base;
  }

  extend(origin: MappingOrigin, start: number, end: number): void {
    const source = this.sources.get(origin);
    if (!source) return;
    source.end = Math.max(source.end, end);
    source.mappedBytes += end - start;
    this.fill(source, start, end);
  }

  /** The first `kept` bytes of `moved` were copied from `start`. */
  move(origin: MappingOrigin, start: number, moved: MappingOrigin, kept: number): void {
    const source = this.sources.get(origin);
    const target = Number(moved.start);
    if (source) this.add(moved, { ...source, base: source.base + target - start }, target + kept);
  }

  /** MADV_DONTNEED: private pages go back to what they were when mapped. */
  discard({ start, end, origin }: Mapping): void {
    const source = this.sources.get(origin);
    if (source?.isShared) return;
    this.kernel.memory.discard(start, end);
    if (source) this.fill(source, Number(start), Number(end));
  }

  unmapping(parts: Mapping[]): void {
    for (const part of parts) {
      const source = this.sources.get(part.origin);
      if (!source) continue;
      this.writeBack(part);
      source.mappedBytes -= Number(part.end - part.start);
      if (source.mappedBytes > 0) continue;
      this.sources.delete(part.origin);
      this.shared.delete(part.origin);
      source.file?.release();
    }
  }

  writeBack({ start, end, origin }: Mapping): void {
    if (!this.shared.has(origin)) return;
    const { file, base } = this.sources.get(origin)!;
    if (!file?.isWritable) return;
    const last = Math.min(Number(end), base + file.status().size);
    for (let address = Number(start); address < last; address += PIECE_SIZE) {
      const bytes = this.kernel.memory.peek(BigInt(address), Math.min(PIECE_SIZE, last - address))!;
      this.kernel.host.write(file.handle, address - base, bytes);
    }
  }

  writeBackFile(inode: number, offset: number, length: number): void {
    if (this.shared.size > 0) for (const part of this.sharing(inode, offset, length)) this.writeBack(part);
  }

  writeBackAll(): void {
    if (this.shared.size > 0) for (const mapping of this.kernel.memory.mappings) this.writeBack(mapping);
  }

  fileWritten(inode: number, offset: number, bytes: Uint8Array): void {
    if (this.shared.size === 0) return;
    for (const { start, end, origin } of this.sharing(inode, offset, bytes.length)) {
      const first = this.sources.get(origin)!.base + offset;
      this.kernel.memory.poke(start, bytes.subarray(Number(start) - first, Number(end) - first));
    }
  }

  /** The parts of shared mappings that show this range of a file. */
  private sharing(inode: number, offset: number, length: number): Mapping[] {
    return [...this.shared].flatMap((origin) => {
      const { file, base, start, end } = this.sources.get(origin)!;
      const [from, to] = [Math.max(base + offset, start), Math.min(base + offset + length, end)];
      if (file!.inode !== inode || from >= to) return [];
      return this.kernel.space.within(from, to).filter((part) => part.origin === origin);
    });
  }

  private fill({ file, base, contents }: Source, start: number, end: number): void {
    const last = Math.min(end, base + (contents?.length ?? file?.status().size ?? -Infinity));
    for (let address = start; address < last; address += PIECE_SIZE) {
      const [offset, length] = [address - base, Math.min(PIECE_SIZE, last - address)];
      const bytes = contents?.subarray(offset, offset + length) ?? file!.read(length, offset);
      this.kernel.memory.poke(BigInt(address), bytes);
    }
  }
}
