import type { Guest } from '../guest';
import { type CompiledRoutine, FRAME_HEADER } from './compiled-routine';
import type { CoroutineFrame } from './frame';

const MOST_WORDS = 256;
/** How far into an awaiter its continuation is looked for. */
const AWAITER_SIZE = 24;

/**
 * Says which coroutine another has suspended to await, with no knowledge of the library. Whatever its members are
 * called, the awaited one's promise must lead back to the awaiter, or it could never resume it.
 */
export class Awaiting {
  constructor(
    private readonly guest: Guest,
    private readonly frames: ReadonlyMap<number, CoroutineFrame>,
  ) {}

  /** @param target The frame that `waiter` has handed control to, if any. */
  awaitedBy(waiter: CoroutineFrame, target: CoroutineFrame | undefined): CoroutineFrame | undefined {
    if (target && this.leadsBack(target, waiter)) return target;
    if (this.frames.size < 2) return undefined;
    const { guest } = this;
    const { frameSize } = waiter.routine as CompiledRoutine;
    const end = waiter.address + Math.min(frameSize, 8 * MOST_WORDS);
    let found: CoroutineFrame | undefined;
    for (let address = waiter.address + FRAME_HEADER; address + 8 <= end; address += 8) {
      // The frame holds the other's handle or promise, or a reference to the object that does.
      const word = guest.word(address);
      const held = word > FRAME_HEADER ? (this.frameAt(word) ?? this.frameAt(guest.word(word))) : undefined;
      if (!held || held === found || held.formerAwaiter === waiter || !this.leadsBack(held, waiter)) continue;
      // One that waits for several at once heads no single chain.
      if (found) return undefined;
      found = held;
    }
    return found;
  }

  private frameAt(pointer: number): CoroutineFrame | undefined {
    return pointer === 0 ? undefined : (this.frames.get(pointer) ?? this.frames.get(pointer - FRAME_HEADER));
  }

  private leadsBack(awaited: CoroutineFrame, waiter: CoroutineFrame): boolean {
    const { promise } = awaited.routine as CompiledRoutine;
    if (!promise || awaited.outer || awaited === waiter.root) return false;
    const { guest } = this;
    const own = waiter.routine as CompiledRoutine;
    const { address } = waiter;
    const start = awaited.address + promise.offset;
    for (let at = start; at + 8 <= start + Math.min(promise.size, 8 * MOST_WORDS); at += 8) {
      const word = guest.word(at);
      if (word === address || word === address + (own.promise?.offset ?? FRAME_HEADER)) return true;
      if (word <= address || word >= address + own.frameSize) continue;
      for (let offset = 0; offset < AWAITER_SIZE; offset += 8) if (guest.word(word + offset) === address) return true;
    }
    return false;
  }
}
