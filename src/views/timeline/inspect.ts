import * as l10n from '@vscode/l10n';
import { EventKind, LaneState } from '../../coroutines/log/events';
import { visible } from '../svg';
import type { Layout } from './layout';
import { marksInView } from './marks';
import { formatCount, formatTime, stateText, type Timeline } from './model';

/** A moment that the user points at. */
export interface Spot {
  /** On the axis. */
  readonly value: number;
  readonly count: number;
  readonly lines: readonly string[];
}

/** In pixels. */
const REACH = 6;
const EXACT_DIGITS = 9;

function eventText(timeline: Timeline, event: number): string {
  const { kind, state, thread, other, current, order, length } = timeline.table;
  const title = timeline.title(thread[event]);
  if (event === length - 1) return l10n.t('The end so far');
  switch (kind[event]) {
    case EventKind.switched:
      return l10n.t('Switch {0}: {1} → {2}', formatCount(order[event]), timeline.title(other[event]), title);
    case EventKind.scheduled:
      return l10n.t('The kernel runs {0}', title);
    case EventKind.created:
      return state[event] === LaneState.new ? l10n.t('{0} creates {1}', timeline.title(current[event]), title) : title;
    case EventKind.output:
      return `${title} ${l10n.t('prints {0}', timeline.textOf(event)?.trimEnd() ?? '…')}`;
    case EventKind.finding:
      return `${title}: ${timeline.textOf(event) ?? l10n.t('finding')}`;
    default:
      return `${title}: ${stateText(state[event])}`;
  }
}

function spot(value: number, count: number, time: number, lines: string[]): Spot {
  const when = l10n.t('at {0}, instruction {1}', formatTime(time, EXACT_DIGITS), formatCount(count));
  return { value, count, lines: [...lines, when].map(visible) };
}

export function spotOfEvent({ timeline, column }: Layout, event: number): Spot {
  const { count, time } = timeline.table;
  return spot(column[event], count[event], time[event], [eventText(timeline, event)]);
}

/** A mark or the edge of a bar that is within reach, or else the very place. Undefined outside the lanes. */
export function spotAt(layout: Layout, x: number, y: number): Spot | undefined {
  const { timeline, lanes, column, scale, view } = layout;
  const { table } = timeline;
  if (x < layout.left || x > layout.right + REACH || y < layout.top || y >= layout.bottom) return undefined;
  const row = Math.floor((y - layout.top) / layout.rowHeight);
  const value = Math.min(scale.invert(x), column[table.length - 1]);
  const id = layout.ids[row] ?? layout.laneOf(table.indexAt(column, value));
  const distance = (event: number): number => Math.abs(layout.xOf(event) - x);
  const nearest = (events: number[]): number | undefined =>
    events.filter((event) => distance(event) <= REACH).sort((a, b) => distance(a) - distance(b))[0];

  const marks = [timeline.findings, timeline.outputs].flatMap((events) => marksInView(layout, events));
  const segment = lanes.segmentAt(id, column, value);
  const hasSegment = segment >= lanes.starts[id];
  const edges = [segment, segment + 1].filter((one) => one >= lanes.starts[id] && one < lanes.ends[id]);
  const event =
    nearest(marks.filter((mark) => layout.laneOf(mark) === id)) ?? nearest(edges.map((one) => lanes.events[one]));
  if (event !== undefined) return spotOfEvent(layout, event);

  const lines = [timeline.title(id, view.grouping)];
  if (hasSegment) {
    const [start, state] = [lanes.events[segment], lanes.states[segment]];
    const duration = formatTime(table.time[lanes.endOf(id, segment)] - table.time[start]);
    if (state === LaneState.running && view.grouping === 'thread')
      lines[0] += `: ${timeline.title(table.thread[start])}`;
    lines.push(state === LaneState.finished ? stateText(state) : l10n.t('{0} for {1}', stateText(state), duration));
  }
  const [count, time] = [table.count, table.time].map((to) => Math.round(table.convert(value, column, to)));
  return spot(value, count, time, lines);
}
