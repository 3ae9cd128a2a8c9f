/* The parts of /proc, /sys and /dev that ordinary programs read. The host's own are never shown. */
import { PAGE_SIZE } from '../../layout';
import { Permission } from '../../memory/types';
import {
  HOST_NAME,
  KERNEL_RELEASE,
  PARENT_PROCESS_ID,
  PHYSICAL_MEMORY,
  PROCESS_ID,
  PROCESSOR_COUNT,
  USER_ID,
} from '../identity';
import type { Kernel } from '../kernel';
import { ClockId, SECOND } from '../time/clock';
import { type DeviceName, DEVICES, deviceStatus } from './devices';
import { type FileStatus, FileType, madeUpStatus, type OpenFile } from './open-file';

export const SYNTHETIC_ROOTS = ['/proc', '/sys', '/dev'];

export type SyntheticNode =
  | { kind: 'folder'; names: string[] }
  | { kind: 'text'; text: (kernel: Kernel) => string }
  | { kind: 'link'; target: string }
  | { kind: 'device'; name: DeviceName }
  /** An open file that has no path. Opening it again shares it. */
  | { kind: 'open'; file: OpenFile };

const text = (make: (kernel: Kernel) => string): SyntheticNode => ({ kind: 'text', text: make });
const line = (value: string | number): SyntheticNode => text(() => `${value}\n`);
const link = (target: string): SyntheticNode => ({ kind: 'link', target });
const kilobytes = (bytes: number): string => `${String(bytes / 1024).padStart(8)} kB`;

function maps({ memory, space }: Kernel): string {
  const lines = memory.mappings.map((mapping) => {
    const { start, end, permissions, origin } = mapping;
    const range = [start, end].map((address) => address.toString(16).padStart(8, '0')).join('-');
    const bits = [Permission.read, Permission.write, Permission.execute];
    const letters = bits.map((bit, index) => (permissions & bit ? 'rwx'[index] : '-')).join('');
    const offset = space.files.offsetOf(mapping) ?? (origin.name.startsWith('/') ? start - origin.start : 0);
    const fields = `${range} ${letters}p ${offset.toString(16).padStart(8, '0')} 00:00 0 `;
    return `${origin.name ? fields.padEnd(73) + origin.name : fields}\n`;
  });
  return lines.join('');
}

function mappedBytes({ memory }: Kernel): number {
  return memory.mappings.reduce((sum, { start, end }) => sum + Number(end - start), 0);
}

function status(kernel: Kernel): string {
  const resident = kilobytes(kernel.memory.pages.backedBytes);
  const ids = Array(4).fill(USER_ID).join('\t');
  const fields = {
    ...{ Name: kernel.scheduler.threads[0].name, State: 'R (running)', Tgid: PROCESS_ID, Pid: PROCESS_ID },
    ...{ PPid: PARENT_PROCESS_ID, TracerPid: 0, Uid: ids, Gid: ids, VmSize: kilobytes(mappedBytes(kernel)) },
    ...{ VmHWM: resident, VmRSS: resident, Threads: kernel.scheduler.threads.length },
  };
  return Object.entries(fields).reduce((all, [name, value]) => `${all}${name}:\t${value}\n`, '');
}

function processorInformation(): string {
  const flags = 'fpu tsc cx8 cmov fxsr sse sse2 syscall nx lm pni ssse3 cx16 sse4_1 sse4_2 popcnt lahf_lm';
  const describe = (_: unknown, index: number): string =>
    `processor\t: ${index}\nmodel name\t: Coroscope x86-64-v2\ncpu MHz\t\t: 1000.000\nflags\t\t: ${flags}\n\n`;
  return Array.from({ length: PROCESSOR_COUNT }, describe).join('');
}

function memoryInformation({ memory }: Kernel): string {
  const free = kilobytes(Math.max(PHYSICAL_MEMORY - memory.pages.backedBytes, 0));
  return `MemTotal:       ${kilobytes(PHYSICAL_MEMORY)}\nMemFree:        ${free}\nMemAvailable:   ${free}\n`;
}

const FIXED_NODES: Record<string, SyntheticNode> = {
  ...Object.fromEntries(Object.keys(DEVICES).map((name) => [`/dev/${name}`, { kind: 'device', name }])),
  '/dev/fd': link('/proc/self/fd'),
  '/dev/stdin': link('/proc/self/fd/0'),
  '/dev/stdout': link('/proc/self/fd/1'),
  '/dev/stderr': link('/proc/self/fd/2'),
  '/dev/shm': link('/tmp'),
  [`/proc/${PROCESS_ID}`]: link('self'),
  '/proc/cpuinfo': text(processorInformation),
  '/proc/meminfo': text(memoryInformation),
  '/proc/uptime': text(({ clock }) => `${(clock.origin(ClockId.boot) + clock.now / SECOND).toFixed(2)} 0.00\n`),
  '/proc/version': line(`Linux version ${KERNEL_RELEASE}`),
  '/proc/self/maps': text(maps),
  '/proc/self/status': text(status),
  '/proc/self/statm': text(
    (k) => `${mappedBytes(k) / PAGE_SIZE} ${k.memory.pages.backedBytes / PAGE_SIZE} 0 0 0 0 0\n`,
  ),
  '/proc/self/comm': text(({ scheduler }) => `${scheduler.threads[0].name}\n`),
  '/proc/self/cmdline': text(({ commandLine }) => commandLine.map((word) => `${word}\0`).join('')),
  '/proc/self/environ': text(({ environment }) => environment.map((entry) => `${entry}\0`).join('')),
  '/proc/sys/kernel/hostname': line(HOST_NAME),
  '/proc/sys/kernel/osrelease': line(KERNEL_RELEASE),
  '/proc/sys/vm/overcommit_memory': line(0),
  '/sys/devices/system/cpu/online': line(`0-${PROCESSOR_COUNT - 1}`),
  '/sys/devices/system/cpu/possible': line(`0-${PROCESSOR_COUNT - 1}`),
  '/sys/devices/system/cpu/present': line(`0-${PROCESSOR_COUNT - 1}`),
};

function allNodes(kernel: Kernel): Map<string, SyntheticNode> {
  const nodes = new Map(Object.entries(FIXED_NODES));
  nodes.set('/proc/self/exe', link(kernel.fileSystem.programPath));
  nodes.set('/proc/self/cwd', link(kernel.fileSystem.cwd));
  kernel.descriptors.entries.forEach((entry, fd) => {
    if (!entry) return;
    const { file } = entry;
    nodes.set(`/proc/self/fd/${fd}`, file.path.startsWith('/') ? link(file.path) : { kind: 'open', file });
  });
  for (const { tid, name } of kernel.scheduler.threads) nodes.set(`/proc/self/task/${tid}/comm`, line(name));
  return nodes;
}

export function syntheticNode(kernel: Kernel, path: string): SyntheticNode | undefined {
  if (Object.hasOwn(FIXED_NODES, path)) return FIXED_NODES[path];
  const nodes = allNodes(kernel);
  const inside = [...nodes.keys()].filter((other) => other.startsWith(`${path}/`));
  const names = new Set(inside.map((other) => other.slice(path.length + 1).split('/')[0]));
  return names.size > 0 ? { kind: 'folder', names: [...names] } : nodes.get(path);
}

/** A small number that is the same for the same path. */
export function inodeFor(path: string): number {
  return 2 ** 19 + ([...path].reduce((hash, letter) => (hash * 31 + letter.charCodeAt(0)) >>> 0, 0) % 2 ** 19);
}

export function syntheticStatus(node: SyntheticNode, path: string): FileStatus {
  if (node.kind === 'device') return deviceStatus(node.name);
  if (node.kind === 'open') return node.file.status();
  const modes = { folder: FileType.folder | 0o555, text: FileType.regular | 0o444, link: FileType.link | 0o777 };
  return madeUpStatus(modes[node.kind], inodeFor(path));
}
