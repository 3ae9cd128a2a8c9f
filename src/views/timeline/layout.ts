import * as l10n from '@vscode/l10n';
import { type ScaleLinear, scaleLinear } from 'd3-scale';
import { EventKind } from '../../coroutines/log/events';
import { textWidth } from '../svg';
import type { Lanes } from './lanes';
import { formatCount, type Grouping, type Range, type Timeline } from './model';
import type { Axis } from './table';

export interface TimelineView {
  readonly axis: Axis;
  readonly grouping: Grouping;
  readonly width: number;
  /** On the axis. The default is all. */
  readonly range?: Range;
  readonly maxLanes?: number;
}

export const DEFAULT_LANES = 120;
export const MARGIN = 16;
const TOP = 72;
const WIDEST_LABEL = 240;
/** Room for the labels of a run with so many threads that the lanes change as the view moves. */
const CHANGING_LABEL = 170;
/** The height of a row, for at most so many rows. */
const ROW_HEIGHTS = [
  { rows: 14, height: 36 },
  { rows: 40, height: 24 },
  { rows: Infinity, height: 16 },
];

/** Where everything goes, for one view of a timeline. */
export class Layout {
  readonly lanes: Lanes;
  /** The position of each event on the axis. */
  readonly column: Float64Array;
  readonly range: Range;
  /** The last event at or before each end of the range. */
  readonly first: number;
  readonly last: number;
  /** The lanes that have a row of their own. If there are others, they share one more. */
  readonly ids: readonly number[];
  readonly labels: readonly string[];
  readonly scale: ScaleLinear<number, number>;
  readonly left: number;
  readonly right: number;
  readonly top = TOP;
  readonly bottom: number;
  readonly rowHeight: number;
  readonly barHeight: number;
  private readonly rows: Map<number, number>;

  constructor(
    readonly timeline: Timeline,
    readonly view: TimelineView,
  ) {
    const { table } = timeline;
    this.lanes = timeline.lanes(view.grouping);
    this.column = table[view.axis];
    this.range = view.range ?? timeline.extent(view.axis);
    [this.first, this.last] = this.range.map((end) => table.indexAt(this.column, end));
    this.ids = this.chooseLanes(view.maxLanes ?? DEFAULT_LANES);
    this.rows = new Map(this.ids.map((id, row) => [id, row]));
    const others = this.lanes.ids.length - this.ids.length;
    const titles = this.ids.map((id) => timeline.title(id, view.grouping));
    this.labels = others > 0 ? [...titles, l10n.t('{0} others', formatCount(others))] : titles;
    const widest = Math.max(textWidth(l10n.t('output')), ...this.labels.map((label) => textWidth(label)));
    this.left = MARGIN + Math.min(others > 0 ? CHANGING_LABEL : widest, WIDEST_LABEL, view.width / 3) + 12;
    this.right = view.width - MARGIN;
    this.scale = scaleLinear(this.range, [this.left, this.right]);
    this.rowHeight = ROW_HEIGHTS.find(({ rows }) => this.labels.length <= rows)!.height;
    this.barHeight = Math.min(18, this.rowHeight - 6);
    this.bottom = this.top + this.labels.length * this.rowHeight;
  }

  xOf(event: number): number {
    const [from, to] = this.range;
    return this.left + ((this.column[event] - from) / (to - from)) * (this.right - this.left);
  }

  isInView(event: number): boolean {
    return this.column[event] >= this.range[0] && this.column[event] <= this.range[1];
  }

  /** The lane in which an event is shown. */
  laneOf(event: number): number {
    const { tid, thread } = this.timeline.table;
    return this.view.grouping === 'thread' ? tid[event] : thread[event];
  }

  rowOf(id: number): number {
    return this.rows.get(id) ?? this.ids.length;
  }

  middleOf(row: number): number {
    return this.top + (row + 0.5) * this.rowHeight;
  }

  /** With too many, the first to do anything in the range. Zooming in then reaches any of them. */
  private chooseLanes(most: number): number[] {
    const { ids } = this.lanes;
    if (ids.length <= most) return ids;
    const { kind, length } = this.timeline.table;
    const chosen = new Set([ids[0]]);
    const isChosen = new Uint8Array(this.lanes.starts.length);
    for (let event = this.first; event <= this.last && event < length - 1 && chosen.size < most; event++) {
      const id = this.laneOf(event);
      if (isChosen[id] || kind[event] > EventKind.changed) continue;
      isChosen[id] = 1;
      chosen.add(id);
    }
    return [...chosen].sort((a, b) => a - b);
  }
}
