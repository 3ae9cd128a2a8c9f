import * as l10n from '@vscode/l10n';
import { pointer, select } from 'd3-selection';
import { type D3ZoomEvent, zoom, zoomIdentity, zoomTransform } from 'd3-zoom';
import type { ToPanel } from '../messages';
import { palettes } from '../palette';
import type { Picture } from '../svg';
import { drawTimeline } from '../timeline/draw';
import { type Spot, spotAt, spotOfEvent } from '../timeline/inspect';
import { Layout } from '../timeline/layout';
import { toMermaid } from '../timeline/mermaid';
import { type Grouping, type Range, Timeline } from '../timeline/model';
import type { Axis } from '../timeline/table';
import { byId, currentPalette, type Panel, send } from './host';

const NARROWEST_RANGE = { time: 20, order: 2 };
const NARROWEST_PICTURE = 400;
const EXPORT_WIDTH = 960;
const ZOOM_STEP = 2;
const PAN_PIXELS = 120;
const TIP_OFFSET = 14;

export class TimelinePanel implements Panel {
  private readonly plot = byId('picture');
  private readonly axisChoice = byId<HTMLSelectElement>('axis');
  private readonly groupingChoice = byId<HTMLSelectElement>('grouping');
  private readonly zoom = zoom<HTMLElement, unknown>();
  private timeline: Timeline | undefined;
  private layout: Layout | undefined;
  private run = -1;
  private hasChosenAxis = false;
  /** Undefined shows all, however much the run grows. */
  private range: Range | undefined;
  /** The event that the keyboard is on. */
  private chosen: number | undefined;
  private frame = 0;

  constructor(private readonly main: HTMLElement) {
    const { plot } = this;
    this.zoom
      .clickDistance(3)
      .filter((event: WheelEvent) => !event.button && (event.type !== 'wheel' || this.zoomsByWheel(event)))
      .on('zoom', (event: D3ZoomEvent<HTMLElement, unknown>) => this.zoomed(event));
    select(plot).call(this.zoom).on('dblclick.zoom', null);
    plot.addEventListener('wheel', (event) => this.panByWheel(event), { passive: false });
    plot.addEventListener('mousemove', (event) => this.hover(event));
    plot.addEventListener('mouseleave', () => this.hover(undefined));
    plot.addEventListener('click', (event) => this.travel(this.spotUnder(event)));
    plot.addEventListener('keydown', (event) => this.press(event));
    this.axisChoice.addEventListener('change', () => this.changeAxis());
    this.groupingChoice.addEventListener('change', () => this.draw());
    byId('in').addEventListener('click', () => this.zoomBy(ZOOM_STEP));
    byId('out').addEventListener('click', () => this.zoomBy(1 / ZOOM_STEP));
    byId('all').addEventListener('click', () => this.show(undefined));
    byId('mmd').addEventListener('click', () => {
      if (this.layout) send({ type: 'save', format: 'mmd', content: toMermaid(this.layout) });
    });
  }

  receive(message: ToPanel): void {
    if (message.type !== 'timeline') return;
    const timeline = new Timeline(message.data);
    if (message.run !== this.run) this.range = undefined;
    if (message.run !== this.run || timeline.table.length !== this.timeline?.table.length) this.chosen = undefined;
    if (!this.hasChosenAxis && !this.range) this.axisChoice.value = timeline.bestAxis;
    if (!timeline.hasThreads) this.groupingChoice.value = 'coroutine';
    this.groupingChoice.parentElement!.hidden = !timeline.hasThreads;
    this.timeline = timeline;
    this.run = message.run;
    byId('status').textContent ||= l10n.t('Scroll to zoom, drag to pan, and click to go to that moment.');
    this.draw();
  }

  draw(): void {
    if (!this.timeline) return;
    const layout = (this.layout = this.layoutFor(Math.max(this.main.clientWidth, NARROWEST_PICTURE)));
    this.plot.innerHTML = drawTimeline(layout, currentPalette()).svg;
    this.placeCursor(this.chosen === undefined ? undefined : spotOfEvent(layout, this.chosen));

    // The range is the truth, and the zoom's transform is made to agree with it.
    const { left, right, range, view } = layout;
    const [start, end] = this.timeline.extent(view.axis);
    const extent: [[number, number], [number, number]] = [
      [left, 0],
      [right, 0],
    ];
    this.zoom.extent(extent).translateExtent(extent);
    this.zoom.scaleExtent([1, Math.max((end - start) / NARROWEST_RANGE[view.axis], 1)]);
    const scale = (end - start) / (range[1] - range[0]);
    const shift = left - scale * (left + ((range[0] - start) / (end - start)) * (right - left));
    select(this.plot).property('__zoom', zoomIdentity.translate(shift, 0).scale(scale));
  }

  exported(): Picture | undefined {
    return this.layout && drawTimeline(this.layoutFor(Math.max(this.layout.view.width, EXPORT_WIDTH)), palettes.light);
  }

  private layoutFor(width: number): Layout {
    const [axis, grouping] = [this.axisChoice.value as Axis, this.groupingChoice.value as Grouping];
    return new Layout(this.timeline!, { axis, grouping, width, range: this.range });
  }

  private show(range: Range | undefined): void {
    this.range = range;
    this.draw();
  }

  /** Where the lanes do not fit, the wheel scrolls them unless Ctrl is down. */
  private zoomsByWheel({ ctrlKey, metaKey, deltaX, deltaY }: WheelEvent): boolean {
    const overflows = this.main.scrollHeight > this.main.clientHeight;
    return Math.abs(deltaY) > Math.abs(deltaX) && (ctrlKey || metaKey || !overflows);
  }

  private panByWheel(event: WheelEvent): void {
    if (Math.abs(event.deltaX) <= Math.abs(event.deltaY)) return;
    event.preventDefault();
    this.panBy(event.deltaX);
  }

  private zoomed({ transform }: D3ZoomEvent<HTMLElement, unknown>): void {
    const { layout } = this;
    if (!layout) return;
    const whole = layout.scale.copy().domain(layout.timeline.extent(layout.view.axis));
    const [from, to] = transform.rescaleX(whole).domain();
    this.range = transform.k > 1 + 1e-9 ? [from, to] : undefined;
    byId('tip').hidden = true;
    cancelAnimationFrame(this.frame);
    this.frame = requestAnimationFrame(() => this.draw());
  }

  /** Around the chosen event, if it is in view. */
  private zoomBy(factor: number): void {
    const { layout, chosen } = this;
    const isAround = layout && chosen !== undefined && layout.isInView(chosen);
    this.zoom.scaleBy(select(this.plot), factor, isAround ? [layout.xOf(chosen), 0] : undefined);
  }

  private panBy(pixels: number): void {
    this.zoom.translateBy(select(this.plot), -pixels / zoomTransform(this.plot).k, 0);
  }

  /** Keeps the same part of the run in view. */
  private changeAxis(): void {
    const { layout, range } = this;
    this.hasChosenAxis = true;
    if (!layout) return;
    const { table } = layout.timeline;
    const [from, to] = (range ?? []).map((end) =>
      table.convert(end, layout.column, table[this.axisChoice.value as Axis]),
    );
    this.show(from < to ? [from, to] : undefined);
  }

  private spotUnder(event: MouseEvent): Spot | undefined {
    return this.layout && spotAt(this.layout, ...pointer(event, this.plot));
  }

  private hover(event: MouseEvent | undefined): void {
    const spot = event && event.buttons === 0 ? this.spotUnder(event) : undefined;
    const tip = byId('tip');
    tip.hidden = !spot;
    this.placeCursor(spot);
    if (!event || !spot) return;
    tip.textContent = spot.lines.join('\n');
    tip.style.left = '0';
    const fitsBelow = event.clientY + TIP_OFFSET + tip.offsetHeight < innerHeight;
    tip.style.top = `${event.clientY + (fitsBelow ? TIP_OFFSET : -TIP_OFFSET - tip.offsetHeight)}px`;
    tip.style.left = `${Math.max(Math.min(event.clientX + TIP_OFFSET, innerWidth - tip.offsetWidth - 4), 0)}px`;
  }

  private placeCursor(spot: Spot | undefined): void {
    const { layout } = this;
    const cursor = byId('cursor');
    cursor.hidden = !spot || !layout || spot.value < layout.range[0] || spot.value > layout.range[1];
    if (!spot || !layout) return;
    const { scale, top, bottom } = layout;
    Object.assign(cursor.style, { left: `${scale(spot.value)}px`, top: `${top}px`, height: `${bottom - top}px` });
  }

  private travel(spot: Spot | undefined): void {
    if (spot) send({ type: 'travel', count: spot.count });
  }

  private press(event: KeyboardEvent): void {
    const { layout, chosen } = this;
    if (!layout || event.ctrlKey || event.metaKey || event.altKey) return;
    const { length } = layout.timeline.table;
    const step = (way: number): void => {
      if (event.shiftKey) this.panBy(way * PAN_PIXELS);
      else
        this.choose(
          chosen !== undefined && layout.isInView(chosen) ? chosen + way : way > 0 ? layout.first + 1 : layout.last,
        );
    };
    const actions: Record<string, () => void> = {
      ArrowLeft: () => step(-1),
      ArrowRight: () => step(1),
      Home: () => this.choose(0),
      End: () => this.choose(length - 1),
      Enter: () => this.travel(chosen === undefined ? undefined : spotOfEvent(layout, chosen)),
      '+': () => this.zoomBy(ZOOM_STEP),
      '=': () => this.zoomBy(ZOOM_STEP),
      '-': () => this.zoomBy(1 / ZOOM_STEP),
      '0': () => this.show(undefined),
    };
    if (!(event.key in actions)) return;
    event.preventDefault();
    actions[event.key]();
  }

  private choose(wanted: number): void {
    const layout = this.layout!;
    const { timeline, range, view } = layout;
    const [start, end] = timeline.extent(view.axis);
    const earliest = Number(layout.column[0] < start);
    const event = (this.chosen = Math.min(Math.max(wanted, earliest), timeline.table.length - 1));
    const { value, lines } = spotOfEvent(layout, event);
    byId('status').textContent = lines.join(', ');
    const span = range[1] - range[0];
    const from = Math.max(Math.min(value - span / 2, end - span), start);
    this.show(layout.isInView(event) || !this.range ? this.range : [from, from + span]);
  }
}
