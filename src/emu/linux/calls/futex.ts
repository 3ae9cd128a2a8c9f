import { CallFailure, Errno, fail } from '../errno';
import type { Kernel } from '../kernel';
import type { Thread } from '../threads/thread';
import { ClockId } from '../time/clock';
import { readTime, timeUntil } from '../time/timespec';
import { type CallTable, deadlineOf, INTERRUPTED, waitFor } from './call';

// prettier-ignore
const Operation = {
  wait: 0, wake: 1, requeue: 3, compareRequeue: 4, wakeWithChange: 5, lock: 6, unlock: 7, tryLock: 8, waitBitset: 9,
  wakeBitset: 10, lockOnAnyClock: 13,
} as const;
const PRIVATE = 128;
const REAL_TIME = 256;
const ANY_BIT = -1;
/** The word of a robust or priority-inheriting lock. */
const LockWord = { waiters: 1 << 31, ownerDied: 1 << 30, owner: (1 << 30) - 1 } as const;
const LONGEST_ROBUST_LIST = 2048;

export function wakeFutex({ scheduler }: Kernel, address: number, most: number, bitset = ANY_BIT): number {
  let count = 0;
  for (const thread of scheduler.waitersOn(address)) {
    if (!(thread.wait!.bitset! & bitset)) continue;
    thread.call.wasWoken = true;
    scheduler.wake(thread);
    if (++count >= most) break;
  }
  return count;
}

function sleepOn(kernel: Kernel, address: number, bitset: number, deadline: number): number {
  if (deadline <= kernel.clock.now) return -Errno.ETIMEDOUT;
  return waitFor(kernel, { channel: address, deadline, bitset }, deadline === Infinity ? INTERRUPTED : -Errno.EINTR);
}

function wait(kernel: Kernel, address: number, expected: number, bitset: number, deadline: number): number {
  if (kernel.thread.call.wasWoken) return 0;
  return kernel.user.int(address) === expected ? sleepOn(kernel, address, bitset, deadline) : -Errno.EAGAIN;
}

function requeue(kernel: Kernel, from: number, wakes: number, moves: number, to: number): number {
  if (wakes < 0 || moves < 0 || to < 0) fail('EINVAL');
  const woken = wakes === 0 ? 0 : wakeFutex(kernel, from, wakes);
  const moved = [...kernel.scheduler.waitersOn(from)].slice(0, moves);
  for (const thread of moved) kernel.scheduler.requeue(thread, to);
  return woken + moved.length;
}

/** FUTEX_WAKE_OP: `encoded` holds a change to the second word, and a test of its old value. */
function wakeWithChange(
  kernel: Kernel,
  first: number,
  wakes: number,
  second: number,
  more: number,
  encoded: number,
): number {
  const field = (encoded << 8) >> 20;
  const [operand, bound] = [encoded < 0 ? 1 << field : field, (encoded << 20) >> 20];
  const old = kernel.user.int(second);
  const changed = [operand, old + operand, old | operand, old & ~operand, old ^ operand][(encoded >> 28) & 7];
  const passes = [old === bound, old !== bound, old < bound, old <= bound, old > bound, old >= bound][
    (encoded >> 24) & 15
  ];
  if (changed === undefined || passes === undefined) fail('ENOSYS');
  kernel.user.setInt(second, changed);
  return wakeFutex(kernel, first, wakes) + (passes ? wakeFutex(kernel, second, more) : 0);
}

/** All threads have one priority, so this is a plain lock that the kernel takes. `deadline` is undefined for a try. */
function lock(kernel: Kernel, address: number, deadline: number | undefined): number {
  const { user, thread } = kernel;
  const word = user.int(address);
  const owner = word & LockWord.owner;
  if (owner === thread.tid) return -Errno.EDEADLK;
  if (owner === 0) {
    const [waiter] = kernel.scheduler.waitersOn(address);
    user.setInt(address, thread.tid | (word & LockWord.ownerDied) | (waiter ? LockWord.waiters : 0));
    return 0;
  }
  if (deadline === undefined) return -Errno.EAGAIN;
  user.setInt(address, word | LockWord.waiters);
  return sleepOn(kernel, address, ANY_BIT, deadline);
}

function unlock(kernel: Kernel, address: number): number {
  if ((kernel.user.int(address) & LockWord.owner) !== kernel.thread.tid) return -Errno.EPERM;
  kernel.user.setInt(address, wakeFutex(kernel, address, 1) > 0 ? LockWord.waiters : 0);
  return 0;
}

function deadlineAt(kernel: Kernel, timeout: number, clockId: number): number {
  return timeout === 0 ? Infinity : deadlineOf(kernel, () => timeUntil(kernel, timeout, clockId));
}

function futex(
  kernel: Kernel,
  address: number,
  flags: number,
  value: number,
  timeout: number,
  other: number,
  last: number,
): number {
  if (address % 4 !== 0) return -Errno.EINVAL;
  if (address < 0) return -Errno.EFAULT;
  const clockId = flags & REAL_TIME ? ClockId.realTime : ClockId.monotonic;
  const operation = flags & ~(PRIVATE | REAL_TIME);
  switch (operation) {
    case Operation.wait: {
      const deadline = timeout === 0 ? Infinity : deadlineOf(kernel, () => readTime(kernel.user, timeout));
      return wait(kernel, address, value, ANY_BIT, deadline);
    }
    case Operation.waitBitset:
      return last === 0 ? -Errno.EINVAL : wait(kernel, address, value, last, deadlineAt(kernel, timeout, clockId));
    case Operation.wake:
      return wakeFutex(kernel, address, value);
    case Operation.wakeBitset:
      return last === 0 ? -Errno.EINVAL : wakeFutex(kernel, address, value, last);
    case Operation.requeue:
      return requeue(kernel, address, value, timeout | 0, other);
    case Operation.compareRequeue:
      return kernel.user.int(address) === last ? requeue(kernel, address, value, timeout | 0, other) : -Errno.EAGAIN;
    case Operation.wakeWithChange:
      return wakeWithChange(kernel, address, value, other, timeout | 0, last);
    case Operation.lock:
    case Operation.lockOnAnyClock:
      return lock(
        kernel,
        address,
        deadlineAt(kernel, timeout, operation === Operation.lock ? ClockId.realTime : clockId),
      );
    case Operation.tryLock:
      return lock(kernel, address, undefined);
    case Operation.unlock:
      return unlock(kernel, address);
    default:
      return -Errno.ENOSYS;
  }
}

function abandonLock(kernel: Kernel, thread: Thread, address: number): void {
  const word = kernel.user.int(address);
  if ((word & LockWord.owner) !== thread.tid) return;
  kernel.user.setInt(address, (word & LockWord.waiters) | LockWord.ownerDied);
  wakeFutex(kernel, address, 1);
}

function abandonRobustLocks(kernel: Kernel, thread: Thread): void {
  const { user } = kernel;
  const head = thread.robustList;
  // The lowest bit of a link marks a priority-inheriting lock.
  const linkAt = (address: number): number => 2 * Math.floor(user.long(address) / 2);
  const [offset, pending] = [user.long(head + 8), linkAt(head + 16)];
  let entry = linkAt(head);
  for (let count = 0; entry !== head && count < LONGEST_ROBUST_LIST; count++, entry = linkAt(entry)) {
    abandonLock(kernel, thread, entry + offset);
  }
  if (pending !== 0) abandonLock(kernel, thread, pending + offset);
}

/** Tells those who wait for a dying thread or its locks. Like Linux, it gives up quietly on a bad address. */
export function releaseFutexes(kernel: Kernel, thread: Thread): void {
  const quietly = (address: number, release: () => void): void => {
    try {
      if (address !== 0) release();
    } catch (error) {
      if (!(error instanceof CallFailure)) throw error;
    }
  };
  quietly(thread.robustList, () => abandonRobustLocks(kernel, thread));
  quietly(thread.clearTidAddress, () => {
    kernel.user.setInt(thread.clearTidAddress, 0);
    wakeFutex(kernel, thread.clearTidAddress, 1);
  });
}

export const futexCalls: CallTable = { futex: ['liilli', futex] };
