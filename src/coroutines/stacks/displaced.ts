import type { TrackedThread } from '../thread';
import type { StackCopy } from './sharing';
import type { Stack } from './stacks';

const MOST_KEPT = 4096;

/** A thread's frames as it left them. */
export interface Displacement {
  readonly thread: TrackedThread;
  readonly copy: StackCopy | undefined;
}

/** Coroutines that were taken to have finished only because another started on their stack. */
export class Displaced {
  private readonly byContext = new Map<number, Displacement>();
  /** Those that saved themselves in no struct, which only their frames tell apart. */
  private readonly byStack = new Map<Stack, Set<Displacement>>();
  private count = 0;

  get isEmpty(): boolean {
    return this.count === 0;
  }

  /** Call it before the thread is finished, which drops its copy. */
  add(thread: TrackedThread, stack: Stack): void {
    const { byContext, byStack } = this;
    const { frame, copy } = thread;
    // A library that only reuses its stacks fills this up, and none of those ever comes back.
    if (this.count++ % MOST_KEPT === 0) for (const map of [byContext, byStack]) map.clear();
    if (frame.context > 0) byContext.set(frame.context, { thread, copy });
    else if (copy) byStack.set(stack, (byStack.get(stack) ?? new Set<Displacement>()).add({ thread, copy }));
  }

  savedIn(context: number): Displacement | undefined {
    return this.byContext.get(context);
  }

  withoutContext(stack: Stack): Set<Displacement> | undefined {
    return this.byStack.get(stack);
  }

  forget(context: number): void {
    this.byContext.delete(context);
  }
}
