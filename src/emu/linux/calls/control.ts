/* Making, copying, closing and configuring descriptors. */
import { fail } from '../errno';
import { CounterFile } from '../files/events';
import { AT_CWD } from '../files/file-system';
import { type OpenFile, OpenFlag } from '../files/open-file';
import { PIPE_CAPACITY, PipeEnd } from '../files/pipe';
import { PROCESS_ID } from '../identity';
import type { Kernel } from '../kernel';
import { Resource } from '../resources';
import type { CallTable } from './call';

// prettier-ignore
const Command = {
  duplicate: 0, getDescriptor: 1, setDescriptor: 2, getFlags: 3, setFlags: 4, getLock: 5, setLock: 6, waitForLock: 7,
  duplicateClosing: 1030, getPipeSize: 1032,
} as const;
// prettier-ignore
const Request = {
  getTerminal: 0x5401, setTerminal: 0x5402, setTerminalDrained: 0x5403, setTerminalFlushed: 0x5404, drain: 0x5409,
  flush: 0x540b, getGroup: 0x540f, getWindow: 0x5413, available: 0x541b, nonBlocking: 0x5421, keepOnExec: 0x5450,
  closeOnExec: 0x5451,
} as const;
const SETTABLE_FLAGS = OpenFlag.append | OpenFlag.nonBlocking;
const LARGE_FILE = 0o100000;
const UNLOCKED = 2;
const EVENT_SEMAPHORE = 1;
const RANGE_ONLY_MARKS = 4;
/** The `termios` of a new pseudo-terminal: four words of flags, the discipline, and the control characters. */
const TERMINAL_SETTINGS = '00050000 05000000 bf000000 3b8a0000 00 031c7f150400010011131a00120f1716000000';
const WINDOW = Uint8Array.of(24, 0, 80, 0, 0, 0, 0, 0);

export function checkCreationFlags(flags: number): void {
  if (flags & ~(OpenFlag.closeOnExec | OpenFlag.nonBlocking)) fail('EINVAL');
}

function close({ descriptors, space }: Kernel, fd: number): number {
  space.images.closing(descriptors.get(fd));
  descriptors.close(fd);
  return 0;
}

function closeRange(kernel: Kernel, first: number, last: number, flags: number): number {
  kernel.descriptors.entries.forEach((entry, fd) => {
    if (!entry || fd < first >>> 0 || fd > last >>> 0) return;
    if (flags & RANGE_ONLY_MARKS) entry.closesOnExec = true;
    else close(kernel, fd);
  });
  return 0;
}

function pipe(kernel: Kernel, address: number, flags: number): number {
  const { descriptors, user } = kernel;
  checkCreationFlags(flags);
  const first = descriptors.lowestFree();
  const fds = [first, descriptors.lowestFree(first + 1)];
  fds.forEach((fd, index) => user.setInt(address + 4 * index, fd));
  PipeEnd.pair(kernel, flags & OpenFlag.nonBlocking).forEach((end, index) => descriptors.add(end, flags, fds[index]));
  return 0;
}

function eventCounter(kernel: Kernel, count: number, flags: number): number {
  checkCreationFlags(flags & ~EVENT_SEMAPHORE);
  const file = new CounterFile(kernel, flags, BigInt(count >>> 0), (flags & EVENT_SEMAPHORE) !== 0);
  return kernel.descriptors.add(file, flags);
}

/** A file in the private folder whose name is already gone. */
function memoryFile({ descriptors, fileSystem, host }: Kernel, _name: number, flags: number): number {
  const [fd, path] = [descriptors.lowestFree(), '/tmp/.memfd'];
  const file = fileSystem.open(AT_CWD, path, OpenFlag.readWrite | OpenFlag.create | OpenFlag.exclusive, 0o600);
  host.remove(fileSystem.unlinking(fileSystem.resolve(AT_CWD, path, { follows: false })), false);
  return descriptors.add(file, flags & 1 ? OpenFlag.closeOnExec : 0, fd);
}

function control({ descriptors, user, resources }: Kernel, fd: number, command: number, argument: number): number {
  const entry = descriptors.entry(fd);
  const { file } = entry;
  const value = argument | 0;
  switch (command) {
    case Command.duplicate:
    case Command.duplicateClosing:
      if (value < 0 || value >= resources[Resource.files].soft) fail('EINVAL');
      return descriptors.add(
        file,
        command === Command.duplicate ? 0 : OpenFlag.closeOnExec,
        descriptors.lowestFree(value),
      );
    case Command.getDescriptor:
      return Number(entry.closesOnExec);
    case Command.setDescriptor:
      entry.closesOnExec = (value & 1) !== 0;
      return 0;
    case Command.getFlags:
      return file.flags | (file.position === undefined ? 0 : LARGE_FILE);
    case Command.setFlags:
      file.flags = (file.flags & ~SETTABLE_FLAGS) | (value & SETTABLE_FLAGS);
      return 0;
    // A process never conflicts with its own locks.
    case Command.getLock:
      user.write(argument, Uint8Array.of(UNLOCKED, 0));
      return 0;
    case Command.setLock:
    case Command.waitForLock:
      return 0;
    case Command.getPipeSize:
      return file instanceof PipeEnd ? PIPE_CAPACITY : fail('EBADF');
    default:
      return fail('EINVAL');
  }
}

/** Settings are accepted, and do not reach the host's terminal. */
function controlTerminal({ user }: Kernel, file: OpenFile, request: number, address: number): void {
  if (!file.isTerminal) fail('ENOTTY');
  switch (request) {
    case Request.getTerminal:
      return user.write(address, Buffer.from(TERMINAL_SETTINGS.replaceAll(' ', ''), 'hex'));
    case Request.getWindow:
      return user.write(address, WINDOW);
    case Request.getGroup:
      return user.setInt(address, PROCESS_ID);
    case Request.setTerminal:
    case Request.setTerminalDrained:
    case Request.setTerminalFlushed:
    case Request.drain:
    case Request.flush:
      return;
    default:
      fail('ENOTTY');
  }
}

function controlDevice(kernel: Kernel, fd: number, request: number, address: number): number {
  const entry = kernel.descriptors.entry(fd);
  const { file } = entry;
  if (request === Request.available) {
    kernel.user.setInt(address, file.available);
  } else if (request === Request.nonBlocking) {
    file.flags = (file.flags & ~OpenFlag.nonBlocking) | (kernel.user.int(address) ? OpenFlag.nonBlocking : 0);
  } else if (request === Request.closeOnExec || request === Request.keepOnExec) {
    entry.closesOnExec = request === Request.closeOnExec;
  } else {
    controlTerminal(kernel, file, request, address);
  }
  return 0;
}

export const controlCalls: CallTable = {
  close: ['i', close],
  close_range: ['iii', closeRange],
  dup: ['i', ({ descriptors }, fd) => descriptors.add(descriptors.get(fd))],
  dup2: [
    'ii',
    ({ descriptors }, fd, to) => (descriptors.get(fd) && fd === to ? to : descriptors.add(descriptors.get(fd), 0, to)),
  ],
  dup3: [
    'iii',
    ({ descriptors }, fd, to, flags) => (fd === to ? fail('EINVAL') : descriptors.add(descriptors.get(fd), flags, to)),
  ],
  pipe: ['l', (kernel, address) => pipe(kernel, address, 0)],
  pipe2: ['li', pipe],
  eventfd: ['i', (kernel, count) => eventCounter(kernel, count, 0)],
  eventfd2: ['ii', eventCounter],
  memfd_create: ['li', memoryFile],
  fcntl: ['iil', control],
  ioctl: ['iil', controlDevice],
};
