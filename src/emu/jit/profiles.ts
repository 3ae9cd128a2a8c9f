import { ADDRESS_LIMIT, Profile } from '../layout';
import type { Arena } from '../memory/arena';

/** A transfer that misses its two remembered targets more often than this is not worth predicting. */
const MOST_MISSES = 0.3;

/** What cold code has counted. It steers only which code is compiled together, never what the guest does. */
export class Profiles {
  private readonly offsets = new Map<number, number>();
  private next: number = Profile.start;

  constructor(private readonly arena: Arena) {}

  /** Of the block that starts at the address. */
  offsetOf(start: number): number {
    let offset = this.offsets.get(start);
    if (offset === undefined) this.offsets.set(start, (offset = this.allocate(Profile.size)));
    return offset;
  }

  /** Zeroed bytes. When the space runs out it is used again: shared counters cost speed at worst. */
  allocate(size: number): number {
    if (this.next + size > Profile.end) {
      this.next = Profile.start;
      this.offsets.clear();
    }
    const offset = this.next;
    this.next += Math.ceil(size / 8) * 8;
    this.arena.u8.fill(0, offset, this.next);
    return offset;
  }

  count(start: number): number {
    const offset = this.offsets.get(start);
    return offset === undefined ? 0 : this.arena.u32[(offset + Profile.count) / 4];
  }

  /** Where the block's indirect transfer usually goes. */
  targets(start: number): number[] {
    const offset = this.offsets.get(start);
    if (offset === undefined || this.arena.u32[(offset + Profile.misses) / 4] > this.count(start) * MOST_MISSES)
      return [];
    const targets = [0, 8].map((index) => this.arena.number(offset + Profile.targets + index));
    return targets.filter((target) => target > 0 && target < ADDRESS_LIMIT);
  }
}
