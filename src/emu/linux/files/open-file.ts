import { fail } from '../errno';

// prettier-ignore
export const OpenFlag = {
  readOnly: 0, writeOnly: 1, readWrite: 2, accessMode: 3, create: 0o100, exclusive: 0o200, truncate: 0o1000,
  append: 0o2000, nonBlocking: 0o4000, folder: 0o200000, noFollow: 0o400000, closeOnExec: 0o2000000,
  pathOnly: 0o10000000, temporary: 0o20000000,
} as const;

// prettier-ignore
export const FileType = {
  mask: 0o170000, pipe: 0o010000, device: 0o020000, folder: 0o040000, regular: 0o100000, link: 0o120000,
} as const;

export const Poll = { in: 1, priority: 2, out: 4, error: 8, hangUp: 0x10, invalid: 0x20 } as const;

export interface FileStatus {
  readonly mode: number;
  readonly inode: number;
  readonly links: number;
  readonly size: number;
  /** Nanoseconds since 1970. */
  readonly modified: bigint;
  /** Of a device: its major and minor numbers, as `st_rdev` holds them. */
  readonly device?: number;
}

export function typeOf(status: FileStatus | undefined): number {
  return status ? status.mode & FileType.mask : 0;
}

/** For a file that the kernel makes up. */
export function madeUpStatus(mode: number, inode: number, device?: number): FileStatus {
  return { mode, inode, links: 1, size: 0, modified: 0n, device };
}

/** What a descriptor refers to. Several descriptors and mappings may share one. */
export abstract class OpenFile {
  /** Goes up when there is something new to see, for edge-triggered epoll. */
  edges = 0;
  /** Undefined for a file that cannot seek. */
  position?: number;
  private references = 0;

  /** @param path The guest's name for it, or what /proc shows for a file that has none. */
  constructor(
    readonly path: string,
    public flags: number,
  ) {}

  get isReadable(): boolean {
    return (this.flags & OpenFlag.accessMode) !== OpenFlag.writeOnly && !(this.flags & OpenFlag.pathOnly);
  }

  get isWritable(): boolean {
    return (this.flags & OpenFlag.accessMode) !== OpenFlag.readOnly && !(this.flags & OpenFlag.pathOnly);
  }

  get isClosed(): boolean {
    return this.references === 0;
  }

  get isTerminal(): boolean {
    return false;
  }

  /** Whether standard input could make it ready. */
  get awaitsInput(): boolean {
    return false;
  }

  /** The time at which it becomes ready by itself. */
  get readyAt(): number {
    return Infinity;
  }

  /** Bytes that could be read at once. */
  get available(): number {
    return this.position === undefined ? 0 : Math.max(this.status().size - this.position, 0);
  }

  status(): FileStatus {
    return madeUpStatus(0o600, 1);
  }

  /** Empty at the end of the file, and undefined if it would block. `position` is for a file that can seek. */
  read(_length: number, _position: number): Uint8Array | undefined {
    return fail('EINVAL');
  }

  /** How many bytes it took, which is 0 if it would block. */
  write(_bytes: Uint8Array, _position: number): number {
    return fail('EINVAL');
  }

  /** Bits of `Poll`. */
  poll(): number {
    return Poll.in | Poll.out;
  }

  retain(): void {
    this.references++;
  }

  release(): void {
    if (--this.references === 0) this.close();
  }

  protected close(): void {}
}
