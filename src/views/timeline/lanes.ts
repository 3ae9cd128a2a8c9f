import { EventKind, LaneState } from '../../coroutines/log/events';
import { type EventTable, firstIndex } from './table';

type Enter = (id: number, state: number, event: number) => void;

/**
 * What each of a set of threads was doing when. A lane is a run of segments, each of which lasts from its event to that
 * of the next. All lanes share two arrays, since there may be very many.
 */
export class Lanes {
  /** Ascending. */
  readonly ids: number[] = [];
  readonly events: Int32Array;
  readonly states: Uint8Array;
  /** By id: where the lane's segments start and end. */
  readonly starts: Int32Array;
  readonly ends: Int32Array;

  /** @param changes Tells of each change of state, in order. It is called twice. */
  constructor(
    private readonly table: EventTable,
    largestId: number,
    changes: (enter: Enter) => void,
  ) {
    const starts = (this.starts = new Int32Array(largestId + 1));
    const ends = (this.ends = new Int32Array(largestId + 1));
    changes((id) => void ends[id]++);
    let total = 0;
    for (let id = 0; id <= largestId; id++) {
      if (ends[id] === 0) continue;
      this.ids.push(id);
      starts[id] = total;
      total += ends[id];
      ends[id] = starts[id];
    }
    this.events = new Int32Array(total);
    this.states = new Uint8Array(total);
    changes((id, state, event) => this.enter(id, state, event));
  }

  /** The event that ends a segment. */
  endOf(id: number, segment: number): number {
    return segment + 1 < this.ends[id] ? this.events[segment + 1] : this.table.length - 1;
  }

  /** The segment that holds `value`. It is less than the lane's first if the lane starts later. */
  segmentAt(id: number, column: Float64Array, value: number, from = this.starts[id]): number {
    return firstIndex(from, this.ends[id], (segment) => column[this.events[segment]] > value) - 1;
  }

  private enter(id: number, state: number, event: number): void {
    const { events, states, starts, ends } = this;
    const { kind, time } = this.table;
    // As in Call Stack, a thread that only waits for its turn on the processor is running.
    if (state === LaneState.preempted) state = LaneState.running;
    if (kind[event] !== EventKind.switched || state !== LaneState.running) {
      const last = ends[id] - 1;
      // A wait in the kernel that took no time, as for input, is no stretch of its own.
      const isEmpty =
        last > starts[id] && kind[events[last]] === EventKind.changed && time[events[last]] === time[event];
      if (isEmpty) ends[id]--;
      if (ends[id] > starts[id] && states[ends[id] - 1] === state) return;
    }
    events[ends[id]] = event;
    states[ends[id]++] = state;
  }
}

function largestIn(column: Int32Array): number {
  let largest = 0;
  for (let index = 0; index < column.length; index++) if (column[index] > largest) largest = column[index];
  return largest;
}

/** A lane for each coroutine, and for each kernel thread's own stack. */
export function coroutineLanes(table: EventTable): Lanes {
  const { kind, state, thread, other, current, length } = table;
  // A thread that was left by the first event may never be named by another.
  return new Lanes(table, Math.max(largestIn(thread), kind[0] <= EventKind.scheduled ? other[0] : 0), (enter) => {
    for (let event = 0; event < length - 1; event++) {
      if (kind[event] <= EventKind.scheduled) {
        enter(other[event], state[event], event);
        enter(thread[event], LaneState.running, event);
      } else if (kind[event] === EventKind.finished) {
        // One that is still running ends with the switch away from it.
        if (current[event] !== thread[event]) enter(thread[event], LaneState.finished, event);
      } else if (kind[event] === EventKind.changed || state[event] === LaneState.new || event === 0) {
        enter(thread[event], state[event], event);
      }
    }
  });
}

/** A lane for each kernel thread, in which each switch starts a segment. */
export function kernelLanes(table: EventTable): Lanes {
  const { kind, state, tid, length } = table;
  return new Lanes(table, largestIn(tid), (enter) => {
    for (let event = 0, scheduled = tid[0]; event < length - 1; event++) {
      if (kind[event] === EventKind.changed) enter(tid[event], state[event], event);
      if (kind[event] > EventKind.scheduled) continue;
      if (tid[event] !== scheduled && state[event] !== LaneState.preempted) enter(scheduled, state[event], event);
      enter((scheduled = tid[event]), LaneState.running, event);
    }
  });
}
