import type { SwitchRun } from '../types';
import { blankEvent, EventKind, type Instant, LaneState, type LoggedEvent, NO_TEXT } from './events';

/** 40 MiB, which holds a million switches with the starts and ends among them. */
const CAPACITY = 1_310_720;
const FIRST_CAPACITY = 2048;
const TEXT_CAPACITY = 32_768;
/** An event is two doubles and then four integers. */
const EVENT_BYTES = 32;
const STATE_SHIFT = 8;
const [SUSPENDS, WAITS] = [LaneState.suspended, LaneState.waiting].map(
  (state) => EventKind.switched | (state << STATE_SHIFT),
);
const START: Instant = { count: 0, time: 0 };

/** The latest texts, by number. One that keeps coming, such as a name, is kept once. */
class Texts {
  private readonly slots: string[] = [];
  private readonly numbers = new Map<string, number>();
  private next = 0;

  add(text: string): number {
    const known = this.numbers.get(text);
    if (known !== undefined && this.next - known < TEXT_CAPACITY / 2) return known;
    const slot = this.next % TEXT_CAPACITY;
    if (this.numbers.get(this.slots[slot]) === this.next - TEXT_CAPACITY) this.numbers.delete(this.slots[slot]);
    this.slots[slot] = text;
    this.numbers.set(text, this.next);
    return this.next++;
  }

  get(number: number): string | undefined {
    return number !== NO_TEXT && this.next - number <= TEXT_CAPACITY ? this.slots[number % TEXT_CAPACITY] : undefined;
  }
}

/** The latest events of a run, in a ring. Events are numbered from the start of the run. */
export class EventLog {
  readonly texts = new Texts();
  /** The number of the next event. */
  end = 0;
  /** Since the start of the run. */
  switches = 0;
  /** The latest moment that a timeline was taken at, which may be well after the last event. */
  furthest: Instant = START;
  private oldest = 0;
  private doubles = new Float64Array();
  private integers = new Int32Array();
  private slot = 0;
  private slots = 0;
  /** While a part of the run is repeated: the count of the last event from the first time. */
  private frontier = -1;

  constructor(private readonly capacity = CAPACITY) {}

  /** The number of the oldest event that is kept. */
  get start(): number {
    return Math.max(this.oldest, this.end - this.capacity);
  }

  /** False for what the log has had already. Ask before `append`. */
  accepts(count: number): boolean {
    if (count > this.frontier) return true;
    if (count < this.frontier) return false;
    // The first time may have stopped between two events of this count.
    this.dropAfter(count - 1);
    return true;
  }

  append(count: number, time: number, kind: number, state: number, thread: number, other: number, tid: number): void {
    if (this.slot === this.slots) this.makeRoom();
    const { doubles, integers, slot } = this;
    doubles[4 * slot] = count;
    doubles[4 * slot + 1] = time;
    integers[8 * slot + 4] = kind | (state << STATE_SHIFT);
    integers[8 * slot + 5] = thread;
    integers[8 * slot + 6] = other;
    integers[8 * slot + 7] = tid;
    this.slot = slot + 1;
    this.end++;
    if (kind === EventKind.switched) this.switches++;
  }

  /** The same as `accepts` and `append` for each, only faster. */
  appendSwitches({ length, ids, counts, waits, clockOffset }: SwitchRun, tid: number): void {
    let index = 0;
    while (index < length && !this.accepts(counts[index])) index++;
    this.end += length - index;
    this.switches += length - index;
    while (index < length) {
      if (this.slot === this.slots) this.makeRoom();
      const { doubles, integers } = this;
      const stop = Math.min(length, index + this.slots - this.slot);
      let at = 4 * this.slot;
      this.slot += stop - index;
      for (; index < stop; index++, at += 4) {
        doubles[at] = counts[index];
        doubles[at + 1] = counts[index] + clockOffset;
        integers[2 * at + 4] = waits[index] === 0 ? SUSPENDS : WAITS;
        integers[2 * at + 5] = ids[index + 1];
        integers[2 * at + 6] = ids[index];
        integers[2 * at + 7] = tid;
      }
    }
  }

  read(number: number, into = blankEvent()): LoggedEvent {
    const { doubles, integers } = this;
    const slot = number % this.capacity;
    into.count = doubles[4 * slot];
    into.time = doubles[4 * slot + 1];
    into.kind = integers[8 * slot + 4] & ((1 << STATE_SHIFT) - 1);
    into.state = integers[8 * slot + 4] >> STATE_SHIFT;
    into.thread = integers[8 * slot + 5];
    into.other = integers[8 * slot + 6];
    into.tid = integers[8 * slot + 7];
    return into;
  }

  /** The machine has been set back, and will repeat what is logged. */
  rewind(): void {
    if (this.end > this.start) this.frontier = this.read(this.end - 1).count;
  }

  /** Drops the events after `count`, since the run goes another way from there. */
  cut(count: number): void {
    this.dropAfter(count);
    this.furthest = START;
  }

  private dropAfter(count: number): void {
    const event = blankEvent();
    this.oldest = this.start;
    for (; this.end > this.oldest && this.read(this.end - 1, event).count > count; this.end--) {
      if (event.kind === EventKind.switched) this.switches--;
    }
    this.slot = this.end % this.capacity;
    this.frontier = -1;
  }

  private makeRoom(): void {
    if (this.slots === this.capacity) {
      this.slot = 0;
      return;
    }
    // Pages that are never written cost nothing, so one step to the full size is cheaper than doubling.
    this.slots = this.slots === 0 ? Math.min(FIRST_CAPACITY, this.capacity) : this.capacity;
    const integers = new Int32Array(new ArrayBuffer(this.slots * EVENT_BYTES));
    integers.set(this.integers);
    this.integers = integers;
    this.doubles = new Float64Array(integers.buffer);
  }
}
