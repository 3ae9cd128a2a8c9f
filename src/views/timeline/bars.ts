import { EventKind, LaneState, type StateName, STATES } from '../../coroutines/log/events';
import type { Palette } from '../palette';
import { type Attributes, element, rect, round, text, textWidth } from '../svg';
import type { Layout } from './layout';
import { formatTime, MAIN_ID, stateText } from './model';
import { firstIndex } from './table';

/** `merged` stands for more switches than there are pixels. */
export type Look = Exclude<StateName, 'preempted'> | 'merged';
const LOOKS = [...STATES.filter((state) => state !== 'preempted'), 'merged' as const];

/** A stretch that ran is never drawn narrower than this, nor a state at all. */
const NARROWEST = 2;
const NARROWEST_MERGED = 6;
const LABEL_SIZE = 11;

/** Heights differ as well as colours, so that the picture can be printed in grey. */
export function styleOf(look: Look, palette: Palette, full: number): { height: number; paint: Attributes } {
  const { blue, violet, amber, red, grey, green } = palette;
  const styles: Record<Look, { height: number; paint: Attributes }> = {
    running: { height: full, paint: { fill: blue.strong } },
    merged: { height: full, paint: { fill: blue.strong, 'fill-opacity': 0.6 } },
    sleeping: { height: full - 2, paint: { fill: violet.pale, stroke: violet.strong, 'stroke-width': 0.8 } },
    blocked: { height: full - 2, paint: { fill: red.pale, stroke: red.strong, 'stroke-width': 0.8 } },
    waiting: { height: 0.45 * full, paint: { fill: amber.pale, stroke: amber.strong, 'stroke-width': 0.8 } },
    suspended: { height: 3, paint: { fill: grey.strong } },
    new: { height: 0, paint: { stroke: green.strong, 'stroke-width': 1.5, 'stroke-dasharray': '2 3' } },
    finished: { height: full + 4, paint: { fill: palette.text } },
  };
  return styles[look];
}

export function barPath(from: number, to: number, middle: number, height: number): string {
  const line = `M${round(from)} ${round(middle - height / 2)}H${round(to)}`;
  return height === 0 ? line : `${line}v${round(height)}H${round(from)}Z`;
}

/** The bars of all rows. The work follows the number of pixels, however many events there are. */
export class Bars {
  /** They go over the arrows. */
  readonly labels: string[] = [];
  /** Of the coroutines in the lanes of kernel threads. */
  readonly colours = new Map<number, string>();
  private readonly paths = new Map<Look, Map<string, string>>();
  private readonly heights: Record<string, number>;

  constructor(
    private readonly layout: Layout,
    private readonly palette: Palette,
  ) {
    this.heights = Object.fromEntries(LOOKS.map((look) => [look, styleOf(look, palette, layout.barHeight).height]));
    layout.ids.forEach((id, row) => this.addLane(id, layout.middleOf(row)));
    if (layout.labels.length > layout.ids.length) this.addOthers(layout.middleOf(layout.ids.length));
  }

  /** Those that were drawn, in the legend's order. */
  get looks(): Look[] {
    return LOOKS.filter((look) => this.paths.has(look));
  }

  get markup(): string[] {
    const onTop: Look[] = ['merged', 'running', 'finished'];
    return this.looks
      .sort((a, b) => onTop.indexOf(a) - onTop.indexOf(b))
      .flatMap((look) =>
        [...this.paths.get(look)!].map(([fill, d]) => {
          const { paint } = styleOf(look, this.palette, this.layout.barHeight);
          return element('path', { class: look, d, ...paint, ...(fill && { fill }) });
        }),
      );
  }

  private addLane(id: number, y: number): void {
    const { layout } = this;
    const { lanes, column, range, scale, left, right } = layout;
    const { events, states } = lanes;
    let merged: [from: number, to: number] | undefined;
    let segment = Math.max(lanes.segmentAt(id, column, range[0]), lanes.starts[id]);
    while (segment > lanes.starts[id] && column[events[segment]] === range[0]) segment--;
    while (segment < lanes.ends[id] && column[events[segment]] <= range[1]) {
      const from = Math.max(layout.xOf(events[segment]), left);
      const to = Math.min(layout.xOf(lanes.endOf(id, segment)), right);
      const isNarrow = to - from < NARROWEST && states[segment] !== LaneState.finished;
      const next = isNarrow ? lanes.segmentAt(id, column, scale.invert(from + NARROWEST), segment) : segment;
      const runs = this.countRuns(segment, next);
      if (runs > 1 || (runs > 0 && merged && from <= merged[1])) {
        const end = Math.min(from + NARROWEST, right);
        if (merged && from <= merged[1]) merged[1] = end;
        else {
          if (merged) this.add('merged', ...merged, y);
          merged = [from, end];
        }
      } else if (runs > 0) {
        const run = events[states.indexOf(LaneState.running, segment)];
        this.add('running', from, from + NARROWEST, y, this.colourOf(layout.timeline.table.thread[run]));
      } else if (states[segment] === LaneState.finished) this.addEnd(events[segment], y);
      else if (!isNarrow || states[segment] === LaneState.running) this.addSegment(id, segment, from, to, y);
      segment = Math.max(next, segment + 1);
    }
    if (merged) this.add('merged', ...merged, y);
  }

  /** Counts no further than two. */
  private countRuns(from: number, to: number): number {
    const { states } = this.layout.lanes;
    let runs = 0;
    for (let segment = from; segment < to && runs < 2; segment++) if (states[segment] === LaneState.running) runs++;
    return runs;
  }

  private addEnd(event: number, y: number): void {
    const x = this.layout.xOf(event);
    if (this.layout.isInView(event)) this.add('finished', x + 1, x + 3, y);
  }

  private addSegment(id: number, segment: number, from: number, to: number, y: number): void {
    const { layout, palette } = this;
    const { lanes, timeline, view } = layout;
    const { time, thread } = timeline.table;
    const look = STATES[lanes.states[segment]] as Look;
    const event = lanes.events[segment];
    const isNamed = look === 'running' && view.grouping === 'thread';
    const hue = look === 'sleeping' ? palette.violet : palette.red;
    const fill = isNamed ? this.colourOf(thread[event]) : '';
    // A gap parts two stretches of one colour.
    this.add(look, from, Math.max(to - Number(isNamed), from + NARROWEST), y, fill);
    const hasLabel = isNamed || look === 'sleeping' || look === 'blocked';
    if (!hasLabel || layout.barHeight < LABEL_SIZE + 4 || to - from < LABEL_SIZE) return;
    const duration = formatTime(time[lanes.endOf(id, segment)] - time[event]);
    const style = { fill: isNamed ? palette.background : palette.text, size: LABEL_SIZE, anchor: 'middle' } as const;
    const labels = isNamed
      ? [timeline.title(thread[event]), `#${thread[event]}`]
      : [`${stateText(look)} ${duration}`, duration];
    const label = labels.find((candidate) => textWidth(candidate, style) < to - from - 8);
    if (!label) return;
    const [middle, width] = [(from + to) / 2, textWidth(label, style)];
    this.labels.push(
      rect(middle - width / 2, y - LABEL_SIZE / 2 - 1, width, LABEL_SIZE + 2, { fill: fill || hue.pale }),
      text(middle, y, label, style),
    );
  }

  /** Empty where the lane says who runs. */
  private colourOf(thread: number): string {
    if (this.layout.view.grouping !== 'thread') return '';
    const { series, faintText } = this.palette;
    const colour = thread === MAIN_ID ? faintText : series[(thread - MAIN_ID - 1) % series.length];
    this.colours.set(thread, colour);
    return colour;
  }

  /** Marks the pixels in which any thread without a row of its own ran. */
  private addOthers(y: number): void {
    const { layout } = this;
    const { kind, current, tid, length } = layout.timeline.table;
    const owners = layout.view.grouping === 'thread' ? tid : current;
    const hasRow = new Uint8Array(layout.lanes.starts.length);
    for (const id of layout.ids) hasRow[id] = 1;
    let start: number | undefined;
    for (let x = layout.left, event = layout.first; x < layout.right; x += NARROWEST) {
      const end = layout.scale.invert(x + NARROWEST);
      const next = firstIndex(event + 1, length - 1, (index) => layout.column[index] > end);
      while (event < next && (hasRow[owners[event]] || (kind[event] === EventKind.created && owners === tid))) event++;
      if (event < next) start ??= x;
      else if (start !== undefined) start = void this.add('merged', start, x, y);
      event = next - 1;
    }
    if (start !== undefined) this.add('merged', start, layout.right, y);
  }

  private add(look: Look, from: number, to: number, y: number, fill = ''): void {
    if (look === 'merged' && to - from < NARROWEST_MERGED && this.layout.view.grouping === 'coroutine')
      look = 'running';
    const byFill = this.paths.get(look) ?? new Map<string, string>();
    this.paths.set(look, byFill.set(fill, (byFill.get(fill) ?? '') + barPath(from, to, y, this.heights[look])));
  }
}
