import fs from 'node:fs';
import { tmpdir } from 'node:os';
import path from 'node:path';
import type { Answer } from '../../history/journal';
import { CallFailure, Errno, type ErrnoName, fail } from '../errno';
import { FileType, type FileStatus, OpenFlag } from '../files/open-file';
import type { LaunchOptions } from '../options';

const PERMISSION_BITS = 0o777;
/** Lower numbers are left for files that the kernel makes up. */
const FIRST_INODE = 2 ** 20;

export interface FolderEntry {
  readonly name: string;
  readonly type: number;
}

/** A file that the guest has open, and how to open it again. */
interface Opening {
  readonly handle: number;
  readonly descriptor: number;
  readonly file: string;
  readonly flags: number;
  readonly inode: number;
}

function attempt<T>(operation: () => T): T {
  try {
    return operation();
  } catch (error) {
    const { code = '' } = error as NodeJS.ErrnoException | CallFailure;
    return fail(code in Errno ? (code as ErrnoName) : 'EIO');
  }
}

function hostFlags(flags: number): number {
  const { O_RDONLY, O_WRONLY, O_RDWR, O_CREAT, O_EXCL, O_TRUNC, O_NOFOLLOW = 0 } = fs.constants;
  return (
    ([O_RDONLY, O_WRONLY, O_RDWR][flags & OpenFlag.accessMode] ?? O_RDONLY) |
    (flags & OpenFlag.create ? O_CREAT : 0) |
    (flags & OpenFlag.exclusive ? O_EXCL : 0) |
    (flags & OpenFlag.truncate ? O_TRUNC : 0) |
    O_NOFOLLOW
  );
}

function entryType(entry: fs.Dirent): number {
  if (entry.isDirectory()) return FileType.folder;
  if (entry.isSymbolicLink()) return FileType.link;
  return entry.isFile() ? FileType.regular : 0;
}

/**
 * All that a running guest learns from the host, and all that it does to it. Arguments and results are plain data,
 * so a journal of the results is enough to replay a run. Paths are the host's, and are already checked.
 */
export class Host {
  /** A handle is never given twice, so one from the past cannot come to mean another file. */
  private readonly handles = new Map<number, Opening>();
  private lastHandle = 0;
  /** Input that has been taken from the stream, and that the guest has yet to read. */
  private readonly unread: Uint8Array[] = [];
  /** Numbered in order of first sight, so that they are the same from run to run. */
  private readonly inodes = new Map<string, number>();
  private temporary?: string;

  constructor(private readonly streams: Pick<LaunchOptions, 'stdin' | 'stdout' | 'stderr'>) {}

  readInput(length: number): Uint8Array | undefined {
    const first = this.unread.shift();
    if (!first) return this.streams.stdin ? this.streams.stdin.read(length) : new Uint8Array();
    if (first.length > length) this.unread.unshift(first.subarray(length));
    return first.subarray(0, length);
  }

  /** Whether `readInput` would give something, if only the end of the file. */
  hasInput(): boolean {
    const bytes = this.readInput(Infinity);
    if (bytes) this.unread.unshift(bytes);
    return bytes !== undefined;
  }

  /** False if nobody reads any more. */
  writeOutput(stream: 'stdout' | 'stderr', bytes: Uint8Array): boolean {
    return this.streams[stream]?.write(bytes) !== 'closed';
  }

  temporaryFolder(): string {
    return (this.temporary ??= attempt(() => fs.mkdtempSync(path.join(tmpdir(), 'coroscope-guest-'))));
  }

  /** Of a link itself. Undefined if there is no such file. */
  status(file: string): FileStatus | undefined {
    const stats = attempt(() => fs.lstatSync(file, { bigint: true, throwIfNoEntry: false }));
    return stats && this.describe(stats);
  }

  statusOf(handle: number): FileStatus {
    return this.describe(attempt(() => fs.fstatSync(this.descriptor(handle), { bigint: true })));
  }

  /** `flags` are Linux's. */
  open(file: string, flags: number, mode = 0): number {
    const descriptor = attempt(() => fs.openSync(file, hostFlags(flags), mode & PERMISSION_BITS));
    const handle = ++this.lastHandle;
    this.handles.set(handle, { handle, descriptor, file, flags, inode: this.inodeOf(descriptor) });
    return handle;
  }

  close(handle: number): Opening | undefined {
    const opening = this.handles.get(handle);
    this.handles.delete(handle);
    if (opening) attempt(() => fs.closeSync(opening.descriptor));
    return opening;
  }

  /** Short only at the end of the file. */
  read(handle: number, position: number, length: number): Uint8Array {
    const descriptor = this.descriptor(handle);
    const bytes = Buffer.allocUnsafeSlow(length);
    let done = 0;
    for (let count = -1; count !== 0 && done < length; done += count) {
      count = attempt(() => fs.readSync(descriptor, bytes, done, length - done, position + done));
    }
    // A short answer that is kept in the journal must not keep the whole buffer alive.
    return done < length ? new Uint8Array(bytes.subarray(0, done)) : bytes;
  }

  write(handle: number, position: number, bytes: Uint8Array): number {
    return attempt(() => fs.writeSync(this.descriptor(handle), bytes, 0, bytes.length, position));
  }

  truncate(handle: number, size: number): void {
    attempt(() => fs.ftruncateSync(this.descriptor(handle), size));
  }

  /** Sorted, since the host's own order is arbitrary. */
  list(folder: string): FolderEntry[] {
    return attempt(() => fs.readdirSync(folder, { withFileTypes: true }))
      .map((entry) => ({ name: entry.name, type: entryType(entry) }))
      .sort((a, b) => (a.name < b.name ? -1 : 1));
  }

  readLink(file: string): string {
    return attempt(() => fs.readlinkSync(file));
  }

  makeFolder(folder: string, mode: number): void {
    attempt(() => fs.mkdirSync(folder, mode & PERMISSION_BITS));
  }

  remove(file: string, isFolder: boolean): void {
    attempt(() => (isFolder ? fs.rmdirSync(file) : fs.unlinkSync(file)));
  }

  rename(from: string, to: string): void {
    attempt(() => fs.renameSync(from, to));
  }

  link(existing: string, file: string): void {
    attempt(() => fs.linkSync(existing, file));
  }

  symbolicLink(target: string, file: string): void {
    attempt(() => fs.symlinkSync(target, file));
  }

  /** Never sets the set-user, set-group or sticky bit. */
  setMode(file: string | number, mode: number): void {
    const bits = mode & PERMISSION_BITS;
    attempt(() => (typeof file === 'number' ? fs.fchmodSync(this.descriptor(file), bits) : fs.chmodSync(file, bits)));
  }

  /** In seconds since 1970. Does not follow a link. */
  setTimes(file: string | number, accessed: number, modified: number): void {
    attempt(() =>
      typeof file === 'number'
        ? fs.futimesSync(this.descriptor(file), accessed, modified)
        : fs.lutimesSync(file, accessed, modified),
    );
  }

  /**
   * The calls that gave these answers are no longer part of the run. Its input is there to be read again, and the same
   * files are open as before. What was written stays written.
   */
  takeBack(answers: readonly Answer[]): void {
    for (const { question, value, isThrown } of answers.toReversed()) {
      if (isThrown || value === undefined) continue;
      if (question === 'readInput') this.unread.unshift(value as Uint8Array);
      else if (question === 'open') this.close(value as number);
      else if (question === 'close') this.reopen(value as Opening);
    }
  }

  dispose(): void {
    for (const handle of this.handles.keys()) this.close(handle);
    if (this.temporary) removeTree(this.temporary);
    this.temporary = undefined;
  }

  /** Only a file that could not be opened again has none. */
  private descriptor(handle: number): number {
    return this.handles.get(handle)?.descriptor ?? fail('EIO');
  }

  private inodeOf(descriptor: number): number {
    return this.describe(attempt(() => fs.fstatSync(descriptor, { bigint: true }))).inode;
  }

  /** The path was checked when it was first opened, so it must still lead to the same file. */
  private reopen(opening: Opening): void {
    try {
      if (this.status(opening.file)?.inode !== opening.inode) return;
      const descriptor = attempt(() => fs.openSync(opening.file, hostFlags(opening.flags & OpenFlag.accessMode)));
      this.handles.set(opening.handle, { ...opening, descriptor });
    } catch (error) {
      if (!(error instanceof CallFailure)) throw error;
    }
  }

  private describe(stats: fs.BigIntStats): FileStatus {
    const key = `${stats.dev}:${stats.ino}`;
    if (!this.inodes.has(key)) this.inodes.set(key, FIRST_INODE + this.inodes.size);
    return {
      mode: Number(stats.mode),
      inode: this.inodes.get(key)!,
      links: Number(stats.nlink),
      size: Number(stats.size),
      modified: stats.mtimeNs,
    };
  }
}

/** The guest may have taken away the permissions that removing needs. */
function removeTree(folder: string): void {
  try {
    fs.chmodSync(folder, 0o700);
    for (const entry of fs.readdirSync(folder, { withFileTypes: true })) {
      if (entry.isDirectory()) removeTree(path.join(folder, entry.name));
    }
    fs.rmSync(folder, { recursive: true, force: true });
  } catch {
    // What cannot be removed is left to the system, like any other temporary file.
  }
}
