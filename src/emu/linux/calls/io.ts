import { Errno, fail } from '../errno';
import { type OpenFile, OpenFlag } from '../files/open-file';
import { HostFile } from '../files/regular';
import type { Kernel } from '../kernel';
import { Channel } from '../threads/thread';
import { type CallTable, INTERRUPTED, waitFor } from './call';

type Vector = readonly (readonly [address: number, length: number])[];

const MOST_BUFFERS = 1024;
const MOST_AT_ONCE = 0x7ffff000;
/** The host holds no more than this of one transfer at a time. */
const PIECE_SIZE = 2 ** 20;
const Whence = { start: 0, current: 1, end: 2, data: 3, hole: 4 } as const;

function readVector({ user }: Kernel, address: number, count: number): Vector {
  if (count < 0 || count > MOST_BUFFERS) fail('EINVAL');
  return Array.from({ length: count }, (_, index) => [
    user.long(address + 16 * index),
    user.long(address + 16 * index + 8),
  ]);
}

function totalOf(vector: Vector): number {
  let total = 0;
  for (const [, length] of vector) total += length < 0 ? fail('EINVAL') : length;
  return Math.min(total, MOST_AT_ONCE);
}

/** The buffers that hold bytes `from` to `from + length` of the whole, cut short at the first bad address. */
function part({ user }: Kernel, vector: Vector, from: number, length: number, access: 'read' | 'write'): Vector {
  const pieces: [number, number][] = [];
  let offset = 0;
  for (const [address, size] of vector) {
    const [low, high] = [Math.max(from - offset, 0), Math.min(from + length - offset, size)];
    offset += size;
    if (low >= high) continue;
    const usable = user.accessible(address + low, high - low, access);
    if (usable > 0) pieces.push([address + low, usable]);
    if (usable < high - low) break;
  }
  return pieces;
}

function wouldBlock(kernel: Kernel, file: OpenFile): number {
  const { transferred } = kernel.thread.call;
  if (file.flags & OpenFlag.nonBlocking) return transferred || -Errno.EAGAIN;
  const wait = { channel: Channel.files, deadline: file.readyAt, onInput: file.awaitsInput };
  return waitFor(kernel, wait, transferred || INTERRUPTED);
}

function checkOffset(file: OpenFile, offset: number | undefined): void {
  if (offset !== undefined && offset < 0) fail('EINVAL');
  if (offset !== undefined && file.position === undefined) fail('ESPIPE');
}

function read(kernel: Kernel, fd: number, vector: Vector, offset?: number): number {
  const file = kernel.descriptors.get(fd);
  if (!file.isReadable) fail('EBADF');
  checkOffset(file, offset);
  const total = totalOf(vector);
  let done = 0;
  while (done < total) {
    const pieces = part(kernel, vector, done, Math.min(total - done, PIECE_SIZE), 'write');
    if (pieces.length === 0) return done || -Errno.EFAULT;
    const bytes = file.read(totalOf(pieces), offset === undefined ? (file.position ?? 0) : offset + done);
    if (!bytes) return wouldBlock(kernel, file);
    let copied = 0;
    for (const [address, length] of pieces) {
      if (copied < bytes.length) kernel.user.write(address, bytes.subarray(copied, (copied += length)));
    }
    done += bytes.length;
    if (file.position === undefined) break;
    if (offset === undefined) file.position += bytes.length;
    if (bytes.length < PIECE_SIZE) break;
  }
  return done;
}

function write(kernel: Kernel, fd: number, vector: Vector, offset?: number): number {
  const file = kernel.descriptors.get(fd);
  if (!file.isWritable) fail('EBADF');
  checkOffset(file, offset);
  const total = totalOf(vector);
  const { call } = kernel.thread;
  while (call.transferred < total) {
    const pieces = part(kernel, vector, call.transferred, Math.min(total - call.transferred, PIECE_SIZE), 'read');
    if (pieces.length === 0) return call.transferred || -Errno.EFAULT;
    const buffers = pieces.map(([address, length]) => kernel.user.read(address, length));
    const appends = file.flags & OpenFlag.append && file.position !== undefined;
    const position = appends
      ? file.status().size
      : offset === undefined
        ? (file.position ?? 0)
        : offset + call.transferred;
    const count = file.write(buffers.length === 1 ? buffers[0] : Buffer.concat(buffers), position);
    if (count === 0) return wouldBlock(kernel, file);
    call.transferred += count;
    if (offset === undefined && file.position !== undefined) file.position = position + count;
  }
  return call.transferred;
}

function seek({ descriptors }: Kernel, fd: number, offset: number, whence: number): number {
  const file = descriptors.get(fd);
  const position = file.position ?? fail('ESPIPE');
  if (whence < Whence.start || whence > Whence.hole) fail('EINVAL');
  const size = whence >= Whence.end ? file.status().size : 0;
  if (whence >= Whence.data && (offset < 0 || offset >= size)) fail('ENXIO');
  const target = [offset, position + offset, size + offset, offset, size][whence];
  return target < 0 || !Number.isSafeInteger(target) ? fail('EINVAL') : (file.position = target);
}

/** Between regular files only. For any other, callers fall back on reading and writing. */
function copy(
  kernel: Kernel,
  from: number,
  fromAddress: number,
  to: number,
  toAddress: number,
  length: number,
): number {
  const { descriptors, user } = kernel;
  const [source, target] = [descriptors.getAs(from, HostFile), descriptors.getAs(to, HostFile)];
  if (!source.isReadable || !target.isWritable) fail('EBADF');
  const start = fromAddress === 0 ? source.position : user.long(fromAddress);
  const destination = toAddress === 0 ? target.position : user.long(toAddress);
  if (start < 0 || destination < 0 || target.flags & OpenFlag.append) fail('EINVAL');
  const total = length < 0 ? MOST_AT_ONCE : Math.min(length, MOST_AT_ONCE);
  const end = Math.min(total, source.status().size - start);
  let done = 0;
  for (let count = -1; count !== 0 && done < end; done += count) {
    count = target.write(source.read(Math.min(end - done, PIECE_SIZE), start + done), destination + done);
  }
  if (fromAddress === 0) source.position += done;
  else user.setWord(fromAddress, BigInt(start + done));
  if (toAddress === 0) target.position += done;
  else user.setWord(toAddress, BigInt(destination + done));
  return done;
}

function resize({ descriptors }: Kernel, fd: number, size: number, mayShrink = true): number {
  const file = descriptors.getAs(fd, HostFile);
  if (size < 0 || !file.isWritable) fail('EINVAL');
  if (mayShrink || size > file.status().size) file.resize(size);
  return 0;
}

/** The guest is the only one to see its files, so there is nothing to flush or to lock against. */
const onlyChecksDescriptor = ['i', ({ descriptors }: Kernel, fd: number): number => (descriptors.get(fd), 0)] as const;
const orCurrent = (offset: number): number | undefined => (offset === -1 ? undefined : offset);

export const ioCalls: CallTable = {
  read: ['ill', (kernel, fd, buffer, length) => read(kernel, fd, [[buffer, length]])],
  pread64: ['illl', (kernel, fd, buffer, length, offset) => read(kernel, fd, [[buffer, length]], offset)],
  readv: ['ili', (kernel, fd, list, count) => read(kernel, fd, readVector(kernel, list, count))],
  preadv: ['ilil', (kernel, fd, list, count, offset) => read(kernel, fd, readVector(kernel, list, count), offset)],
  preadv2: ['ilil', (kernel, fd, list, count, at) => read(kernel, fd, readVector(kernel, list, count), orCurrent(at))],
  write: ['ill', (kernel, fd, buffer, length) => write(kernel, fd, [[buffer, length]])],
  pwrite64: ['illl', (kernel, fd, buffer, length, offset) => write(kernel, fd, [[buffer, length]], offset)],
  writev: ['ili', (kernel, fd, list, count) => write(kernel, fd, readVector(kernel, list, count))],
  pwritev: ['ilil', (kernel, fd, list, count, offset) => write(kernel, fd, readVector(kernel, list, count), offset)],
  pwritev2: [
    'ilil',
    (kernel, fd, list, count, at) => write(kernel, fd, readVector(kernel, list, count), orCurrent(at)),
  ],
  lseek: ['ili', seek],
  sendfile: ['iill', (kernel, to, from, offset, length) => copy(kernel, from, offset, to, 0, length)],
  copy_file_range: ['ilill', copy],
  ftruncate: ['il', (kernel, fd, size) => resize(kernel, fd, size)],
  fallocate: [
    'iill',
    (kernel, fd, mode, at, length) => (mode ? fail('ENOTSUP') : resize(kernel, fd, at + length, false)),
  ],
  fsync: onlyChecksDescriptor,
  fdatasync: onlyChecksDescriptor,
  syncfs: onlyChecksDescriptor,
  fadvise64: onlyChecksDescriptor,
  readahead: onlyChecksDescriptor,
  flock: onlyChecksDescriptor,
};
