import { fail } from '../errno';
import type { FolderEntry } from '../host/host';
import type { Kernel } from '../kernel';
import { type FileStatus, OpenFile } from './open-file';

/** A regular file of the host. It keeps shared mappings of itself in step with reads and writes. */
export class HostFile extends OpenFile {
  override position = 0;
  readonly inode: number;
  private endOfLastWrite = 0;

  constructor(
    private readonly kernel: Kernel,
    path: string,
    flags: number,
    readonly hostPath: string,
    readonly handle: number,
    /** Whether the guest may change the file, however it was opened. */
    readonly mayChange: boolean,
  ) {
    super(path, flags);
    this.inode = this.status().inode;
  }

  override status(): FileStatus {
    return this.kernel.host.statusOf(this.handle);
  }

  override read(length: number, position: number): Uint8Array {
    this.kernel.space.files.writeBackFile(this.inode, position, length);
    return this.kernel.host.read(this.handle, position, length);
  }

  override write(bytes: Uint8Array, position: number): number {
    if (position > this.endOfLastWrite && position > this.status().size) this.resize(position);
    const allowed = bytes.subarray(0, this.kernel.allowOutput(bytes.length));
    const count = this.kernel.host.write(this.handle, position, allowed);
    this.endOfLastWrite = position + count;
    this.kernel.space.files.fileWritten(this.inode, position, allowed.subarray(0, count));
    return count;
  }

  /** Growth counts as output, since a shared mapping could fill it. */
  resize(size: number): void {
    const growth = size - this.status().size;
    if (growth > this.kernel.outputLeft) fail('EFBIG');
    if (growth > 0) this.kernel.allowOutput(growth);
    this.kernel.host.truncate(this.handle, size);
  }

  protected override close(): void {
    this.kernel.host.close(this.handle);
  }
}

/** A file whose content is fixed when it is opened. */
export class TextFile extends OpenFile {
  override position = 0;

  constructor(
    path: string,
    flags: number,
    private readonly fixedStatus: FileStatus,
    private readonly bytes: Uint8Array,
  ) {
    super(path, flags);
  }

  override status(): FileStatus {
    return this.fixedStatus;
  }

  override read(length: number, position: number): Uint8Array {
    return this.bytes.subarray(position, position + length);
  }
}

/** Its position counts entries. */
export class Folder extends OpenFile {
  override position = 0;
  /** As they were when it was last read from its start. */
  entries: FolderEntry[] = [];

  constructor(
    path: string,
    flags: number,
    private readonly fixedStatus: FileStatus,
  ) {
    super(path, flags);
  }

  override status(): FileStatus {
    return this.fixedStatus;
  }

  override read(): never {
    return fail('EISDIR');
  }
}
