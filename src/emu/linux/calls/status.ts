/* Reading and changing what is known about a file. */
import { PAGE_SIZE } from '../../layout';
import { fail } from '../errno';
import { AT_CWD } from '../files/file-system';
import type { FileStatus } from '../files/open-file';
import { Folder, HostFile } from '../files/regular';
import { USER_ID } from '../identity';
import type { Kernel } from '../kernel';
import { ClockId, MICROSECOND, SECOND } from '../time/clock';
import { readTime } from '../time/timespec';
import { longs } from '../user-memory';
import type { CallTable } from './call';
import { lookUp } from './paths';

const AT_NO_FOLLOW = 0x100;
const AT_EMPTY_PATH = 0x1000;
const Wish = { execute: 1, write: 2, read: 4 } as const;
const TIME_NOW = 2 ** 30 - 1;
const TIME_OMIT = 2 ** 30 - 2;
const DEVICE = 1;
const STAT_SIZE = 144;
const STATX_SIZE = 256;
const STATX_BASIC = 0x7ff;
const EXT4_MAGIC = 0xef53;

function statusAt(kernel: Kernel, fd: number, path: number, flags: number): FileStatus {
  const { fileSystem, descriptors, user } = kernel;
  const name = path === 0 && flags & AT_EMPTY_PATH ? '' : user.string(path);
  if (name === '' && flags & AT_EMPTY_PATH && fd !== AT_CWD) return descriptors.get(fd).status();
  const place = fileSystem.resolve(fd, name || (flags & AT_EMPTY_PATH ? '.' : ''), {
    follows: !(flags & AT_NO_FOLLOW),
  });
  return fileSystem.statusOf(place);
}

function pairOf(low: number, high: number): bigint {
  return (BigInt(high) << 32n) | BigInt(low);
}

/** Access and change times vary with what else the host does, so all three are the time of modification. */
function timeOf({ modified }: FileStatus): bigint[] {
  return [modified / BigInt(SECOND), modified % BigInt(SECOND)];
}

function blocksOf({ size }: FileStatus): number {
  return Math.ceil(size / PAGE_SIZE) * 8;
}

function writeStat({ user }: Kernel, address: number, status: FileStatus): number {
  const { inode, links, mode, device = 0, size } = status;
  const time = timeOf(status);
  const head = longs(DEVICE, inode, links, pairOf(mode, USER_ID), USER_ID, device, size, PAGE_SIZE, blocksOf(status));
  user.write(address, Buffer.concat([head, longs(...time, ...time, ...time)], STAT_SIZE));
  return 0;
}

function writeStatx({ user }: Kernel, address: number, status: FileStatus): number {
  const { inode, links, mode, device = 0, size } = status;
  const time = timeOf(status);
  const head = longs(pairOf(STATX_BASIC, PAGE_SIZE), 0, pairOf(links, USER_ID), pairOf(USER_ID, mode), inode, size);
  const devices = longs(pairOf(device >> 8, device & 0xff), pairOf(0, DEVICE));
  const times = longs(...time, 0, 0, ...time, ...time);
  user.write(address, Buffer.concat([head, longs(blocksOf(status), 0), times, devices], STATX_SIZE));
  return 0;
}

function writeStatfs({ user }: Kernel, address: number, _file: FileStatus): number {
  const [total, free] = [2 ** 24, 2 ** 23];
  user.write(address, longs(EXT4_MAGIC, PAGE_SIZE, total, free, free, total, free, 0, 255, PAGE_SIZE, 0, 0, 0, 0, 0));
  return 0;
}

function access(kernel: Kernel, fd: number, path: number, wishes: number, flags: number): number {
  if (wishes & ~(Wish.read | Wish.write | Wish.execute)) fail('EINVAL');
  const place = lookUp(kernel, fd, path, { follows: !(flags & AT_NO_FOLLOW) });
  const ownerBits = kernel.fileSystem.statusOf(place).mode >> 6;
  const confined = { none: Wish.execute, read: Wish.execute | Wish.read, write: ~0 }[place.access];
  const isMadeUp = place.node !== undefined;
  const allowed = place.isPrivate && isMadeUp ? ~0 : ownerBits & (isMadeUp ? ~0 : confined);
  return wishes & ~allowed ? fail('EACCES') : 0;
}

/** The host's handle or path for a file that is about to be changed. With no path, `fd` is the file. */
function changed(kernel: Kernel, fd: number, path: number, flags: number): string | number {
  const { descriptors, fileSystem } = kernel;
  if (path !== 0) {
    const place = lookUp(kernel, fd, path, { follows: !(flags & AT_NO_FOLLOW) });
    return place.status ? fileSystem.changing(place) : fail('ENOENT');
  }
  const file = descriptors.get(fd);
  if (file instanceof Folder) return fileSystem.changing(fileSystem.resolve(fd, '.', { follows: true }));
  return file instanceof HostFile && file.mayChange ? file.handle : fail('EPERM');
}

function setMode(kernel: Kernel, fd: number, path: number, mode: number): number {
  kernel.host.setMode(changed(kernel, fd, path, 0), mode);
  return 0;
}

/** Every file is the guest's own, and it may give none away. */
function setOwner(kernel: Kernel, fd: number, path: number, user: number, group: number, flags: number): number {
  changed(kernel, fd, path, flags);
  return [user, group].every((id) => id === -1 || id === USER_ID) ? 0 : fail('EPERM');
}

function setTimes(kernel: Kernel, fd: number, path: number, times: number, flags: number, unit = 1): number {
  const { clock, user, host } = kernel;
  const file = changed(kernel, fd, path, flags);
  const [accessed, modified] = [times, times + 16].map((address) => {
    const special = times === 0 ? TIME_NOW : user.long(address + 8);
    if (special === TIME_NOW) return clock.origin(ClockId.realTime) + clock.now / SECOND;
    if (special !== TIME_OMIT) return readTime(user, address, unit) / SECOND;
    return Number(statusAt(kernel, fd, path, flags | (path === 0 ? AT_EMPTY_PATH : 0)).modified) / SECOND;
  });
  host.setTimes(file, accessed, modified);
  return 0;
}

const noAttributes = ['', (): number => fail('ENOTSUP')] as const;
const attributeCalls = ['get', 'set', 'list', 'remove'].flatMap((verb) =>
  ['', 'l', 'f'].map((kind) => `${kind}${verb}xattr`),
);

export const statusCalls: CallTable = {
  stat: ['ll', (kernel, path, to) => writeStat(kernel, to, statusAt(kernel, AT_CWD, path, 0))],
  lstat: ['ll', (kernel, path, to) => writeStat(kernel, to, statusAt(kernel, AT_CWD, path, AT_NO_FOLLOW))],
  fstat: ['il', (kernel, fd, to) => writeStat(kernel, to, kernel.descriptors.get(fd).status())],
  newfstatat: ['illi', (kernel, fd, path, to, flags) => writeStat(kernel, to, statusAt(kernel, fd, path, flags))],
  statx: ['iliil', (kernel, fd, path, flags, _mask, to) => writeStatx(kernel, to, statusAt(kernel, fd, path, flags))],
  statfs: ['ll', (kernel, path, to) => writeStatfs(kernel, to, statusAt(kernel, AT_CWD, path, 0))],
  fstatfs: ['il', (kernel, fd, to) => writeStatfs(kernel, to, kernel.descriptors.get(fd).status())],
  access: ['li', (kernel, path, wishes) => access(kernel, AT_CWD, path, wishes, 0)],
  faccessat: ['ili', (kernel, fd, path, wishes) => access(kernel, fd, path, wishes, 0)],
  faccessat2: ['ilii', access],
  chmod: ['li', (kernel, path, mode) => setMode(kernel, AT_CWD, path, mode)],
  fchmod: ['ii', (kernel, fd, mode) => setMode(kernel, fd, 0, mode)],
  fchmodat: ['ili', setMode],
  chown: ['lii', (kernel, path, user, group) => setOwner(kernel, AT_CWD, path, user, group, 0)],
  lchown: ['lii', (kernel, path, user, group) => setOwner(kernel, AT_CWD, path, user, group, AT_NO_FOLLOW)],
  fchown: ['iii', (kernel, fd, user, group) => setOwner(kernel, fd, 0, user, group, 0)],
  fchownat: ['iliii', setOwner],
  utimes: ['ll', (kernel, path, times) => setTimes(kernel, AT_CWD, path, times, 0, MICROSECOND)],
  utimensat: ['illi', (kernel, fd, path, times, flags) => setTimes(kernel, fd, path, times, flags)],
  ...Object.fromEntries(attributeCalls.map((name) => [name, noAttributes])),
};
