import { EventKind, LaneState } from '../../coroutines/log/events';
import type { Palette } from '../palette';
import { element, fitted, pathThrough, type Point, rect, round, stroke, text, textWidth } from '../svg';
import type { Layout } from './layout';
import { firstIndex } from './table';

/** With fewer pixels than this for each event, an arrow is drawn only where it stands alone. */
const PIXELS_PER_ARROW = 5;
const LONELY = { pixels: 40, events: 3 };
const CAPTION = { size: 11, height: 15, width: 260, rows: 4 };

export interface Links {
  readonly switches: Point[][];
  readonly creations: Point[][];
  readonly moves: Point[][];
}

/** Of the events in view, those that have room. `eventAt` gives `count` events in order. */
function withRoom(layout: Layout, count: number, eventAt: (index: number) => number, keepsOne: boolean): number[] {
  const { column, range, scale, left, right } = layout;
  const after = (from: number, value: number): number =>
    firstIndex(from, count, (index) => column[eventAt(index)] > value);
  const start = firstIndex(0, count, (index) => column[eventAt(index)] >= range[0]);
  const end = after(start, range[1]);
  const isCrowded = end - start > (right - left) / PIXELS_PER_ARROW;
  const chosen: number[] = [];
  for (let index = start; index < end;) {
    const reach = layout.xOf(eventAt(index)) + (keepsOne ? PIXELS_PER_ARROW : LONELY.pixels);
    const next = isCrowded ? Math.min(after(index + 1, scale.invert(reach)), end) : index + 1;
    if (next - index <= (keepsOne ? 1 : LONELY.events)) while (index < next) chosen.push(index++);
    else if (keepsOne) chosen.push(index);
    index = next;
  }
  return chosen;
}

export function marksInView(layout: Layout, events: readonly number[]): number[] {
  return withRoom(layout, events.length, (index) => events[index], true).map((index) => events[index]);
}

/** The arrows between lanes. */
export function linksOf(layout: Layout): Links {
  const { timeline, barHeight } = layout;
  const { kind, state, thread, other, current, tid, time, length } = timeline.table;
  const links: Links = { switches: [], creations: [], moves: [] };
  const link = (routes: Point[][], fromEvent: number, from: number, event: number, to: number, inset: number): void => {
    const [fromY, toY] = [from, to].map((id) => layout.middleOf(layout.rowOf(id)));
    const way = Math.sign(toY - fromY);
    if (way === 0 || !layout.isInView(fromEvent)) return;
    routes.push([
      [layout.xOf(fromEvent), fromY + (way * barHeight) / 2],
      [layout.xOf(event), toY - way * inset],
    ]);
  };
  if (layout.view.grouping === 'thread') {
    const { moves, moveOrigins } = timeline;
    for (const index of withRoom(layout, moves.length, (at) => moves[at], false)) {
      const [origin, event] = [moveOrigins[index], moves[index]];
      link(links.moves, origin, tid[origin], event, tid[event], barHeight / 2);
    }
    return links;
  }
  for (const event of withRoom(layout, length, (index) => index, false)) {
    const isCreation = kind[event] === EventKind.created && state[event] === LaneState.new && time[event] > time[0];
    if (isCreation) link(links.creations, event, current[event], event, thread[event], 1);
    if (kind[event] === EventKind.switched)
      link(links.switches, event, other[event], event, thread[event], barHeight / 2);
  }
  return links;
}

export function markShape(kind: number, x: number, y: number, palette: Palette): string {
  const [left, top] = [round(x), round(y)];
  if (kind === EventKind.output) {
    const d = `M${left} ${top - 5}l5 5-5 5-5-5Z`;
    return element('path', { class: 'output', d, fill: palette.background, stroke: palette.text, 'stroke-width': 1.3 });
  }
  const d = `M${left} ${top - 8}l8 14h-16Z`;
  const triangle = element('path', { class: 'finding', d, fill: palette.red.strong, stroke: palette.background });
  return triangle + stroke(`M${left} ${top - 3}v4m0 1.5v2`, palette.background, { 'stroke-width': 1.8 });
}

/** Marks on the lanes, and under the lanes as many of their texts as fit. */
export function drawMarks(
  layout: Layout,
  palette: Palette,
): { under: string; over: string[]; height: number; kinds: number[] } {
  const { timeline, bottom } = layout;
  const { kind } = timeline.table;
  const findings = marksInView(layout, timeline.findings);
  const outputs = marksInView(layout, timeline.outputs);
  // A kernel thread's bars have names in the middle.
  const drop = layout.view.grouping === 'thread' ? layout.barHeight / 2 + 1 : 0;
  const yOf = (event: number): number => layout.middleOf(layout.rowOf(layout.laneOf(event))) + drop;
  const over = [...outputs, ...findings].map((event) => markShape(kind[event], layout.xOf(event), yOf(event), palette));
  const taken: [from: number, to: number][][] = [];
  let leaders = '';
  for (const event of [...findings, ...outputs]) {
    const isFinding = kind[event] === EventKind.finding;
    const width = Math.min(isFinding ? 3 * CAPTION.width : CAPTION.width, layout.right - layout.left);
    const style = { size: CAPTION.size, isMono: !isFinding, width };
    const caption = fitted(timeline.textOf(event)?.trim() ?? '', style);
    const [x, half] = [layout.xOf(event), textWidth(caption, style) / 2];
    const middle = Math.max(Math.min(x, layout.view.width - 4 - half), layout.left - 4 + half);
    const isFree = (row: [number, number][]): boolean =>
      row.every(([from, to]) => middle + half + 8 < from || middle - half - 8 > to);
    const found = taken.findIndex(isFree);
    const row = found < 0 ? taken.length : found;
    if (caption === '' || row >= CAPTION.rows) continue;
    (taken[row] ??= []).push([middle - half, middle + half]);
    const y = bottom + 14 + row * CAPTION.height;
    leaders += pathThrough([x, yOf(event)], [x, y]);
    const fill = isFinding ? palette.red.strong : palette.text;
    over.push(rect(middle - half, y - CAPTION.height / 2, 2 * half, CAPTION.height, { fill: palette.background }));
    over.push(text(middle, y, caption, { ...style, fill, anchor: 'middle' }));
  }
  const under = stroke(leaders, palette.grey.strong, { 'stroke-dasharray': '1 3' });
  const kinds = [...new Set([...outputs, ...findings].map((event) => kind[event]))];
  return { under, over, kinds, height: taken.length > 0 ? 8 + taken.length * CAPTION.height : 0 };
}
