import type { Frame, Scope, Session } from '../api';
import { DebuggerError } from '../errors';
import type { Item } from '../expressions/api';
import type { ValueContext } from '../values/context';

/** What a `variablesReference` stands for. */
export interface Container {
  readonly frameId: number | undefined;
  /** Set if it is a whole scope. */
  readonly scope?: Scope['kind'];
  children: Item['children'];
}

/** Finds the thing again after each change to the program's state. */
export function refreshed<T>(session: Session, find: () => T, known?: T): () => T {
  let epoch = known === undefined ? undefined : session.epoch;
  let value = known as T;
  return () => {
    if (epoch !== session.epoch) value = find();
    epoch = session.epoch;
    return value;
  };
}

export function stale(what: string): never {
  throw new DebuggerError(`That ${what} is no longer there.`);
}

/**
 * The numbers that the client holds for frames and variables. The protocol keeps them valid until the program runs,
 * even over an assignment, after which the core's frames and items are stale. So each is a way to find the thing.
 * No number is used twice, so a late request fails instead of showing something else.
 */
export class References {
  private readonly frames = new Map<number, { threadId: number; level: number }>();
  private readonly frameIds = new Map<string, number>();
  private readonly containers = new Map<number, Container>();
  private last = 0;
  private lookedAt: number | undefined;

  constructor(private readonly session: Session) {
    session.on('resumed', () => {
      for (const table of [this.frames, this.frameIds, this.containers]) table.clear();
      this.lookedAt = undefined;
    });
  }

  /** The frame whose scopes the client asked for last, which is the one that the user has selected. */
  get focusedFrame(): Frame | undefined {
    if (this.session.state !== 'stopped') return undefined;
    return this.lookedAt === undefined ? this.session.currentThread.frame(0) : this.frame(this.lookedAt);
  }

  focus(frameId: number): void {
    this.lookedAt = frameId;
  }

  addFrame(threadId: number, level: number): number {
    const key = `${threadId}:${level}`;
    const id = this.frameIds.get(key) ?? ++this.last;
    this.frameIds.set(key, id);
    this.frames.set(id, { threadId, level });
    return id;
  }

  frame(id: number): Frame {
    const place = this.frames.get(id);
    return (place && this.session.thread(place.threadId)?.frame(place.level)) ?? stale('frame');
  }

  /** Where to evaluate an expression. Without an id, the innermost frame if there is one. */
  context(frameId: number | undefined): ValueContext {
    if (frameId !== undefined) return this.frame(frameId).context;
    const { session } = this;
    return (session.state === 'stopped' && session.currentThread.frame(0)?.context) || session.globalContext;
  }

  addContainer(container: Container): number {
    this.containers.set(++this.last, container);
    return this.last;
  }

  container(reference: number): Container {
    return this.containers.get(reference) ?? stale('variable');
  }
}
