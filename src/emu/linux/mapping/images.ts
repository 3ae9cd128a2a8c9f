import type { Address } from '../../../binary/address';
import { ElfFile } from '../../../binary/elf/file';
import { isElf } from '../../../binary/elf/identify';
import { BinaryError } from '../../../binary/errors';
import { timeless } from '../../history/timeless';
import type { LoadedImage } from '../../machine';
import { Permission } from '../../memory/types';
import type { OpenFile } from '../files/open-file';
import type { HostFile } from '../files/regular';
import type { Kernel } from '../kernel';
import { pageDown } from './pages';

const LARGEST_LIBRARY = 2 ** 31 - 1;

interface Loading {
  readonly elf: ElfFile;
  readonly bias: bigint;
  hasCode: boolean;
}

/**
 * The ELF files in the address space. A dynamic linker maps a library's whole extent, then each segment over it,
 * and closes the file before it runs any of the code: that is when the library counts as loaded.
 */
export class Images {
  readonly all: LoadedImage[] = [];
  private readonly loading = new Map<OpenFile, Loading>();

  constructor(private readonly kernel: Kernel) {}

  add({ path, bytes, extent }: ElfFile, bias: bigint): void {
    const image = { path, bytes, bias, start: extent.start + bias, end: extent.end + bias };
    this.all.push(image);
    for (const listener of this.kernel.listeners) listener.imageLoaded?.(image);
  }

  /** Notes a private mapping. For a library it gives the whole file, which is read only once. */
  mapping(file: HostFile, offset: number, address: number, permissions: number): Uint8Array | undefined {
    const elf = offset === 0 && !this.loading.has(file) ? parse(file) : undefined;
    if (elf)
      this.loading.set(file, { elf, bias: BigInt(address - pageDown(Number(elf.extent.start))), hasCode: false });
    const loading = this.loading.get(file);
    if (loading && permissions & Permission.execute) loading.hasCode = true;
    return loading?.elf.bytes;
  }

  closing(file: OpenFile): void {
    const loading = this.loading.get(file);
    this.loading.delete(file);
    if (loading?.hasCode && this.kernel.memory.mappingAt(loading.elf.extent.start + loading.bias)) {
      this.add(loading.elf, loading.bias);
    }
  }

  unmapping(start: Address, end: Address): void {
    for (const image of this.all.filter((other) => start <= other.start && other.end <= end)) {
      this.all.splice(this.all.indexOf(image), 1);
      for (const listener of this.kernel.listeners) listener.imageUnloaded?.(image);
    }
  }
}

function parse(file: HostFile): ElfFile | undefined {
  const { size } = file.status();
  if (file.isWritable || size > LARGEST_LIBRARY || !isElf(file.read(4, 0))) return undefined;
  try {
    return timeless(new ElfFile(file.read(size, 0), file.hostPath));
  } catch (error) {
    if (error instanceof BinaryError) return undefined;
    throw error;
  }
}
