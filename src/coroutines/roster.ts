import type { Guest } from './guest';
import { ThreadIds } from './ids';
import type { Inspector } from './inspector';
import { TrackedThread } from './thread';
import type { ControlThread, TrackerListener } from './types';

/** The threads that have not finished, and those who want to hear of them. */
export class Roster {
  readonly ids = new ThreadIds();
  readonly live = new Map<number, TrackedThread>();
  /** Set once, before the first thread is added. */
  inspector!: Inspector;
  /** Replaced and never changed, so that a listener may remove itself. */
  private listeners: readonly TrackerListener[] = [];

  constructor(private readonly guest: Guest) {}

  listen(listener: TrackerListener): () => void {
    this.listeners = [...this.listeners, listener];
    return () => (this.listeners = this.listeners.filter((other) => other !== listener));
  }

  add(kind: ControlThread['kind']): TrackedThread {
    const thread = new TrackedThread(this.ids.next(), kind, this.inspector);
    this.live.set(thread.id, thread);
    return thread;
  }

  /** A running thread is only marked, since its kernel thread has nothing else to be shown as. */
  finish(thread: TrackedThread): void {
    if (thread.isRunning) thread.isEnding = true;
    if (thread.isRunning || thread.isFinished) return;
    thread.isFinished = true;
    thread.region?.sharing?.release(thread);
    thread.copy = thread.baseline = thread.joins = undefined;
    if (thread.resumer?.resumed === thread) thread.resumer.resumed = undefined;
    if (thread.resumed?.resumer === thread) thread.resumed.resumer = undefined;
    thread.resumer = thread.resumed = undefined;
    this.live.delete(thread.id);
    for (const listener of this.listeners) if (listener.finished?.(thread)) this.guest.processor.requestStop();
  }

  /** A program may resume a coroutine that has finished. It is then the same one, running again. */
  revive(thread: TrackedThread): void {
    thread.isFinished = thread.isEnding = false;
    this.live.set(thread.id, thread);
  }

  started(thread: TrackedThread): void {
    for (const listener of this.listeners) if (listener.started?.(thread)) this.guest.processor.requestStop();
  }

  switched(from: TrackedThread, to: TrackedThread): void {
    const { listeners } = this;
    for (let index = 0; index < listeners.length; index++) {
      if (listeners[index].switched?.(from, to)) this.guest.processor.requestStop();
    }
  }
}
