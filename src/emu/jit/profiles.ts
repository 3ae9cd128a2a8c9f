import { ADDRESS_LIMIT, Profile } from '../layout';
import type { Arena } from '../memory/arena';
import type { I64 } from '../wasm/expression';

/** Times that the dispatcher enters cold code at one address before it is translated again as hot. */
export const HOT_THRESHOLD = 10_000;
/** A transfer that misses its two remembered targets more often than this is not worth predicting. */
const MOST_MISSES = 0.3;

/** Of the block that starts at the address. It depends on nothing else, so that code can be kept between runs. */
export function profileOffset(start: number): number {
  return Profile.start + ((start >>> 1) & (Profile.slots - 1)) * Profile.size;
}

/** The same less `Profile.start`, for an address that is known only at run time. */
export function profileIndex(start: I64): I64 {
  return start
    .shr(1)
    .and(Profile.slots - 1)
    .mul(Profile.size);
}

/**
 * What cold code has counted. It steers only which code is compiled together, never what the guest does, so blocks
 * that share a slot cost speed at worst.
 */
export class Profiles {
  constructor(private readonly arena: Arena) {}

  count(start: number): number {
    return this.arena.u32[(profileOffset(start) + Profile.count) / 4];
  }

  resetEntries(start: number): void {
    this.arena.u32[(profileOffset(start) + Profile.entries) / 4] = 0;
  }

  /** Where the block's indirect transfer usually goes. */
  targets(start: number): number[] {
    const offset = profileOffset(start);
    if (this.arena.u32[(offset + Profile.misses) / 4] > this.count(start) * MOST_MISSES) return [];
    const targets = [0, 8].map((index) => this.arena.number(offset + Profile.targets + index));
    return targets.filter((target) => target > 0 && target < ADDRESS_LIMIT);
  }
}
