/** What the event log holds, and the form in which it travels. Views import this, so it imports nothing. */

export const EventKind = {
  /** `thread` runs, and `other` has switched to it. */
  switched: 0,
  /** The kernel has taken the processor from `other`, and given it to `thread`. */
  scheduled: 1,
  /** `thread` has blocked in the kernel, or been woken. */
  changed: 2,
  /** The text is its name. */
  finished: 3,
  /** Logged just before a thread first runs, with the earlier time of its creation. The text is its name. */
  created: 4,
  output: 5,
  finding: 6,
} as const;

/** A `preempted` thread has a kernel thread, which is waiting for its turn on the processor. */
export const STATES = [
  'running',
  'preempted',
  'suspended',
  'sleeping',
  'waiting',
  'blocked',
  'new',
  'finished',
] as const;
export type StateName = (typeof STATES)[number];
export const LaneState = Object.fromEntries(STATES.map((name, index) => [name, index])) as Record<StateName, number>;

export const NO_TEXT = -1;

export interface LoggedEvent {
  count: number;
  /** Virtual nanoseconds since the program started. */
  time: number;
  kind: number;
  /** What `thread` is from now on; for `switched` and `scheduled`, what `other` is. */
  state: number;
  thread: number;
  /** A thread, or the number of a text. */
  other: number;
  /** The id of the kernel thread that it happened on. */
  tid: number;
}

export interface Instant {
  readonly count: number;
  readonly time: number;
}

/** A run as far as the log has it. It is plain JSON. */
export interface TimelineData {
  readonly title: string;
  /** From `packEvents`. */
  readonly events: string;
  readonly eventCount: number;
  /** How many switches came before the oldest event that is kept. */
  readonly droppedSwitches: number;
  readonly texts: Readonly<Record<number, string>>;
  /** The threads that exist now. `bornAt` is given for those that have not started. */
  readonly live: readonly { readonly id: number; readonly name: string; readonly bornAt?: number }[];
  /** Where the program is. After a step back in time, events follow it. */
  readonly now: Instant;
  /** The furthest that it has been seen to get. */
  readonly furthest: Instant;
  readonly hasEnded: boolean;
}

export function blankEvent(): LoggedEvent {
  return { count: 0, time: 0, kind: 0, state: 0, thread: 0, other: 0, tid: 0 };
}

/** A digit has five bits and one that says whether more follow. These two ranges need no escape in JSON. */
const LAST_DIGIT = 0x30;
const INNER_DIGIT = 0x5e;
const BASE = 32;
const LONGEST_EVENT = 64;

/** Each field is written as its difference from the event before, which takes about ten characters an event. */
export function packEvents(length: number, read: (index: number, into: LoggedEvent) => void): string {
  let bytes = new Uint8Array(12 * length + LONGEST_EVENT);
  let size = 0;
  const put = (difference: number): void => {
    let rest = difference < 0 ? -2 * difference - 1 : 2 * difference;
    for (; rest >= BASE; rest = Math.floor(rest / BASE)) bytes[size++] = INNER_DIGIT + (rest & (BASE - 1));
    bytes[size++] = LAST_DIGIT + rest;
  };
  let [event, last] = [blankEvent(), blankEvent()];
  for (let index = 0; index < length; index++) {
    if (size + LONGEST_EVENT > bytes.length) {
      const larger = new Uint8Array(2 * bytes.length);
      larger.set(bytes);
      bytes = larger;
    }
    read(index, event);
    put(event.count - last.count);
    put(Math.round(event.time) - Math.round(last.time) - (event.count - last.count));
    put(event.kind * STATES.length + event.state);
    put(event.thread - last.thread);
    put(event.other - last.thread);
    put(event.tid - last.tid);
    const spare = last;
    last = event;
    event = spare;
  }
  return new TextDecoder().decode(bytes.subarray(0, size));
}

/** `visit` gets the same object each time. */
export function unpackEvents(packed: string, visit: (event: LoggedEvent) => void): void {
  let at = 0;
  const take = (): number => {
    let value = 0;
    let weight = 1;
    let code = packed.charCodeAt(at++);
    for (; code >= INNER_DIGIT; code = packed.charCodeAt(at++), weight *= BASE) value += (code - INNER_DIGIT) * weight;
    value += (code - LAST_DIGIT) * weight;
    return value & 1 ? -(value + 1) / 2 : value / 2;
  };
  const event = blankEvent();
  while (at < packed.length) {
    const instructions = take();
    event.count += instructions;
    event.time += instructions + take();
    const both = take();
    event.kind = Math.floor(both / STATES.length);
    event.state = both % STATES.length;
    const before = event.thread;
    event.thread += take();
    event.other = before + take();
    event.tid += take();
    visit(event);
  }
}
