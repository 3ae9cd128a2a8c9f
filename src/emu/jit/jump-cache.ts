import { JumpCache as Layout } from '../layout';
import type { Arena } from '../memory/arena';

/** The dispatcher's table from rip to translated code. It never holds the address of a breakpoint. */
export class JumpCache {
  constructor(private readonly arena: Arena) {
    this.remove(0);
  }

  add(address: number, entryCode: number, need: number): void {
    const { arena } = this;
    const first = firstWay(address);
    if (arena.number(first) !== address) {
      this.remove(address);
      arena.u8.copyWithin(first + Layout.entrySize, first, first + Layout.entrySize);
      arena.setNumber(first, address);
    }
    arena.u32[(first + Layout.code) / 4] = entryCode;
    arena.u32[(first + Layout.need) / 4] = need;
  }

  /** A zeroed entry claims address 0, so removing that address is also how the cache starts out. */
  remove(address: number): void {
    const first = firstWay(address);
    for (const way of [first, first + Layout.entrySize]) {
      const addressOfAnotherSet = first === Layout.start ? 1 : 0;
      if (this.arena.number(way) === address) this.arena.setNumber(way, addressOfAnotherSet);
    }
  }
}

function firstWay(address: number): number {
  return Layout.start + (address & (Layout.sets - 1)) * 2 * Layout.entrySize;
}
