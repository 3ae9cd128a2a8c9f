import type { Kernel } from '../kernel';
import { Channel } from '../threads/thread';
import { type FileStatus, FileType, madeUpStatus, OpenFile, OpenFlag, Poll } from './open-file';

export const PIPE_CAPACITY = 65536;
/** A write of up to this size is never split. */
const ATOMIC_SIZE = 4096;

interface Pipe {
  readonly inode: number;
  readonly chunks: Uint8Array[];
  size: number;
  readonly ends: PipeEnd[];
}

export class PipeEnd extends OpenFile {
  private constructor(
    private readonly kernel: Kernel,
    private readonly pipe: Pipe,
    flags: number,
  ) {
    super(`pipe:[${pipe.inode}]`, flags);
  }

  /** The reading end, then the writing end. */
  static pair(kernel: Kernel, flags: number): PipeEnd[] {
    const pipe: Pipe = { inode: kernel.nextPipeInode++, chunks: [], size: 0, ends: [] };
    for (const mode of [OpenFlag.readOnly, OpenFlag.writeOnly]) pipe.ends.push(new PipeEnd(kernel, pipe, mode | flags));
    return pipe.ends;
  }

  override get available(): number {
    return this.pipe.size;
  }

  override status(): FileStatus {
    return madeUpStatus(FileType.pipe | 0o600, this.pipe.inode);
  }

  override read(length: number): Uint8Array | undefined {
    const { pipe } = this;
    if (pipe.size === 0) return this.otherEnd.isClosed ? new Uint8Array() : undefined;
    const bytes = new Uint8Array(Math.min(length, pipe.size));
    let used = 0;
    for (let done = 0; done < bytes.length;) {
      const chunk = pipe.chunks[used];
      const count = Math.min(chunk.length, bytes.length - done);
      bytes.set(chunk.subarray(0, count), done);
      done += count;
      if (count === chunk.length) used++;
      else pipe.chunks[used] = chunk.subarray(count);
    }
    pipe.chunks.splice(0, used);
    pipe.size -= bytes.length;
    this.tellOtherEnd();
    return bytes;
  }

  override write(bytes: Uint8Array): number {
    if (this.otherEnd.isClosed) return this.kernel.breakPipe();
    const count = Math.min(bytes.length, PIPE_CAPACITY - this.pipe.size);
    if (count === 0 || (count < bytes.length && bytes.length <= ATOMIC_SIZE)) return 0;
    this.pipe.chunks.push(count < bytes.length ? new Uint8Array(bytes.subarray(0, count)) : bytes);
    this.pipe.size += count;
    this.tellOtherEnd();
    return count;
  }

  override poll(): number {
    const { size } = this.pipe;
    const isWidowed = this.otherEnd.isClosed;
    if (this.isReadable) return (size > 0 ? Poll.in : 0) | (isWidowed ? Poll.hangUp : 0);
    return (PIPE_CAPACITY - size >= ATOMIC_SIZE ? Poll.out : 0) | (isWidowed ? Poll.error : 0);
  }

  protected override close(): void {
    this.tellOtherEnd();
  }

  private get otherEnd(): PipeEnd {
    return this.pipe.ends[this.isReadable ? 1 : 0];
  }

  private tellOtherEnd(): void {
    this.otherEnd.edges++;
    this.kernel.scheduler.wakeAll(Channel.files);
  }
}
