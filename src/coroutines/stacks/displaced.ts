import type { TrackedThread } from '../thread';
import type { StackCopy } from './sharing';

const MOST_KEPT = 1024;

export interface Displacement {
  readonly thread: TrackedThread;
  readonly copy: StackCopy | undefined;
}

/** Coroutines that were taken to have finished only because another started on their stack, by their saved context. */
export class Displaced {
  private readonly byContext = new Map<number, Displacement>();

  get isEmpty(): boolean {
    return this.byContext.size === 0;
  }

  /** Call it before the thread is finished, which drops its copy. */
  add(thread: TrackedThread): void {
    const { byContext } = this;
    if (!(thread.frame.context > 0)) return;
    // A library that only reuses its stacks fills this up, and none of those ever comes back.
    if (byContext.size === MOST_KEPT) byContext.clear();
    byContext.set(thread.frame.context, { thread, copy: thread.copy });
  }

  at(context: number): Displacement | undefined {
    return this.byContext.get(context);
  }

  forget(context: number): void {
    this.byContext.delete(context);
  }
}
