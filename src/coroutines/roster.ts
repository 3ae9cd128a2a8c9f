import { timeless } from '../emu/history/timeless';
import type { Guest } from './guest';
import { ThreadIds } from './ids';
import type { Inspector } from './inspector';
import { LinkedList } from './linked-list';
import type { Seats } from './seats';
import { TrackedThread } from './thread';
import type { ControlThread, SwitchRun, TrackerListener } from './types';

/** The threads that have not finished, and those who want to hear of them. */
export class Roster {
  readonly ids: ThreadIds;
  readonly live = new LinkedList<TrackedThread>();
  /** Made when first needed after a change. */
  private byId: Map<number, TrackedThread> | undefined;
  /** Set once, before the first thread is added. */
  inspector!: Inspector;
  /** Replaced and never changed, so that a listener may remove itself. */
  private listeners: readonly TrackerListener[] = [];

  constructor(
    private readonly guest: Guest,
    private readonly seats: Seats,
  ) {
    this.ids = new ThreadIds(guest.machine);
    timeless(this, 'listeners');
  }

  listen(listener: TrackerListener): () => void {
    this.listeners = [...this.listeners, listener];
    return () => (this.listeners = this.listeners.filter((other) => other !== listener));
  }

  add(kind: ControlThread['kind'], birth = this.guest.processor.instructionCount): TrackedThread {
    const thread = new TrackedThread(this.ids.next(birth), kind, this.inspector);
    thread.birth = birth;
    this.enlist(thread);
    return thread;
  }

  withId(id: number): TrackedThread | undefined {
    this.byId ??= new Map(this.live.toArray().map((thread) => [thread.id, thread]));
    return this.byId.get(id);
  }

  /** A running thread is only marked, since its kernel thread has nothing else to be shown as. */
  finish(thread: TrackedThread): void {
    if (thread.isRunning) thread.isEnding = true;
    if (thread.isRunning || thread.isFinished) return;
    thread.isFinished = true;
    this.seats.unpark(thread);
    thread.region?.sharing?.release(thread);
    thread.copy = thread.baseline = thread.joins = undefined;
    if (thread.resumer?.resumed === thread) thread.resumer.resumed = undefined;
    if (thread.resumed?.resumer === thread) thread.resumed.resumer = undefined;
    thread.resumer = thread.resumed = undefined;
    this.live.remove(thread);
    this.byId = undefined;
    for (const listener of this.listeners) if (listener.finished?.(thread)) this.guest.processor.requestStop();
  }

  /** A program may resume a coroutine that has finished. It is then the same one, running again. */
  revive(thread: TrackedThread): void {
    thread.isFinished = thread.isEnding = false;
    this.enlist(thread);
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

  get canWaitForSwitches(): boolean {
    const { listeners } = this;
    for (let index = 0; index < listeners.length; index++) {
      if (listeners[index].switched !== undefined && !listeners[index].canWait) return false;
    }
    return true;
  }

  switchedEarlier(run: SwitchRun, current: TrackedThread): void {
    const { listeners } = this;
    for (let index = 0; index < listeners.length; index++) listeners[index].switchedEarlier?.(run, current);
  }

  private enlist(thread: TrackedThread): void {
    this.live.add(thread);
    this.byId = undefined;
  }
}
