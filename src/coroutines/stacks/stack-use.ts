import type { Guest } from '../guest';
import { holds, type Range } from '../../emu/memory/range-map';
import type { TrackedThread } from '../thread';
import type { StackCopy } from './sharing';

const LARGEST_BASELINE = 256 * 1024;
const BUDGET = 16 * 1024 * 1024;
/** Beyond this much that is untouched, a change is more likely a neighbour's doing than a deep frame's. */
const LARGEST_GAP = 16 * 1024;
const CONTEXT_SIZE = 2048;

/**
 * A coroutine's deepest point may lie between switches. It is found by comparing the stack with a copy from its
 * start. Copies stop when the budget is spent, so that a million coroutines cost no more than the first thousand.
 */
export class StackUse {
  private remaining = BUDGET;

  constructor(private readonly guest: Guest) {}

  baseline(stack: Range): StackCopy | undefined {
    const length = Math.min(stack.end - stack.start, LARGEST_BASELINE);
    if (length > this.remaining) return undefined;
    this.remaining -= length;
    const start = stack.end - length;
    const bytes = this.guest.memory.peek(BigInt(start), length);
    return bytes && { start, end: stack.end, bytes };
  }

  /** The lowest address that the thread is known to have used, given that it has used `lowest`. */
  lowestUsed({ baseline, frame, region }: TrackedThread, bounds: Range | undefined, lowest: number): number {
    if (!baseline || !bounds || region?.sharing || !holds(baseline, lowest)) return lowest;
    const now = this.guest.memory.peek(BigInt(baseline.start), baseline.bytes.length);
    if (!now) return lowest;
    const hasContextBelow = holds(bounds, frame.context) && frame.context < lowest - CONTEXT_SIZE;
    const floor = Math.max(baseline.start, hasContextBelow ? frame.context + CONTEXT_SIZE : bounds.start);
    for (let address = lowest - 1; address >= floor && lowest - address < LARGEST_GAP; address--) {
      const index = address - baseline.start;
      if (now[index] !== baseline.bytes[index]) lowest = address;
    }
    return lowest;
  }
}
