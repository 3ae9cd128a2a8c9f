import { Reg } from '../../cpu/registers';
import { Errno, fail } from '../errno';
import { SignalFile } from '../files/events';
import { PROCESS_ID } from '../identity';
import { type Kernel, ownSignal } from '../kernel';
import {
  decodeStack,
  encodeInfo,
  encodeStack,
  isOnStack,
  returnFromHandler,
  SMALLEST_STACK,
  StackFlag,
} from '../signals/frame';
import { FIRST_REAL_TIME_SIGNAL, LAST_SIGNAL, Signal } from '../signals/names';
import { BLOCKABLE, SignalCode, type SignalInfo } from '../signals/signals';
import { Channel } from '../threads/thread';
import { readTime } from '../time/timespec';
import { longs } from '../user-memory';
import { type CallTable, deadlineOf, NO_RESULT, waitFor } from './call';
import { checkCreationFlags } from './control';

const How = { block: 0, unblock: 1, set: 2 } as const;
const SET_SIZE = 8;
const STACK_T_SIZE = 24;

/** For calls that wait under a mask of their own. The address may be null. */
export function maskDuringCall({ thread, user }: Kernel, address: number): void {
  if (address === 0 || thread.savedMask !== undefined) return;
  const mask = user.word(address) & BLOCKABLE;
  thread.savedMask = thread.mask;
  thread.mask = mask;
}

function setAction(
  { signals, user }: Kernel,
  signal: number,
  address: number,
  oldAddress: number,
  size: number,
): number {
  if (size !== SET_SIZE || signal < 1 || signal > LAST_SIGNAL) fail('EINVAL');
  const old = signals.actions[signal];
  if (address !== 0) {
    if (signal === Signal.KILL || signal === Signal.STOP) fail('EINVAL');
    const [handler, restorer, mask] = [0, 16, 24].map((offset) => user.word(address + offset));
    signals.setAction(signal, { handler, flags: user.int(address + 8), restorer, mask: mask & BLOCKABLE });
  }
  if (oldAddress !== 0) user.write(oldAddress, longs(old.handler, old.flags >>> 0, old.restorer, old.mask));
  return 0;
}

function setMask({ thread, user }: Kernel, how: number, address: number, oldAddress: number, size: number): number {
  if (size !== SET_SIZE) fail('EINVAL');
  const old = thread.mask;
  if (address !== 0) {
    const set = user.word(address) & BLOCKABLE;
    if (how === How.set) thread.mask = set;
    else if (how === How.block) thread.mask |= set;
    else if (how === How.unblock) thread.mask &= ~set;
    else fail('EINVAL');
  }
  if (oldAddress !== 0) user.setWord(oldAddress, old);
  return 0;
}

function setAlternateStack({ thread, user }: Kernel, address: number, oldAddress: number): number {
  const rsp = thread.registers.number(Reg.rsp);
  const old = thread.alternateStack;
  if (address !== 0) {
    const bytes = user.read(address, STACK_T_SIZE);
    const mode = bytes.readInt32LE(8) & ~StackFlag.autoDisarm;
    const stack = decodeStack(bytes);
    if (isOnStack(old, rsp)) fail('EPERM');
    if (mode < 0 || mode > StackFlag.disable) fail('EINVAL');
    if (mode !== StackFlag.disable && stack.size < SMALLEST_STACK) fail('ENOMEM');
    thread.alternateStack = stack;
  }
  if (oldAddress !== 0) user.write(oldAddress, encodeStack(old, rsp));
  return 0;
}

/** There is no other process to send to. */
function send({ signals, scheduler }: Kernel, pid: number, tid: number | undefined, info: SignalInfo): number {
  if (info.signal < 0 || info.signal > LAST_SIGNAL || (tid !== undefined && tid <= 0)) fail('EINVAL');
  if (pid !== PROCESS_ID) fail('ESRCH');
  const thread = tid === undefined ? undefined : (scheduler.find(tid) ?? fail('ESRCH'));
  if (info.signal === 0 || signals.send(info, thread)) return 0;
  return info.signal >= FIRST_REAL_TIME_SIGNAL && !signals.isIgnored(info.signal) ? -Errno.EAGAIN : 0;
}

function readInfo({ user }: Kernel, signal: number, address: number): SignalInfo {
  return { signal, code: user.int(address + 8), source: user.word(address + 16), value: user.word(address + 24) };
}

function suspend(kernel: Kernel, mask: number): number {
  maskDuringCall(kernel, mask);
  return waitFor(kernel, { channel: Channel.signal, deadline: Infinity });
}

function waitForSignal(kernel: Kernel, set: number, infoAddress: number, timeout: number): number {
  const { signals, thread, user, clock } = kernel;
  const deadline = deadlineOf(kernel, () => (timeout === 0 ? Infinity : readTime(user, timeout)));
  const info = signals.take(thread, user.word(set) & BLOCKABLE);
  if (!info) return deadline <= clock.now ? -Errno.EAGAIN : waitFor(kernel, { channel: Channel.signal, deadline });
  if (infoAddress !== 0) user.write(infoAddress, encodeInfo(info));
  return info.signal;
}

function signalFile(kernel: Kernel, fd: number, set: number, flags: number): number {
  checkCreationFlags(flags);
  const mask = kernel.user.word(set) & BLOCKABLE;
  if (fd === -1) return kernel.descriptors.add(new SignalFile(kernel, flags, mask), flags);
  kernel.descriptors.getAs(fd, SignalFile).mask = mask;
  return fd;
}

function pending({ signals, thread, user }: Kernel, address: number): number {
  user.setWord(address, signals.pendingFor(thread) & thread.mask);
  return 0;
}

function sigreturn(kernel: Kernel): number {
  returnFromHandler(kernel);
  return NO_RESULT;
}

export const signalCalls: CallTable = {
  rt_sigaction: ['illl', setAction],
  rt_sigprocmask: ['illl', setMask],
  rt_sigreturn: ['', sigreturn],
  rt_sigpending: ['l', pending],
  rt_sigsuspend: ['l', suspend],
  rt_sigtimedwait: ['lll', waitForSignal],
  pause: ['', (kernel) => suspend(kernel, 0)],
  sigaltstack: ['ll', setAlternateStack],
  kill: ['ii', (kernel, pid, signal) => send(kernel, Math.abs(pid) || PROCESS_ID, undefined, ownSignal(signal))],
  tkill: ['ii', (kernel, tid, signal) => send(kernel, PROCESS_ID, tid, ownSignal(signal, SignalCode.thread))],
  tgkill: ['iii', (kernel, pid, tid, signal) => send(kernel, pid, tid, ownSignal(signal, SignalCode.thread))],
  rt_sigqueueinfo: ['iil', (kernel, pid, signal, info) => send(kernel, pid, undefined, readInfo(kernel, signal, info))],
  rt_tgsigqueueinfo: [
    'iiil',
    (kernel, pid, tid, signal, info) => send(kernel, pid, tid, readInfo(kernel, signal, info)),
  ],
  signalfd: ['il', (kernel, fd, set) => signalFile(kernel, fd, set, 0)],
  signalfd4: ['illi', (kernel, fd, set, _size, flags) => signalFile(kernel, fd, set, flags)],
};
