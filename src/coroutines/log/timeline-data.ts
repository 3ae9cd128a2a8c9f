import type { Machine } from '../../emu/machine';
import type { ControlThread } from '../types';
import type { EventLog } from './event-log';
import { blankEvent, EventKind, packEvents, type TimelineData } from './events';
import { birthOf } from './recorder';

/** Of the coroutines that have not started. A program may make a million at once. */
const MOST_NEW_THREADS = 1000;

/** All that a timeline is drawn from. `threads` are those that exist now. */
export function timelineData(
  log: EventLog,
  machine: Machine,
  threads: readonly ControlThread[],
  { title, hasEnded }: Pick<TimelineData, 'title' | 'hasEnded'>,
): TimelineData {
  const { start, end } = log;
  const texts: Record<number, string> = {};
  const logged = new Set<number>();
  const event = blankEvent();
  let droppedSwitches = log.switches;
  for (let number = start, last = 0, beforeLast = 0; number < end; number++) {
    const { kind, thread, other } = log.read(number, event);
    if (kind === EventKind.switched) droppedSwitches--;
    if (thread !== last && thread !== beforeLast) logged.add(thread);
    beforeLast = last;
    last = thread;
    const text = kind >= EventKind.finished ? log.texts.get(other) : undefined;
    if (text !== undefined) texts[other] = text;
  }
  const unstarted = threads.filter((thread) => !logged.has(thread.id) && thread.switches === 0 && birthOf(thread) >= 0);
  const now = { count: machine.processor.instructionCount, time: Math.round(machine.elapsed) };
  if (now.count >= log.furthest.count) log.furthest = now;
  return {
    title,
    events: packEvents(end - start, (index, into) => log.read(start + index, into)),
    eventCount: end - start,
    droppedSwitches,
    texts,
    live: [
      ...threads.filter(({ id }) => logged.has(id)).map(({ id, name }) => ({ id, name })),
      ...unstarted
        .slice(0, MOST_NEW_THREADS)
        .map((thread) => ({ id: thread.id, name: thread.name, bornAt: birthOf(thread) })),
    ],
    now,
    furthest: log.furthest,
    hasEnded,
  };
}
