import type { Guest } from '../guest';
import { type Range, RangeMap } from '../../emu/memory/range-map';
import type { TrackedThread } from '../thread';
import type { Stack } from './stacks';

/** A coroutine's frames as they were when it last switched away. */
export interface StackCopy extends Range {
  readonly bytes: Uint8Array;
}

interface SavedAt extends Range {
  readonly thread: TrackedThread;
}

export const RED_ZONE = 128;

export function copyFrames(guest: Guest, sp: number, stack: Stack): StackCopy | undefined {
  const start = Math.min(Math.max(sp - RED_ZONE, stack.start), stack.end);
  const bytes = guest.memory.peek(BigInt(start), stack.end - start);
  return bytes && { start, end: stack.end, bytes };
}

/** In how many bytes from `sp` up the stack differs from the copy. */
export function differences(guest: Guest, copy: StackCopy | undefined, sp: number, end = Infinity): number {
  const live = copy && guest.memory.peek(BigInt(copy.start), copy.bytes.length);
  if (!copy || !live) return Number.MAX_SAFE_INTEGER;
  const length = Math.min(live.length, end - copy.start);
  let count = 0;
  for (let index = Math.max(sp - copy.start, 0); index < length; index++) {
    if (live[index] !== copy.bytes[index]) count++;
  }
  return count;
}

/** Where the suspended coroutines of all shared stacks saved their registers. That tells them apart. */
export class SharedContexts {
  private readonly places = new RangeMap<SavedAt>();

  get isEmpty(): boolean {
    return this.places.isEmpty;
  }

  add(thread: TrackedThread): void {
    const { context } = thread.frame;
    if (context > 0) this.places.replace({ start: context, end: context + 1, thread });
  }

  remove(thread: TrackedThread): void {
    const place = this.places.at(thread.frame.context);
    if (place?.thread === thread) this.places.remove(place);
  }

  lastWithin(start: number, end: number): TrackedThread | undefined {
    return this.places.lastWithin(start, end)?.thread;
  }
}

/** The coroutines that take turns on one stack. */
export class Sharing {
  /** The suspended ones, the longest suspended first. */
  readonly suspended = new Set<TrackedThread>();

  constructor(
    private readonly guest: Guest,
    private readonly stack: Stack,
    private readonly contexts: SharedContexts,
  ) {}

  /** The library may copy the frames before the switch, after it or never, so they are copied here in any case. */
  suspend(thread: TrackedThread): void {
    thread.copy ??= copyFrames(this.guest, thread.frame.sp, this.stack);
    this.suspended.add(thread);
    this.contexts.add(thread);
  }

  release(thread: TrackedThread): void {
    if (this.suspended.delete(thread)) this.contexts.remove(thread);
  }

  resume(thread: TrackedThread): void {
    this.release(thread);
    if (differences(this.guest, thread.copy, thread.frame.sp) > 0) thread.copyIs = 'not back yet';
  }

  /** Who is resumed by a switch that restores from `context` (NaN if that is not known) and lands on `sp`. */
  resumedAt(sp: number, context: number, fits: (thread: TrackedThread) => boolean): TrackedThread | undefined {
    const named = context > 0 ? this.contexts.lastWithin(context, context + 1) : undefined;
    if (named?.region === this.stack) return named;
    let best: TrackedThread | undefined;
    let fewest = Infinity;
    for (const thread of this.suspended) {
      if (!fits(thread)) continue;
      const count = differences(this.guest, thread.copy, thread.frame.sp) + Math.abs(thread.frame.sp - sp);
      if (count < fewest) [best, fewest] = [thread, count];
    }
    return best;
  }
}
