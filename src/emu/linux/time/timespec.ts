import { fail } from '../errno';
import type { Kernel } from '../kernel';
import type { UserMemory } from '../user-memory';
import { isCpuClock, SECOND } from './clock';

/** Reads a `timespec` as nanoseconds, or a `timeval` when the unit is a microsecond. */
export function readTime(user: UserMemory, address: number, unit = 1, originSeconds = 0): number {
  const seconds = user.long(address);
  const fraction = user.long(address + 8) * unit;
  if (seconds < 0 || fraction < 0 || fraction >= SECOND) fail('EINVAL');
  return (seconds - originSeconds) * SECOND + fraction;
}

export function writeTime(user: UserMemory, address: number, nanoseconds: number, unit = 1, originSeconds = 0): void {
  const seconds = Math.floor(nanoseconds / SECOND);
  const fraction = Math.min(Math.max(nanoseconds - seconds * SECOND, 0), SECOND - 1);
  user.setPair(address, originSeconds + seconds, Math.floor(fraction / unit));
}

/** How long it is until a clock reads the `timespec` at the address. Negative if that is past. */
export function timeUntil({ user, clock }: Kernel, address: number, clockId: number): number {
  return readTime(user, address, 1, clock.origin(clockId)) - (isCpuClock(clockId) ? clock.busy : clock.now);
}
