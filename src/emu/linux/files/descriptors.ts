import { fail } from '../errno';
import { type OpenFile, OpenFlag } from './open-file';

export interface Descriptor {
  readonly file: OpenFile;
  closesOnExec: boolean;
}

export class DescriptorTable {
  readonly entries: (Descriptor | undefined)[] = [];

  /** @param limit Descriptors are below its `soft`. */
  constructor(private readonly limit: { readonly soft: number }) {}

  entry(fd: number): Descriptor {
    return this.entries[fd] ?? fail('EBADF');
  }

  get(fd: number): OpenFile {
    return this.entry(fd).file;
  }

  /** Fails with EINVAL for another kind of file. */
  getAs<T extends OpenFile>(fd: number, kind: abstract new (...args: never[]) => T): T {
    const file = this.get(fd);
    return file instanceof kind ? file : fail('EINVAL');
  }

  lowestFree(from = 0): number {
    let fd = from;
    while (this.entries[fd]) fd++;
    return fd < this.limit.soft ? fd : fail('EMFILE');
  }

  /** Of `flags`, only O_CLOEXEC counts. */
  add(file: OpenFile, flags = 0, fd = this.lowestFree()): number {
    if (fd < 0 || fd >= this.limit.soft) fail('EBADF');
    file.retain();
    this.entries[fd]?.file.release();
    this.entries[fd] = { file, closesOnExec: (flags & OpenFlag.closeOnExec) !== 0 };
    return fd;
  }

  close(fd: number): void {
    const file = this.get(fd);
    this.entries[fd] = undefined;
    file.release();
  }
}
