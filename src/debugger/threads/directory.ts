import type { Address } from '../../binary/address';
import { memoize } from '../../binary/once';
import { append } from '../../binary/search';
import { MAIN_THREAD_ID } from '../../coroutines/ids';
import type { ControlThread, Tracker } from '../../coroutines/types';
import type { StackGroup, ThreadFilter, ThreadList } from '../api';
import type { View } from '../code/code-map';
import type { Debuggee } from '../debuggee';
import type { StackFrame } from '../frames/stack-frame';
import { DebugThread } from './debug-thread';

/** Grouping and filtering look no deeper, so that an endless recursion does not hold up the list. */
const MAX_COMPARED_FRAMES = 256;

function includes(text: string, part: string): boolean {
  return text.toLowerCase().includes(part.toLowerCase());
}

function testFor(filter: ThreadFilter, { modules }: Debuggee): (thread: DebugThread) => boolean {
  const { state, name, function: wanted = '' } = filter;
  const isInWanted = memoize((pc: Address): boolean => {
    const names = modules.functionsAt(pc).map(({ qualifiedName }) => qualifiedName);
    return [...names, modules.symbolAt(pc)?.symbol.plainName ?? ''].some((found) => includes(found, wanted));
  });
  return (thread) =>
    (!state || thread.state === state) &&
    (!name || includes(thread.name, name)) &&
    (!wanted || thread.addresses(MAX_COMPARED_FRAMES).some(isInWanted));
}

export type ThreadSource = Pick<Tracker, 'current' | 'thread' | 'threads'>;

/** The one place that says which threads there are, which one the processor is in, and at which frame. */
export class ThreadDirectory {
  private readonly made = new Map<ControlThread, DebugThread>();
  private listed: ControlThread[] | undefined;
  private view: View | undefined;

  constructor(protected readonly debuggee: Debuggee) {}

  /** Cheap enough to ask at every hit of a breakpoint. */
  get currentId(): number {
    return this.source.current.id;
  }

  get current(): DebugThread {
    return this.wrap(this.source.current);
  }

  /** The innermost frame of the current thread. */
  get top(): StackFrame {
    return this.current.frame(0) as StackFrame;
  }

  get(id: number): DebugThread | undefined {
    const control = id === this.currentId ? this.source.current : this.source.thread(id);
    return control && this.wrap(control);
  }

  wrap(control: ControlThread): DebugThread {
    let thread = this.made.get(control);
    if (!thread) {
      thread = this.make(control, control.id === this.currentId ? this.view : undefined);
      this.made.set(control, thread);
    }
    return thread;
  }

  /** Chooses how the current thread's innermost call shows, until the program moves. */
  show(view: View | undefined): void {
    this.view = view;
    this.refresh();
  }

  /** Drops all that was worked out from registers and memory. */
  refresh(): void {
    this.listed = undefined;
    if (this.made.size > 0) this.made.clear();
  }

  list(filter: ThreadFilter, cap: number): ThreadList {
    const all = this.controls();
    const isAlwaysListed = ({ id }: ControlThread): boolean => id === MAIN_THREAD_ID || id === this.currentId;
    const isFiltered = Object.values(filter).some(Boolean);
    const passes = testFor(filter, this.debuggee);
    const isKept = (control: ControlThread): boolean => isAlwaysListed(control) || passes(this.make(control));
    const passing = isFiltered ? all.filter(isKept) : all;
    const kept = new Set(passing.filter(isAlwaysListed));
    // A thread that has started has more to show than one that has not.
    for (const wantsNew of [false, true]) {
      for (let i = 0; i < passing.length && kept.size < cap; i++) {
        if (passing.length <= cap || (passing[i].state === 'new') === wantsNew) kept.add(passing[i]);
      }
    }
    const threads = [...kept].sort((a, b) => a.id - b.id).map((control) => this.wrap(control));
    return { threads, omitted: passing.length - kept.size, filteredOut: all.length - passing.length };
  }

  stackGroups(filter: ThreadFilter): StackGroup[] {
    const passes = testFor(filter, this.debuggee);
    const groups = new Map<string, ControlThread[]>();
    for (const control of this.controls()) {
      const thread = this.make(control);
      if (passes(thread)) append(groups, `${thread.state} ${thread.addresses(MAX_COMPARED_FRAMES).join()}`, control);
    }
    return [...groups.values()]
      .sort((a, b) => b.length - a.length)
      .map((members) => ({ ids: members.map(({ id }) => id), sample: this.wrap(members[0]) }));
  }

  protected get source(): ThreadSource {
    return this.debuggee.tracker;
  }

  /** Filtering and grouping do not keep what they make, since there may be a million. */
  protected make(control: ControlThread, view?: View): DebugThread {
    return new DebugThread(control, this.debuggee, view);
  }

  /** A coroutine may have finished and still be what the processor is in. */
  private controls(): ControlThread[] {
    const { source } = this;
    const listed = (this.listed ??= source.threads());
    return source.thread(this.currentId) ? listed : [...listed, source.current];
  }
}
