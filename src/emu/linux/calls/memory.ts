import * as l10n from '@vscode/l10n';
import { PAGE_SIZE } from '../../layout';
import { Permission } from '../../memory/types';
import { fail } from '../errno';
import { Device, InputFile } from '../files/devices';
import { HostFile } from '../files/regular';
import type { Kernel } from '../kernel';
import type { Backing } from '../mapping/file-mappings';
import { LOWEST_MAPPING, pageDown, pageUp, STACK_TOP } from '../mapping/pages';
import { type CallTable, succeeds } from './call';

// prettier-ignore
const MapFlag = {
  shared: 1, private: 2, fixed: 0x10, anonymous: 0x20, low: 0x40, noReserve: 0x4000, huge: 0x40000, noReplace: 0x100000,
} as const;
const RemapFlag = { mayMove: 1, fixed: 2 } as const;
const Advice = { dontNeed: 4, remove: 9, last: 25 } as const;
const ALL_PERMISSIONS = Permission.read | Permission.write | Permission.execute;
const GROWS_DOWN = 0x01000000;
const LOW_AREA = { start: 2n ** 30n, end: 2n ** 31n };

/** The end of the pages that a call names. */
function endOf(start: number, length: number, tooLong: 'EINVAL' | 'ENOMEM'): number {
  if (start % PAGE_SIZE !== 0) fail('EINVAL');
  return start < 0 || length < 0 || start + length > STACK_TOP ? fail(tooLong) : start + pageUp(length);
}

function endOfMapped({ space }: Kernel, start: number, length: number): number {
  const end = endOf(start, length, 'ENOMEM');
  return space.isMapped(start, end) ? end : fail('ENOMEM');
}

function place({ space, memory }: Kernel, address: number, length: number, flags: number): number {
  if (flags & (MapFlag.fixed | MapFlag.noReplace)) {
    const end = endOf(address, length, 'ENOMEM');
    if (address < LOWEST_MAPPING) fail('EPERM');
    return flags & MapFlag.noReplace && !space.isFree(address, end) ? fail('EEXIST') : address;
  }
  if (!(flags & MapFlag.low)) return space.findRoom(length, pageDown(address));
  return Number(memory.findFree(BigInt(length), LOW_AREA.start, LOW_AREA.end) ?? fail('ENOMEM'));
}

function backingOf({ descriptors }: Kernel, fd: number, isWritten: boolean): Backing {
  const file = descriptors.get(fd);
  if (file instanceof Device && file.name === 'zero') return {};
  if (!file.isReadable || (isWritten && !file.isWritable)) fail('EACCES');
  if (file instanceof InputFile) return { contents: file.contents };
  return file instanceof HostFile ? { file } : fail('ENODEV');
}

function map(
  kernel: Kernel,
  address: number,
  size: number,
  wanted: number,
  flags: number,
  fd: number,
  offset: number,
): number {
  const { space } = kernel;
  const permissions = wanted & ALL_PERMISSIONS;
  const isShared = (flags & MapFlag.shared) !== 0;
  const isWritable = (permissions & Permission.write) !== 0;
  if (size === 0 || offset % PAGE_SIZE !== 0 || !(flags & (MapFlag.shared | MapFlag.private))) fail('EINVAL');
  const length = endOf(0, size, 'ENOMEM');
  const { file, contents }: Backing = flags & MapFlag.anonymous ? {} : backingOf(kernel, fd, isShared && isWritable);
  if (offset < 0) fail('EINVAL');
  if (flags & MapFlag.huge || (isWritable && !(flags & MapFlag.noReserve) && !kernel.mayCommit(length))) fail('ENOMEM');
  const start = place(kernel, address, length, flags);
  const origin = space.map(start, start + length, permissions, file?.path);
  if (file && isShared && space.files.isSharedAlready(file, offset, length)) {
    kernel.notice(
      l10n.t(
        'The program maps {0} twice. A write to one mapping will not show in the other.',
        JSON.stringify(file.path),
      ),
    );
  }
  const whole = file && !isShared ? space.images.mapping(file, offset, start, permissions) : contents;
  if (file || whole || isShared) space.files.add(origin, { file, contents: whole, base: start - offset, isShared });
  return start;
}

function unmap({ space }: Kernel, start: number, length: number): number {
  space.unmap(start, length === 0 ? fail('EINVAL') : endOf(start, length, 'EINVAL'));
  return 0;
}

function protect(kernel: Kernel, start: number, length: number, wanted: number): number {
  const { memory, space } = kernel;
  if (wanted & ~(ALL_PERMISSIONS | GROWS_DOWN)) fail('EINVAL');
  const end = endOfMapped(kernel, start, length);
  if (start === end) return 0;
  const parts = space.within(start, end);
  if (wanted & Permission.write && parts.some((part) => space.files.isReadOnly(part))) fail('EACCES');
  const low = wanted & GROWS_DOWN ? memory.mappingAt(BigInt(start))!.start : BigInt(start);
  memory.protect(low, BigInt(end), wanted & ALL_PERMISSIONS);
  return 0;
}

function remap(kernel: Kernel, start: number, oldSize: number, size: number, flags: number, address: number): number {
  const { space } = kernel;
  if (flags & ~(RemapFlag.mayMove | RemapFlag.fixed) || flags === RemapFlag.fixed || !size || !oldSize) fail('EINVAL');
  const oldEnd = endOf(start, oldSize, 'EINVAL');
  const length = endOf(0, size, 'ENOMEM');
  const parts = space.within(start, oldEnd);
  if (!space.isMapped(start, oldEnd) || parts.some((part) => part.permissions !== parts[0].permissions)) fail('EFAULT');
  if (!kernel.mayCommit(start + length - oldEnd)) fail('ENOMEM');
  let target = start;
  if (flags & RemapFlag.fixed) {
    target = place(kernel, address, length, MapFlag.fixed);
    if (target < oldEnd && start < target + length) fail('EINVAL');
  } else if (start + length <= oldEnd) {
    space.unmap(start + length, oldEnd);
    return start;
  } else if (!space.isFree(oldEnd, start + length)) {
    target = flags & RemapFlag.mayMove ? space.findRoom(length) : fail('ENOMEM');
  }
  space.remap(start, oldEnd - start, target, length);
  return target;
}

function advise(kernel: Kernel, start: number, length: number, advice: number): number {
  const { space } = kernel;
  if (advice < 0 || advice > Advice.last) fail('EINVAL');
  const end = endOfMapped(kernel, start, length);
  if (advice === Advice.remove) fail('ENOTSUP');
  if (advice === Advice.dontNeed) for (const part of space.within(start, end)) space.files.discard(part);
  return 0;
}

function synchronize(kernel: Kernel, start: number, length: number): number {
  for (const part of kernel.space.within(start, endOfMapped(kernel, start, length))) kernel.space.files.writeBack(part);
  return 0;
}

/** Nothing is ever swapped out. */
function residence(kernel: Kernel, start: number, length: number, address: number): number {
  const pages = (endOfMapped(kernel, start, length) - start) / PAGE_SIZE;
  if (kernel.user.accessible(address, pages, 'write') < pages) fail('EFAULT');
  kernel.user.write(address, new Uint8Array(pages).fill(1));
  return 0;
}

export const memoryCalls: CallTable = {
  brk: ['l', ({ space }, address) => space.moveBreak(address)],
  mmap: ['lliiil', map],
  munmap: ['ll', unmap],
  mprotect: ['lli', protect],
  mremap: ['lllil', remap],
  madvise: ['lli', advise],
  msync: ['ll', synchronize],
  mincore: ['lll', residence],
  mlock: succeeds,
  mlock2: succeeds,
  munlock: succeeds,
  mlockall: succeeds,
  munlockall: succeeds,
};
