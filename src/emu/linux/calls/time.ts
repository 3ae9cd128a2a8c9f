/* Reading the clocks, and sleeping. */
import { fail } from '../errno';
import { CLOCK_TICKS_PER_SECOND } from '../identity';
import type { Kernel } from '../kernel';
import { Channel } from '../threads/thread';
import { ClockId, isCpuClock, MICROSECOND, SECOND } from '../time/clock';
import { PollDetector } from '../time/polling';
import { readTime, timeUntil, writeTime } from '../time/timespec';
import { longs } from '../user-memory';
import { BLOCKED, type CallTable, deadlineOf, waitFor } from './call';

export const ABSOLUTE_TIME = 1;
/** In the id of a CPU clock. */
const PER_THREAD = 4;
const Whose = { children: -1, process: 0, thread: 1 } as const;
const USAGE_SIZE = 144;

/** Lets time move faster while all that any thread does is to watch the clock. */
function notePoll(kernel: Kernel): void {
  const { thread, scheduler, clock } = kernel;
  thread.polling ??= new PollDetector(kernel.processor, kernel.space.images.all[0].start);
  const wanted = thread.polling.read(scheduler.currentInstructions, clock.now);
  if (wanted === 0) return;
  let jump = wanted;
  if (thread.polling.isWaiting) {
    scheduler.yield();
    for (const other of scheduler.ready) if (!other.polling?.isWaiting) return;
    jump = Math.max(Math.min(Math.ceil(wanted / (scheduler.ready.size + 1)), kernel.nextEvent - clock.now), 0);
  }
  clock.spend(jump);
  kernel.jumpedTime += jump;
}

/** Nanoseconds since the clock's origin. */
function readClock(kernel: Kernel, id: number): number {
  const { clock, scheduler, thread } = kernel;
  notePoll(kernel);
  if (!isCpuClock(id)) return clock.now;
  if (id === ClockId.process || (id < 0 && !(id & PER_THREAD))) return clock.busy;
  const tid = id < 0 ? ~(id >> 3) : 0;
  return scheduler.cpuTimeOf(tid === 0 ? thread : (scheduler.find(tid) ?? fail('EINVAL')));
}

function getTime(kernel: Kernel, id: number, address: number, unit: number): number {
  const origin = kernel.clock.origin(id);
  writeTime(kernel.user, address, readClock(kernel, id), unit, origin);
  return 0;
}

function timeOfDay(kernel: Kernel, address: number, zone: number): number {
  if (zone !== 0) kernel.user.setWord(zone, 0n);
  return address === 0 ? 0 : getTime(kernel, ClockId.realTime, address, MICROSECOND);
}

function seconds(kernel: Kernel, address: number): number {
  const time = kernel.clock.origin(ClockId.realTime) + Math.floor(readClock(kernel, ClockId.realTime) / SECOND);
  if (address !== 0) kernel.user.setWord(address, BigInt(time));
  return time;
}

function resolution({ clock, user }: Kernel, id: number, address: number): number {
  clock.origin(id);
  if (address !== 0) writeTime(user, address, 1);
  return 0;
}

function sleep(kernel: Kernel, id: number, flags: number, address: number, remainder: number): number {
  const { user, clock } = kernel;
  clock.origin(id);
  if (isCpuClock(id)) fail('EINVAL');
  const isAbsolute = flags & ABSOLUTE_TIME;
  const deadline = deadlineOf(kernel, () => (isAbsolute ? timeUntil(kernel, address, id) : readTime(user, address)));
  if (deadline <= clock.now) {
    kernel.scheduler.yield();
    return 0;
  }
  const result = waitFor(kernel, { channel: Channel.sleep, deadline });
  if (result === BLOCKED || isAbsolute || remainder === 0) return result;
  if (deadline === Infinity) user.write(remainder, user.read(address, 16));
  else writeTime(user, remainder, deadline - clock.now);
  return result;
}

function times(kernel: Kernel, address: number): number {
  const ticks = (nanoseconds: number): number => Math.floor((nanoseconds / SECOND) * CLOCK_TICKS_PER_SECOND);
  if (address !== 0) kernel.user.write(address, longs(ticks(kernel.clock.busy), 0, 0, 0));
  return ticks(kernel.clock.origin(ClockId.boot) * SECOND + readClock(kernel, ClockId.boot));
}

function usage(kernel: Kernel, whose: number, address: number): number {
  const { user, memory } = kernel;
  if (whose < Whose.children || whose > Whose.thread) fail('EINVAL');
  user.write(address, Buffer.alloc(USAGE_SIZE));
  if (whose === Whose.children) return 0;
  user.setWord(address + 32, BigInt(memory.pages.backedBytes / 1024));
  return getTime(kernel, whose === Whose.thread ? ClockId.thread : ClockId.process, address, MICROSECOND);
}

export const timeCalls: CallTable = {
  clock_gettime: ['il', (kernel, id, address) => getTime(kernel, id, address, 1)],
  clock_getres: ['il', resolution],
  gettimeofday: ['ll', timeOfDay],
  time: ['l', seconds],
  times: ['l', times],
  getrusage: ['il', usage],
  nanosleep: ['ll', (kernel, address, remainder) => sleep(kernel, ClockId.monotonic, 0, address, remainder)],
  clock_nanosleep: ['iill', sleep],
};
