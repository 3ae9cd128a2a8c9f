/* Opening, making, renaming and removing by name. */
import { fail } from '../errno';
import type { Place } from '../files/confinement';
import { AT_CWD, type Lookup } from '../files/file-system';
import { FileType, OpenFlag, typeOf } from '../files/open-file';
import { Folder, HostFile } from '../files/regular';
import { inodeFor } from '../files/synthetic';
import type { Kernel } from '../kernel';
import type { CallTable } from './call';

const AT_REMOVE_FOLDER = 0x200;
const AT_FOLLOW = 0x400;
const RENAME_NO_REPLACE = 1;
const ENTRY_HEADER_SIZE = 19;

export function lookUp(kernel: Kernel, fd: number, address: number, lookup: Lookup): Place {
  return kernel.fileSystem.resolve(fd, kernel.user.string(address), lookup);
}

/** The host path for a name that must not exist yet. */
function newName(kernel: Kernel, fd: number, address: number): string {
  const place = lookUp(kernel, fd, address, { follows: false, isNew: true });
  return place.status ? fail('EEXIST') : kernel.fileSystem.changing(place);
}

function open(
  { descriptors, fileSystem, user }: Kernel,
  at: number,
  path: number,
  flags: number,
  mode: number,
): number {
  const fd = descriptors.lowestFree();
  return descriptors.add(fileSystem.open(at, user.string(path), flags, mode), flags, fd);
}

function truncate({ fileSystem, user }: Kernel, path: number, size: number): number {
  const file = fileSystem.open(AT_CWD, user.string(path), OpenFlag.writeOnly);
  file.retain();
  try {
    if (size < 0 || !(file instanceof HostFile)) fail('EINVAL');
    file.resize(size);
    return 0;
  } finally {
    file.release();
  }
}

function makeFolder(kernel: Kernel, fd: number, path: number, mode: number): number {
  kernel.host.makeFolder(newName(kernel, fd, path), mode & ~kernel.fileSystem.umask);
  return 0;
}

function remove(kernel: Kernel, fd: number, path: number, flags: number): number {
  const place = lookUp(kernel, fd, path, { follows: false });
  const isFolder = typeOf(place.status) === FileType.folder;
  const hostPath = kernel.fileSystem.unlinking(place);
  if (isFolder !== ((flags & AT_REMOVE_FOLDER) !== 0)) fail(isFolder ? 'EISDIR' : 'ENOTDIR');
  kernel.host.remove(hostPath, isFolder);
  return 0;
}

function rename(kernel: Kernel, fromFd: number, from: number, toFd: number, to: number, flags: number): number {
  const { fileSystem, host } = kernel;
  if (flags & ~RENAME_NO_REPLACE) fail('EINVAL');
  const source = fileSystem.unlinking(lookUp(kernel, fromFd, from, { follows: false }));
  const target = lookUp(kernel, toFd, to, { follows: false, isNew: true });
  if (target.status && flags & RENAME_NO_REPLACE) fail('EEXIST');
  host.rename(source, target.status ? fileSystem.unlinking(target) : fileSystem.changing(target));
  return 0;
}

/** A second name would let the guest write to the file, so it must be allowed to already. */
function link(kernel: Kernel, fromFd: number, from: number, toFd: number, to: number, flags: number): number {
  const source = lookUp(kernel, fromFd, from, { follows: (flags & AT_FOLLOW) !== 0 });
  if (!source.status) fail('ENOENT');
  // Some hosts would follow a symbolic link here.
  if (typeOf(source.status) !== FileType.regular) fail('EPERM');
  kernel.host.link(kernel.fileSystem.changing(source), newName(kernel, toFd, to));
  return 0;
}

function symbolicLink(kernel: Kernel, target: number, fd: number, path: number): number {
  kernel.host.symbolicLink(kernel.user.string(target), newName(kernel, fd, path));
  return 0;
}

function readLink(kernel: Kernel, fd: number, path: number, buffer: number, size: number): number {
  const { fileSystem, user } = kernel;
  const place = lookUp(kernel, fd, path, { follows: false });
  if (size <= 0 || typeOf(fileSystem.statusOf(place)) !== FileType.link) fail('EINVAL');
  const target = Buffer.from(fileSystem.linkTarget(place)).subarray(0, size);
  user.write(buffer, target);
  return target.length;
}

function changeFolder({ fileSystem }: Kernel, fd: number, path: string): number {
  const place = fileSystem.resolve(fd, path, { follows: true });
  if (typeOf(fileSystem.statusOf(place)) !== FileType.folder) fail('ENOTDIR');
  fileSystem.cwd = place.path;
  return 0;
}

function currentFolder({ fileSystem, user }: Kernel, buffer: number, size: number): number {
  const path = Buffer.from(`${fileSystem.cwd}\0`);
  if (path.length > size) fail('ERANGE');
  user.write(buffer, path);
  return path.length;
}

function readFolder({ descriptors, fileSystem, user }: Kernel, fd: number, buffer: number, size: number): number {
  const folder = descriptors.get(fd);
  if (!(folder instanceof Folder)) fail('ENOTDIR');
  if (folder.position === 0) folder.entries = fileSystem.list(folder);
  let used = 0;
  for (; folder.position < folder.entries.length; folder.position++) {
    const { name, type } = folder.entries[folder.position];
    const record = Buffer.alloc(Math.ceil((ENTRY_HEADER_SIZE + Buffer.byteLength(name) + 1) / 8) * 8);
    if (used + record.length > size) return used || fail('EINVAL');
    record.writeUInt32LE(inodeFor(`${folder.path}/${name}`), 0);
    record.writeUInt32LE(folder.position + 1, 8);
    record.writeUInt16LE(record.length, 16);
    record.writeUInt8(type >> 12, 18);
    record.write(name, ENTRY_HEADER_SIZE);
    user.write(buffer + used, record);
    used += record.length;
  }
  return used;
}

function setUmask({ fileSystem }: Kernel, mask: number): number {
  const old = fileSystem.umask;
  fileSystem.umask = mask & 0o777;
  return old;
}

const CREATING = OpenFlag.writeOnly | OpenFlag.create | OpenFlag.truncate;

export const pathCalls: CallTable = {
  open: ['lii', (kernel, path, flags, mode) => open(kernel, AT_CWD, path, flags, mode)],
  openat: ['ilii', open],
  creat: ['li', (kernel, path, mode) => open(kernel, AT_CWD, path, CREATING, mode)],
  truncate: ['ll', truncate],
  mkdir: ['li', (kernel, path, mode) => makeFolder(kernel, AT_CWD, path, mode)],
  mkdirat: ['ili', makeFolder],
  rmdir: ['l', (kernel, path) => remove(kernel, AT_CWD, path, AT_REMOVE_FOLDER)],
  unlink: ['l', (kernel, path) => remove(kernel, AT_CWD, path, 0)],
  unlinkat: ['ili', remove],
  rename: ['ll', (kernel, from, to) => rename(kernel, AT_CWD, from, AT_CWD, to, 0)],
  renameat: ['ilil', (kernel, fromFd, from, toFd, to) => rename(kernel, fromFd, from, toFd, to, 0)],
  renameat2: ['ilili', rename],
  link: ['ll', (kernel, from, to) => link(kernel, AT_CWD, from, AT_CWD, to, 0)],
  linkat: ['ilili', link],
  symlink: ['ll', (kernel, target, path) => symbolicLink(kernel, target, AT_CWD, path)],
  symlinkat: ['lil', symbolicLink],
  readlink: ['lli', (kernel, path, buffer, size) => readLink(kernel, AT_CWD, path, buffer, size)],
  readlinkat: ['illi', readLink],
  mknod: ['', () => fail('EPERM')],
  mknodat: ['', () => fail('EPERM')],
  chdir: ['l', (kernel, path) => changeFolder(kernel, AT_CWD, kernel.user.string(path))],
  fchdir: ['i', (kernel, fd) => changeFolder(kernel, fd, '.')],
  getcwd: ['ll', currentFolder],
  getdents64: ['ili', readFolder],
  umask: ['i', setUmask],
};
