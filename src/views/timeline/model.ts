import * as l10n from '@vscode/l10n';
import { EventKind, LaneState, type StateName, STATES, type TimelineData } from '../../coroutines/log/events';
import { coroutineLanes, kernelLanes, type Lanes } from './lanes';
import { type Axis, EventTable } from './table';

export type Grouping = 'coroutine' | 'thread';
export type Range = readonly [from: number, to: number];

export const MAIN_ID = 1;
/** The time axis leaves out the program's start-up if that is a larger part of the run than this. */
const LONGEST_START_UP = 0.2;
const MARGIN = 0.04;
const TIME_UNITS = [
  { name: 's', nanoseconds: 1e9 },
  { name: 'ms', nanoseconds: 1e6 },
  { name: 'µs', nanoseconds: 1e3 },
  { name: 'ns', nanoseconds: 1 },
];

export function unitFor(nanoseconds: number): (typeof TIME_UNITS)[number] {
  return TIME_UNITS.find((unit) => nanoseconds >= unit.nanoseconds) ?? TIME_UNITS[TIME_UNITS.length - 1];
}

export function formatTime(nanoseconds: number, digits = 3): string {
  const unit = unitFor(nanoseconds);
  return `${Number((Math.round(nanoseconds) / unit.nanoseconds).toPrecision(digits))} ${unit.name}`;
}

export function formatCount(count: number): string {
  return count.toLocaleString('en-US');
}

export function titleOf(id: number, name: string | undefined): string {
  return id === MAIN_ID ? 'main' : `#${id} ${name ?? ''}`.trimEnd();
}

export function stateText(state: number | StateName): string {
  const texts: Record<StateName, string> = {
    running: l10n.t('running'),
    preempted: l10n.t('running'),
    suspended: l10n.t('suspended'),
    sleeping: l10n.t('sleeping'),
    waiting: l10n.t('waiting'),
    blocked: l10n.t('blocked'),
    new: l10n.t('new'),
    finished: l10n.t('finished'),
  };
  return texts[typeof state === 'number' ? STATES[state] : state];
}

/** A run, indexed for drawing any part of it at any scale. */
export class Timeline {
  readonly table: EventTable;
  readonly coroutines: Lanes;
  /** Events, in order. */
  readonly outputs: number[] = [];
  readonly findings: number[] = [];
  /** The switches that resume a coroutine on another kernel thread than the one that it left, and where it left. */
  readonly moves: number[] = [];
  readonly moveOrigins: number[] = [];
  readonly hasThreads: boolean;
  /** Time says little about a program that only takes turns. */
  readonly bestAxis: Axis;
  private readonly names = new Map<number, string>();
  private threads?: Lanes;

  constructor(readonly data: TimelineData) {
    const table = (this.table = new EventTable(data));
    const { kind, state, thread, other, tid } = table;
    this.coroutines = coroutineLanes(table);
    this.hasThreads = kind.includes(EventKind.scheduled);
    const leftAt = new Int32Array(this.hasThreads ? this.coroutines.starts.length : 0);
    for (const { id, name } of data.live) this.names.set(id, name);
    for (let event = 0; event < table.length; event++) {
      if (kind[event] === EventKind.switched) {
        if (!this.hasThreads) continue;
        const origin = leftAt[thread[event]];
        leftAt[other[event]] = event;
        if (origin === 0 || tid[origin] === tid[event]) continue;
        this.moves.push(event);
        this.moveOrigins.push(origin);
      } else if (kind[event] === EventKind.output) this.outputs.push(event);
      else if (kind[event] === EventKind.finding) this.findings.push(event);
      else if (kind[event] >= EventKind.finished) this.noteName(event);
    }
    this.bestAxis = table.switches === 0 || state.includes(LaneState.sleeping) ? 'time' : 'order';
  }

  lanes(grouping: Grouping): Lanes {
    return grouping === 'coroutine' ? this.coroutines : (this.threads ??= kernelLanes(this.table));
  }

  title(id: number, grouping: Grouping = 'coroutine'): string {
    return grouping === 'thread' ? l10n.t('thread {0}', id) : titleOf(id, this.names.get(id));
  }

  /** Of a mark. Only the latest are kept. */
  textOf(event: number): string | undefined {
    return this.data.texts[this.table.other[event]];
  }

  /** All that is worth showing. */
  extent(axis: Axis): Range {
    const { length } = this.table;
    const column = this.table[axis];
    const [start, end] = [column[0], column[length - 1]];
    if (axis === 'order') return [start, Math.max(end, start + 1)];
    const first = length > 2 ? column[1] : start;
    const from = first - start > LONGEST_START_UP * (end - start) ? first - MARGIN * (end - first) : start;
    return [from, Math.max(end + (MARGIN / 2) * (end - from), from + 1)];
  }

  /** A name that was taken when the thread finished is the best. */
  private noteName(event: number): void {
    const { kind, thread } = this.table;
    const name = this.textOf(event);
    const isBetter = kind[event] === EventKind.finished || !this.names.has(thread[event]);
    if (name !== undefined && isBetter) this.names.set(thread[event], name);
  }
}
