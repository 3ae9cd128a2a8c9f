/* Alarms, interval timers, POSIX timers and timerfd. */
import { fail } from '../errno';
import { TimerFile } from '../files/events';
import type { Kernel } from '../kernel';
import { LAST_SIGNAL, Signal } from '../signals/names';
import { SignalCode } from '../signals/signals';
import { ClockId, isCpuClock, MICROSECOND, SECOND } from '../time/clock';
import type { Schedule, Timer } from '../time/timers';
import { readTime, timeUntil, writeTime } from '../time/timespec';
import type { CallTable } from './call';
import { checkCreationFlags } from './control';
import { ABSOLUTE_TIME } from './time';

const INTERVAL_SIGNALS = [Signal.ALRM, Signal.VTALRM, Signal.PROF];
const Notify = { signal: 0, none: 1, thread: 4 } as const;
const MOST_TIMERS = 4096;
const DISARMED: Schedule = { expiry: Infinity, interval: 0 };

/** Reads an `itimerspec`, or an `itimerval` when the unit is a microsecond. */
function readSchedule(kernel: Kernel, address: number, now: number, unit: number, absoluteOn?: number): Schedule {
  const [interval, value] = [address, address + 16].map((field) => readTime(kernel.user, field, unit));
  if (value === 0) return { ...DISARMED };
  const delay = absoluteOn === undefined ? value : timeUntil(kernel, address + 16, absoluteOn);
  return { expiry: kernel.clock.after(delay) === Infinity ? Infinity : now + delay, interval };
}

function writeSchedule(
  { user }: Kernel,
  address: number,
  { expiry, interval }: Schedule,
  now: number,
  unit = 1,
): number {
  if (address === 0) return 0;
  writeTime(user, address, interval, unit);
  writeTime(user, address + 16, expiry === Infinity ? 0 : Math.max(expiry - now, unit), unit);
  return 0;
}

function intervalTimer({ timers }: Kernel, which: number): Timer {
  const signal = INTERVAL_SIGNALS[which] ?? fail('EINVAL');
  const clockId = signal === Signal.ALRM ? ClockId.monotonic : ClockId.process;
  const info = { signal, code: SignalCode.kernel, source: 0n };
  const id = -1 - which;
  if (!timers.byId.has(id)) timers.byId.set(id, { ...DISARMED, clockId, info, overruns: 0 });
  return timers.byId.get(id)!;
}

function posixTimer({ timers }: Kernel, id: number): Timer {
  return (id >= 0 && timers.byId.get(id)) || fail('EINVAL');
}

function getTimer(kernel: Kernel, timer: Timer, address: number, unit: number): number {
  return writeSchedule(kernel, address, timer, kernel.timers.timeOn(timer), unit);
}

function setTimer(kernel: Kernel, timer: Timer, flags: number, address: number, old: number, unit: number): number {
  const absoluteOn = flags & ABSOLUTE_TIME ? timer.clockId : undefined;
  const now = kernel.timers.timeOn(timer);
  const schedule = address === 0 ? DISARMED : readSchedule(kernel, address, now, unit, absoluteOn);
  getTimer(kernel, timer, old, unit);
  Object.assign(timer, schedule);
  return 0;
}

function alarm(kernel: Kernel, seconds: number): number {
  const { clock } = kernel;
  const timer = intervalTimer(kernel, 0);
  const left = timer.expiry === Infinity ? 0 : Math.max(Math.round((timer.expiry - clock.now) / SECOND), 1);
  Object.assign(timer, { expiry: seconds === 0 ? Infinity : clock.after((seconds >>> 0) * SECOND), interval: 0 });
  return left;
}

function createTimer(
  { timers, user, clock, scheduler }: Kernel,
  clockId: number,
  event: number,
  result: number,
): number {
  clock.origin(clockId);
  if (timers.byId.size >= MOST_TIMERS) fail('EAGAIN');
  const id = timers.nextId;
  const value = event === 0 ? BigInt(id) : user.word(event);
  const [signal, notify] = event === 0 ? [Signal.ALRM, Notify.signal] : [user.int(event + 8), user.int(event + 12)];
  const thread = notify === Notify.thread ? (scheduler.find(user.int(event + 16)) ?? fail('EINVAL')) : undefined;
  const info = notify === Notify.none ? undefined : { signal, code: SignalCode.timer, source: BigInt(id), value };
  if (info && (signal < 1 || signal > LAST_SIGNAL)) fail('EINVAL');
  user.setInt(result, id);
  timers.byId.set(timers.nextId++, { ...DISARMED, clockId, info, thread, overruns: 0 });
  return 0;
}

function createTimerFile(kernel: Kernel, clockId: number, flags: number): number {
  checkCreationFlags(flags);
  kernel.clock.origin(clockId);
  return isCpuClock(clockId) ? fail('EINVAL') : kernel.descriptors.add(new TimerFile(kernel, flags, clockId), flags);
}

function getTimerFile(kernel: Kernel, fd: number, address: number): number {
  return writeSchedule(kernel, address, kernel.descriptors.getAs(fd, TimerFile).currentSchedule, kernel.clock.now);
}

function setTimerFile(kernel: Kernel, fd: number, flags: number, address: number, old: number): number {
  const file = kernel.descriptors.getAs(fd, TimerFile);
  const schedule = readSchedule(kernel, address, kernel.clock.now, 1, flags & ABSOLUTE_TIME ? file.clockId : undefined);
  getTimerFile(kernel, fd, old);
  file.arm(schedule);
  return 0;
}

export const timerCalls: CallTable = {
  alarm: ['i', alarm],
  getitimer: ['il', (kernel, which, address) => getTimer(kernel, intervalTimer(kernel, which), address, MICROSECOND)],
  setitimer: [
    'ill',
    (kernel, which, address, old) => setTimer(kernel, intervalTimer(kernel, which), 0, address, old, MICROSECOND),
  ],
  timer_create: ['ill', createTimer],
  timer_gettime: ['il', (kernel, id, address) => getTimer(kernel, posixTimer(kernel, id), address, 1)],
  timer_settime: [
    'iill',
    (kernel, id, flags, address, old) => setTimer(kernel, posixTimer(kernel, id), flags, address, old, 1),
  ],
  timer_getoverrun: ['i', (kernel, id) => Math.min(posixTimer(kernel, id).overruns, 2 ** 31 - 1)],
  timer_delete: ['i', (kernel, id) => (id >= 0 && kernel.timers.byId.delete(id) ? 0 : fail('EINVAL'))],
  timerfd_create: ['ii', createTimerFile],
  timerfd_gettime: ['il', getTimerFile],
  timerfd_settime: ['iill', setTimerFile],
};
