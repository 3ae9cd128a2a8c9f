import { EventKind, LaneState, packEvents, type TimelineData } from '../../src/coroutines/log/events';

/** A run on one kernel thread, from the time of each switch and the thread that it goes to. It starts in `main`. */
export function runOf(count: number, switchAt: (index: number) => [time: number, to: number]): TimelineData {
  let [time, current] = [0, 1];
  const events = packEvents(count + 1, (index, event) => {
    const other = current;
    if (index > 0) [time, current] = switchAt(index - 1);
    const [kind, state] =
      index > 0 ? [EventKind.switched, LaneState.suspended] : [EventKind.changed, LaneState.running];
    Object.assign(event, { count: time, time, kind, state, thread: current, other, tid: 4000 });
  });
  const now = { count: time + 100, time: time + 100 };
  return {
    title: 'run',
    events,
    eventCount: count + 1,
    droppedSwitches: 0,
    texts: {},
    live: [],
    now,
    furthest: now,
    hasEnded: true,
  };
}
