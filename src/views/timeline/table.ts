import {
  EventKind,
  LaneState,
  type LoggedEvent,
  NO_TEXT,
  type TimelineData,
  unpackEvents,
} from '../../coroutines/log/events';

export type Axis = 'time' | 'order';

/** The first stretch gets up to this many units of the order axis, for the creations in it. */
const WIDEST_LEAD = 3;

/** The first index from `low` up to `high` for which `isPast` holds, or `high`. It must hold for all after that. */
export function firstIndex(low: number, high: number, isPast: (index: number) => boolean): number {
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (isPast(middle)) high = middle;
    else low = middle + 1;
  }
  return low;
}

/** The events of a run as columns, in order of time. The last row stands for the end, and is no event. */
export class EventTable {
  length = 0;
  readonly count: Float64Array;
  readonly time: Float64Array;
  /** Switch N is at N, and other events share the room between two switches evenly. */
  readonly order: Float64Array;
  readonly kind: Uint8Array;
  readonly state: Uint8Array;
  readonly thread: Int32Array;
  readonly other: Int32Array;
  readonly tid: Int32Array;
  /** The thread that the processor is in after each event. */
  readonly current: Int32Array;
  switches = 0;

  constructor(data: TimelineData) {
    const size = data.eventCount + data.live.length + 1;
    [this.count, this.time, this.order] = [0, 0, 0].map(() => new Float64Array(size));
    [this.kind, this.state] = [0, 0].map(() => new Uint8Array(size));
    [this.thread, this.other, this.tid, this.current] = [0, 0, 0, 0].map(() => new Int32Array(size));
    const late: LoggedEvent[] = [];
    unpackEvents(data.events, (event) => {
      if (event.kind === EventKind.created) late.push({ ...event, count: NaN });
      else this.put(this.length++, event);
    });
    const blank = { count: NaN, kind: EventKind.created, state: LaneState.new, other: NO_TEXT, tid: 0 };
    for (const { id, bornAt } of data.live) if (bornAt !== undefined) late.push({ ...blank, thread: id, time: bornAt });
    const [count, time] = [this.count[this.length - 1] ?? 0, this.time[this.length - 1] ?? 0];
    const end = { count: Math.max(count, data.furthest.count), time: Math.max(time, data.furthest.time) };
    this.put(this.length++, { ...blank, ...end, kind: EventKind.changed, thread: 0 });
    this.insert(late);
    this.fillIn(data.droppedSwitches);
  }

  /** The last event at or before `value` in a column, or the first. */
  indexAt(column: Float64Array, value: number): number {
    return Math.max(firstIndex(0, this.length, (index) => column[index] > value) - 1, 0);
  }

  /** A place in one column as a place in another. Between two events, it is an estimate. */
  convert(value: number, from: Float64Array, to: Float64Array): number {
    const index = this.indexAt(from, value);
    if (index === this.length - 1 || value <= from[index]) return to[index];
    return to[index] + ((value - from[index]) / (from[index + 1] - from[index])) * (to[index + 1] - to[index]);
  }

  private put(index: number, event: LoggedEvent): void {
    this.count[index] = event.count;
    this.time[index] = event.time;
    this.kind[index] = event.kind;
    this.state[index] = event.state;
    this.thread[index] = event.thread;
    this.other[index] = event.other;
    this.tid[index] = event.tid;
  }

  /** Puts creations, which are logged after their time, where they belong. */
  private insert(late: LoggedEvent[]): void {
    const columns = [this.count, this.time, this.kind, this.state, this.thread, this.other, this.tid];
    const [firstTime, lastTime] = [this.time[0], this.time[this.length - 1]];
    late.sort((a, b) => a.time - b.time);
    let unmoved = this.length;
    for (let index = late.length - 1; index >= 0; index--) {
      const event = late[index];
      const place = firstIndex(1, Math.min(unmoved, this.length - 1), (row) => this.time[row] >= event.time);
      if (place < unmoved) for (const column of columns) column.copyWithin(place + index + 1, place, unmoved);
      this.put(place + index, { ...event, time: Math.min(Math.max(event.time, firstTime), lastTime) });
      unmoved = place;
    }
    this.length += late.length;
  }

  private fillIn(droppedSwitches: number): void {
    const { count, time, order, kind, current, length } = this;
    let counted = 0;
    let stretch = 0;
    order[0] = droppedSwitches + Number(kind[0] === EventKind.switched);
    this.switches = Number(kind[0] === EventKind.switched);
    current[0] = this.thread[0];
    for (let index = 1; index < length; index++) {
      const isSwitch = kind[index] === EventKind.switched;
      current[index] = isSwitch || kind[index] === EventKind.scheduled ? this.thread[index] : current[index - 1];
      if (!Number.isNaN(count[index])) {
        const rate = (count[index] - count[counted]) / (time[index] - time[counted]) || 0;
        for (let row = counted + 1; row < index; row++)
          count[row] = Math.round(count[counted] + rate * (time[row] - time[counted]));
        counted = index;
      }
      if (!isSwitch && index < length - 1) continue;
      order[index] = droppedSwitches + this.switches + 1;
      if (stretch === 0 && droppedSwitches === 0) order[0] = 1 - Math.min(Math.max(index / 3, 1), WIDEST_LEAD);
      const step = (order[index] - order[stretch]) / (index - stretch);
      for (let row = stretch + 1; row < index; row++) order[row] = order[stretch] + step * (row - stretch);
      stretch = index;
      if (isSwitch) this.switches++;
    }
  }
}
