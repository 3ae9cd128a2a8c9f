/* Who the process is, what it may use, and what it is refused. */
import * as l10n from '@vscode/l10n';
import { Errno, fail } from '../errno';
import { HOST_NAME, KERNEL_RELEASE, PARENT_PROCESS_ID, PHYSICAL_MEMORY, PROCESS_ID, USER_ID } from '../identity';
import type { Kernel } from '../kernel';
import { Resource } from '../resources';
import { ClockId, SECOND } from '../time/clock';
import { longs } from '../user-memory';
import { type CallTable, succeeds } from './call';

const UNIX_DOMAIN = 1;
const NAME_FIELD_SIZE = 65;
const MOST_RANDOM_BYTES = 2 ** 25 - 1;
const SOCKET_CALLS = `connect accept accept4 bind listen shutdown sendto recvfrom sendmsg recvmsg sendmmsg recvmmsg
  getsockname getpeername setsockopt getsockopt`.split(/\s+/);

export function refuseProcess(kernel: Kernel): number {
  kernel.notice(l10n.t('The program tried to start a process (fork, exec or system), which it may not. It got EPERM.'));
  return -Errno.EPERM;
}

/** libc tries a local socket whenever it looks a user up, which is not worth a notice. */
function refuseSocket(kernel: Kernel, isQuiet: boolean): number {
  if (!isQuiet) kernel.notice(l10n.t('The program tried to open a socket, which it may not. It got EACCES.'));
  return -Errno.EACCES;
}

function systemName({ user }: Kernel, address: number): number {
  const fields = ['Linux', HOST_NAME, KERNEL_RELEASE, '#1 SMP', 'x86_64', '(none)'];
  user.write(address, Buffer.from(fields.map((field) => field.padEnd(NAME_FIELD_SIZE, '\0')).join('')));
  return 0;
}

function systemInformation({ user, clock, memory, scheduler }: Kernel, address: number): number {
  const uptime = clock.origin(ClockId.boot) + Math.floor(clock.now / SECOND);
  const free = Math.max(PHYSICAL_MEMORY - memory.pages.backedBytes, 0);
  user.write(address, longs(uptime, 0, 0, 0, PHYSICAL_MEMORY, free, 0, 0, 0, 0, scheduler.threads.length, 0, 0, 1));
  return 0;
}

function resourceLimit(kernel: Kernel, pid: number, resource: number, address: number, oldAddress: number): number {
  const { user, space } = kernel;
  if (pid !== 0 && pid !== PROCESS_ID) fail('ESRCH');
  const limit = kernel.resources[resource] ?? fail('EINVAL');
  const old = longs(...[limit.soft, limit.hard].map((value) => (value === Infinity ? -1 : value)));
  if (address !== 0) {
    const [soft, hard] = [user.long(address), user.long(address + 8)].map((value) => (value < 0 ? Infinity : value));
    if (soft > hard) fail('EINVAL');
    if (hard > limit.hard) fail('EPERM');
    Object.assign(limit, { soft, hard });
    if (resource === Resource.stack) space.growStack(soft);
  }
  if (oldAddress !== 0) user.write(oldAddress, old);
  return 0;
}

function randomBytes({ user, random }: Kernel, address: number, length: number): number {
  const count = length < 0 ? MOST_RANDOM_BYTES : Math.min(length, MOST_RANDOM_BYTES);
  user.write(address, random.bytes(count));
  return count;
}

function writeIds({ user }: Kernel, real: number, effective: number, saved: number): number {
  for (const address of [real, effective, saved]) user.setInt(address, USER_ID);
  return 0;
}

function keepIds(...ids: number[]): number {
  return ids.every((id) => id === -1 || id === USER_ID) ? 0 : -Errno.EPERM;
}

function each(names: string[], call: CallTable[string]): CallTable {
  return Object.fromEntries(names.map((name) => [name, call]));
}

export const processCalls: CallTable = {
  ...each(['getpid', 'getpgrp', 'getpgid', 'getsid'], ['', () => PROCESS_ID]),
  ...each(['getuid', 'geteuid', 'getgid', 'getegid'], ['', () => USER_ID]),
  ...each(['getresuid', 'getresgid'], ['lll', writeIds]),
  ...each(['setuid', 'setgid'], ['i', (_, id) => keepIds(id)]),
  ...each(['setreuid', 'setregid'], ['ii', (_, real, effective) => keepIds(real, effective)]),
  ...each(['setresuid', 'setresgid'], ['iii', (_, real, effective, saved) => keepIds(real, effective, saved)]),
  ...each(['getgroups', 'setpgid', 'personality', 'sync'], succeeds),
  ...each(['setsid', 'ptrace', 'clock_settime', 'settimeofday', 'chroot', 'mount'], ['', () => -Errno.EPERM]),
  ...each(['fork', 'vfork', 'execve', 'execveat'], ['', refuseProcess]),
  ...each(['wait4', 'waitid'], ['', () => -Errno.ECHILD]),
  ...each(SOCKET_CALLS, ['i', ({ descriptors }, fd) => (descriptors.entries[fd] ? -Errno.ENOTSOCK : -Errno.EBADF)]),
  socket: ['i', (kernel, domain) => refuseSocket(kernel, domain === UNIX_DOMAIN)],
  socketpair: ['', (kernel) => refuseSocket(kernel, false)],
  getppid: ['', () => PARENT_PROCESS_ID],
  uname: ['l', systemName],
  sysinfo: ['l', systemInformation],
  prlimit64: ['iill', resourceLimit],
  getrlimit: ['il', (kernel, resource, address) => resourceLimit(kernel, 0, resource, 0, address)],
  setrlimit: ['il', (kernel, resource, address) => resourceLimit(kernel, 0, resource, address, 0)],
  getrandom: ['ll', randomBytes],
};
