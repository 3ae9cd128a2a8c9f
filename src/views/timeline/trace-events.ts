import { EventKind, LaneState, type LoggedEvent } from '../../coroutines/log/events';
import { titleOf } from './model';

const PID = 1;
const LONGEST_NOTE = 1000;

interface Stretch {
  readonly start: number;
  readonly tid: number;
  /** When it blocked in the kernel. It goes on as the same stretch if it is back before any time has passed. */
  blockedAt?: number;
}

/**
 * Writes the trace-event format as events come, so that a run of any length fits in memory. A slice lasts from a
 * switch to a thread until it switches away, waits in the kernel, or ends. The kernel's turns do not cut it.
 */
export class TraceEventWriter {
  private readonly open = new Map<number, Stretch>();
  /** Of the threads that have run and not finished. */
  private readonly names = new Map<number, string | undefined>();
  /** The output and the findings of each thread's next slice. */
  private readonly notes = new Map<number, Record<string, string>>();
  private separator = '';

  constructor(
    title: string,
    private readonly write: (text: string) => void,
  ) {
    write('{"displayTimeUnit":"ns","traceEvents":[\n');
    this.put({ name: 'process_name', ph: 'M', pid: PID, tid: 1, args: { name: title } });
  }

  add({ kind, state, thread, other, time, tid }: LoggedEvent, text: string | undefined): void {
    const stretch = this.open.get(thread);
    if (kind === EventKind.switched || kind === EventKind.scheduled) {
      if (kind === EventKind.switched || state === LaneState.finished) this.close(other, time);
      this.run(thread, time, tid);
    } else if (kind === EventKind.changed) {
      if (state === LaneState.running) this.run(thread, time, tid);
      else if (stretch && state !== LaneState.preempted) stretch.blockedAt ??= time;
    } else if (kind === EventKind.created) {
      this.names.set(thread, text);
    } else if (kind === EventKind.finished) {
      this.name(thread, text);
    } else if (text !== undefined) {
      const notes = this.notes.get(thread) ?? {};
      const [field, ending] = kind === EventKind.output ? ['output', ''] : ['findings', '\n'];
      const before = notes[field] ?? '';
      if (before.length < LONGEST_NOTE) this.notes.set(thread, { ...notes, [field]: before + text + ending });
    }
  }

  /** `nameOf` is asked about the threads that have not finished. */
  end(time: number, nameOf: (id: number) => string | undefined): void {
    for (const thread of this.open.keys()) this.close(thread, time);
    for (const thread of this.names.keys()) this.name(thread, nameOf(thread));
    this.write('\n]}\n');
  }

  private run(thread: number, time: number, tid: number): void {
    const stretch = this.open.get(thread);
    if (stretch && (stretch.blockedAt ?? time) === time) return void (stretch.blockedAt = undefined);
    this.close(thread, time);
    this.open.set(thread, { start: time, tid });
    if (!this.names.has(thread)) this.names.set(thread, undefined);
  }

  private close(thread: number, time: number): void {
    const stretch = this.open.get(thread);
    if (!stretch) return;
    this.open.delete(thread);
    const { start, tid, blockedAt = time } = stretch;
    const args = { thread: tid, ...this.notes.get(thread) };
    this.notes.delete(thread);
    const [ts, dur] = [Math.round(start) / 1000, (Math.round(blockedAt) - Math.round(start)) / 1000];
    this.put({ name: 'running', ph: 'X', pid: PID, tid: thread, ts, dur, args });
  }

  private name(thread: number, name = this.names.get(thread)): void {
    this.names.delete(thread);
    this.put({ name: 'thread_name', ph: 'M', pid: PID, tid: thread, args: { name: titleOf(thread, name) } });
  }

  private put(event: object): void {
    this.write(this.separator + JSON.stringify(event));
    this.separator = ',\n';
  }
}
