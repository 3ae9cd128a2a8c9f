import { fail } from '../errno';
import { Epoll } from '../files/epoll';
import { type OpenFile, Poll } from '../files/open-file';
import type { Kernel } from '../kernel';
import { Resource } from '../resources';
import { Channel } from '../threads/thread';
import { MICROSECOND, MILLISECOND } from '../time/clock';
import { readTime, writeTime } from '../time/timespec';
import { BLOCKED, type CallTable, deadlineOf, waitFor } from './call';
import { checkCreationFlags } from './control';
import { maskDuringCall } from './signals';

const Operation = { add: 1, remove: 2, change: 3 } as const;
const READ_NORMAL = 0x40;
const WRITE_NORMAL = 0x100;
/** What puts a file in each of the three sets of `select`. */
const SELECTED_BY = [Poll.in | Poll.hangUp | Poll.error, Poll.out | Poll.error, Poll.priority];
const EVENT_SIZE = 12;

function afterMilliseconds(kernel: Kernel, timeout: number): number {
  return deadlineOf(kernel, () => (timeout < 0 ? Infinity : timeout * MILLISECOND));
}

function afterTimeAt(kernel: Kernel, address: number, unit = 1): number {
  return deadlineOf(kernel, () => (address === 0 ? Infinity : readTime(kernel.user, address, unit)));
}

/** For when none of the files is ready. 0 once the deadline has passed. */
function waitForFiles(kernel: Kernel, files: OpenFile[], deadline: number): number {
  if (deadline <= kernel.clock.now) return 0;
  return waitFor(kernel, {
    channel: files.length > 0 ? Channel.files : Channel.sleep,
    deadline: files.reduce((time, file) => Math.min(time, file.readyAt), deadline),
    onInput: files.some((file) => file.awaitsInput),
  });
}

function poll(kernel: Kernel, address: number, count: number, deadline: number): number {
  const { descriptors, user, resources } = kernel;
  if (count < 0 || count > resources[Resource.files].soft) fail('EINVAL');
  const records = user.read(address, 8 * count);
  const files: OpenFile[] = [];
  let ready = 0;
  for (let offset = 0; offset < records.length; offset += 8) {
    const fd = records.readInt32LE(offset);
    const file = descriptors.entries[fd]?.file;
    const state = file?.poll() ?? (fd < 0 ? 0 : Poll.invalid);
    const synonyms = (state & Poll.in ? READ_NORMAL : 0) | (state & Poll.out ? WRITE_NORMAL : 0);
    const events = (state | synonyms) & (records.readUInt16LE(offset + 4) | Poll.error | Poll.hangUp | Poll.invalid);
    records.writeUInt16LE(events, offset + 6);
    if (events !== 0) ready++;
    if (file) files.push(file);
  }
  const result = ready || waitForFiles(kernel, files, deadline);
  if (result !== BLOCKED) user.write(address, records);
  return result;
}

function select(kernel: Kernel, count: number, sets: number[], timeout: number, unit: number): number {
  const { descriptors, user, clock, resources } = kernel;
  if (count < 0) fail('EINVAL');
  const deadline = afterTimeAt(kernel, timeout, unit);
  const limit = Math.min(count, resources[Resource.files].soft);
  const files: OpenFile[] = [];
  let ready = 0;
  const answers = sets.map((address, kind) => {
    const bits = user.read(address, address === 0 ? 0 : 8 * Math.ceil(limit / 64));
    const answer = Buffer.alloc(bits.length);
    for (let fd = 0; fd < limit && address !== 0; fd++) {
      if (!(bits[fd >> 3] & (1 << (fd % 8)))) continue;
      const file = descriptors.get(fd);
      files.push(file);
      if (!(file.poll() & SELECTED_BY[kind])) continue;
      answer[fd >> 3] |= 1 << (fd % 8);
      ready++;
    }
    return answer;
  });
  const result = ready || waitForFiles(kernel, files, deadline);
  if (result >= 0) answers.forEach((answer, kind) => user.write(sets[kind], answer));
  if (result !== BLOCKED && deadline !== Infinity) writeTime(user, timeout, Math.max(deadline - clock.now, 0), unit);
  return result;
}

function createEpoll({ descriptors }: Kernel, flags: number): number {
  checkCreationFlags(flags);
  return descriptors.add(new Epoll(), flags);
}

function controlEpoll(kernel: Kernel, epollFd: number, operation: number, fd: number, address: number): number {
  const { descriptors, user, scheduler } = kernel;
  const file = descriptors.get(fd);
  const epoll = descriptors.getAs(epollFd, Epoll);
  if (file.position !== undefined) fail('EPERM');
  if (file === epoll || operation < Operation.add || operation > Operation.change) fail('EINVAL');
  if (file instanceof Epoll && file.reaches(epoll)) fail('ELOOP');
  const { interests } = epoll;
  const isKnown = interests.get(fd)?.file === file;
  if (isKnown === (operation === Operation.add)) fail(isKnown ? 'EEXIST' : 'ENOENT');
  if (operation === Operation.remove) interests.delete(fd);
  else interests.set(fd, { file, events: user.int(address), data: user.word(address + 4) });
  scheduler.wakeAll(Channel.files);
  return 0;
}

function waitForEpoll(kernel: Kernel, fd: number, address: number, most: number, deadline: number): number {
  if (most <= 0) fail('EINVAL');
  const epoll = kernel.descriptors.getAs(fd, Epoll);
  const found = epoll.collect(most);
  found.forEach(({ events, data }, index) => {
    kernel.user.setInt(address + index * EVENT_SIZE, events);
    kernel.user.setWord(address + index * EVENT_SIZE + 4, data);
  });
  return found.length || waitForFiles(kernel, [epoll], deadline);
}

export const pollCalls: CallTable = {
  poll: ['lii', (kernel, address, count, timeout) => poll(kernel, address, count, afterMilliseconds(kernel, timeout))],
  ppoll: [
    'lill',
    (kernel, address, count, timeout, mask) => {
      maskDuringCall(kernel, mask);
      return poll(kernel, address, count, afterTimeAt(kernel, timeout));
    },
  ],
  select: [
    'illll',
    (kernel, count, reads, writes, rest, timeout) => select(kernel, count, [reads, writes, rest], timeout, MICROSECOND),
  ],
  pselect6: [
    'illlll',
    (kernel, count, reads, writes, rest, timeout, maskAndSize) => {
      maskDuringCall(kernel, maskAndSize && kernel.user.long(maskAndSize));
      return select(kernel, count, [reads, writes, rest], timeout, 1);
    },
  ],
  epoll_create: ['i', (kernel, size) => (size <= 0 ? fail('EINVAL') : createEpoll(kernel, 0))],
  epoll_create1: ['i', createEpoll],
  epoll_ctl: ['iiil', controlEpoll],
  epoll_wait: [
    'ilii',
    (kernel, fd, address, most, timeout) => waitForEpoll(kernel, fd, address, most, afterMilliseconds(kernel, timeout)),
  ],
  epoll_pwait: [
    'iliil',
    (kernel, fd, address, most, timeout, mask) => {
      maskDuringCall(kernel, mask);
      return waitForEpoll(kernel, fd, address, most, afterMilliseconds(kernel, timeout));
    },
  ],
  epoll_pwait2: [
    'ilill',
    (kernel, fd, address, most, timeout, mask) => {
      maskDuringCall(kernel, mask);
      return waitForEpoll(kernel, fd, address, most, afterTimeAt(kernel, timeout));
    },
  ],
};
