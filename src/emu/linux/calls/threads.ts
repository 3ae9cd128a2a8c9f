import { Reg } from '../../cpu/registers';
import { State } from '../../layout';
import { Errno, fail } from '../errno';
import { PROCESS_ID, PROCESSOR_COUNT } from '../identity';
import { type Kernel, THREAD_NAME_LENGTH } from '../kernel';
import { STACK_TOP } from '../mapping/pages';
import { Resource } from '../resources';
import { Thread } from '../threads/thread';
import { longs } from '../user-memory';
import { type CallTable, NO_RESULT, succeeds } from './call';
import { releaseFutexes } from './futex';
import { refuseProcess } from './process';

// prettier-ignore
const Clone = {
  memory: 0x100, handlers: 0x800, thread: 0x10000, setTls: 0x80000, parentTid: 0x100000, clearTid: 0x200000,
  childTid: 0x1000000,
} as const;
const Segment = { setGs: 0x1001, setFs: 0x1002, getFs: 0x1003, getGs: 0x1004 } as const;
const Control = { setName: 15, getName: 16, setTimerSlack: 29, setNoNewPrivileges: 38 } as const;
const CLONE_ARGUMENTS_SIZE = 64;
const ROBUST_HEAD_SIZE = 24;
const NORMAL_POLICY = 0;
const REAL_TIME_POLICIES = [1, 2];

function clone(kernel: Kernel, flags: number, stack: number, parentTid: number, childTid: number, tls: number): number {
  const { scheduler, thread: parent, user } = kernel;
  if (!(flags & Clone.thread)) return refuseProcess(kernel);
  if (!(flags & Clone.memory && flags & Clone.handlers)) fail('EINVAL');
  if (scheduler.threads.length >= kernel.resources[Resource.processes].soft) fail('EAGAIN');
  const child = new Thread(kernel.nextThreadId++, parent.name);
  const { registers } = child;
  registers.copyFrom(parent.registers);
  // What the processor knows of the parent's stack does not hold for the child's.
  for (let offset = State.stackLoadAddress; offset < State.floatingPoint; offset++) registers.view.setUint8(offset, 0);
  registers.set(Reg.rax, 0n);
  if (stack !== 0) registers.set(Reg.rsp, BigInt(stack));
  if (flags & Clone.setTls) registers.fsBase = BigInt(tls);
  if (flags & Clone.clearTid) child.clearTidAddress = childTid;
  if (flags & Clone.parentTid) user.setInt(parentTid, child.tid);
  if (flags & Clone.childTid) user.setInt(childTid, child.tid);
  child.mask = parent.mask;
  scheduler.add(child);
  return child.tid;
}

function clone3(kernel: Kernel, address: number, size: number): number {
  if (size < CLONE_ARGUMENTS_SIZE) fail('EINVAL');
  const fields = Array.from({ length: CLONE_ARGUMENTS_SIZE / 8 }, (_, index) => kernel.user.long(address + 8 * index));
  const [flags, , childTid, parentTid, , stack, stackSize, tls] = fields;
  return clone(kernel, flags | 0, stack + stackSize, parentTid, childTid, tls);
}

function exitProcess(kernel: Kernel, status: number): number {
  kernel.end(status & 0xff);
  return NO_RESULT;
}

function exitThread(kernel: Kernel, status: number): number {
  const { scheduler, thread } = kernel;
  if (thread.tid === PROCESS_ID) kernel.mainThreadStatus = status;
  if (scheduler.threads.length === 1) return exitProcess(kernel, kernel.mainThreadStatus);
  releaseFutexes(kernel, thread);
  scheduler.removeCurrent();
  return NO_RESULT;
}

function segmentBase({ thread: { registers }, user }: Kernel, code: number, address: number): number {
  if (code === Segment.getFs || code === Segment.getGs) {
    user.setWord(address, code === Segment.getFs ? registers.fsBase : registers.gsBase);
  } else if (code === Segment.setFs || code === Segment.setGs) {
    if (address < 0 || address >= STACK_TOP) fail('EPERM');
    registers[code === Segment.setFs ? 'fsBase' : 'gsBase'] = BigInt(address);
  } else {
    fail('EINVAL');
  }
  return 0;
}

function controlThread({ thread, user }: Kernel, option: number, address: number): number {
  if (option === Control.setName) thread.name = user.string(address).slice(0, THREAD_NAME_LENGTH);
  else if (option === Control.getName)
    user.write(address, Buffer.concat([Buffer.from(thread.name).subarray(0, 15)], 16));
  else if (option !== Control.setTimerSlack && option !== Control.setNoNewPrivileges) fail('EINVAL');
  return 0;
}

function setTidAddress({ thread }: Kernel, address: number): number {
  thread.clearTidAddress = address;
  return thread.tid;
}

function setRobustList({ thread }: Kernel, head: number, size: number): number {
  thread.robustList = size === ROBUST_HEAD_SIZE ? head : fail('EINVAL');
  return 0;
}

function getRobustList({ thread, scheduler, user }: Kernel, tid: number, head: number, size: number): number {
  user.setWord(head, BigInt((tid === 0 ? thread : (scheduler.find(tid) ?? fail('ESRCH'))).robustList));
  user.setWord(size, BigInt(ROBUST_HEAD_SIZE));
  return 0;
}

function getAffinity({ user }: Kernel, _tid: number, size: number, address: number): number {
  if (size < 8) fail('EINVAL');
  user.write(address, longs(2 ** PROCESSOR_COUNT - 1));
  return 8;
}

function writeZeros({ user }: Kernel, ...addresses: number[]): number {
  for (const address of addresses) if (address !== 0) user.setInt(address, 0);
  return 0;
}

function yieldTurn({ scheduler }: Kernel): number {
  scheduler.yield();
  return 0;
}

export const threadCalls: CallTable = {
  clone: ['illll', clone],
  clone3: ['ll', clone3],
  exit: ['i', exitThread],
  exit_group: ['i', exitProcess],
  gettid: ['', ({ thread }) => thread.tid],
  arch_prctl: ['il', segmentBase],
  prctl: ['il', controlThread],
  set_tid_address: ['l', setTidAddress],
  set_robust_list: ['ll', setRobustList],
  get_robust_list: ['ill', getRobustList],
  // glibc always tries it, and does well without.
  rseq: ['', () => -Errno.ENOSYS],
  // One thread runs at a time, so every barrier holds already.
  membarrier: ['i', (_, command) => (command === 0 ? 0x7f : 0)],
  sched_yield: ['', yieldTurn],
  sched_getaffinity: ['iil', getAffinity],
  sched_setaffinity: succeeds,
  getcpu: ['ll', (kernel, cpu, node) => writeZeros(kernel, cpu, node)],
  sched_getscheduler: ['', () => NORMAL_POLICY],
  sched_setscheduler: ['ii', (_, _tid, policy) => (REAL_TIME_POLICIES.includes(policy) ? -Errno.EPERM : 0)],
  sched_getparam: ['il', (kernel, _tid, address) => writeZeros(kernel, address)],
  sched_setparam: succeeds,
  sched_get_priority_min: ['i', (_, policy) => (REAL_TIME_POLICIES.includes(policy) ? 1 : 0)],
  sched_get_priority_max: ['i', (_, policy) => (REAL_TIME_POLICIES.includes(policy) ? 99 : 0)],
  // The kernel reports 20 minus the niceness.
  getpriority: ['', () => 20],
  setpriority: succeeds,
};
