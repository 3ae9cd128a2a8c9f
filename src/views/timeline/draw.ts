import * as l10n from '@vscode/l10n';
import { scaleLinear } from 'd3-scale';
import { EventKind } from '../../coroutines/log/events';
import { arrowEntry, drawLegend, type LegendEntry, SAMPLE_WIDTH } from '../legend';
import type { Palette } from '../palette';
import { arrows, element, pathThrough, type Picture, picture, rect, stroke, text, textWidth } from '../svg';
import { barPath, Bars, type Look, styleOf } from './bars';
import { type Layout, MARGIN } from './layout';
import { drawMarks, linksOf, markShape } from './marks';
import { formatCount, stateText, type Timeline, unitFor } from './model';

const PIXELS_PER_TICK = 90;
/** The legend gives the colours of at most this many coroutines. */
const MOST_NAMED = 12;
const DASHED = { 'stroke-dasharray': '3 2' };

export function summaryOf({ table, data }: Timeline): string {
  const switches = formatCount(table.switches);
  if (data.droppedSwitches === 0) return table.switches === 1 ? l10n.t('1 switch') : l10n.t('{0} switches', switches);
  return l10n.t('the last {0} of {1} switches', switches, formatCount(table.switches + data.droppedSwitches));
}

function ticksOf({ range, view, left, right, timeline }: Layout): { value: number; label: string }[] {
  const wanted = Math.max((right - left) / PIXELS_PER_TICK, 2);
  if (view.axis === 'order') {
    const last = timeline.table.switches + timeline.data.droppedSwitches;
    const values = scaleLinear(range, range).ticks(range[1] < 100 ? 2.5 * wanted : wanted);
    return values
      .filter((value) => Number.isInteger(value) && value >= 1 && value <= last)
      .map((value) => ({ value, label: formatCount(value) }));
  }
  const unit = unitFor(range[1]);
  const inUnits = scaleLinear().domain(range.map((end) => end / unit.nanoseconds));
  const format = inUnits.tickFormat(wanted);
  return inUnits
    .ticks(wanted)
    .map((value) => ({ value: value * unit.nanoseconds, label: `${format(value)} ${unit.name}` }));
}

function drawFrame(layout: Layout, palette: Palette): string[] {
  const { timeline, view, scale, left, right, top, bottom } = layout;
  const faint = { fill: palette.faintText, size: 11 };
  const axisName = view.axis === 'time' ? l10n.t('virtual time') : l10n.t('switch order');
  const heading = { fill: palette.text, size: 15, isBold: true, width: view.width / 2 };
  const afterHeading = MARGIN + Math.min(textWidth(timeline.data.title, heading), heading.width) + 12;
  const ticks = ticksOf(layout);
  const grid = ticks.map(({ value }) => pathThrough([scale(value), top - 4], [scale(value), bottom]));
  return [
    text(MARGIN, 24, timeline.data.title, heading),
    text(afterHeading, 25, `${summaryOf(timeline)} · ${axisName}`, { fill: palette.faintText }),
    stroke(grid.join(''), palette.grid),
    stroke(pathThrough([left, top], [right, top]) + pathThrough([left, bottom], [right, bottom]), palette.border),
    ...ticks
      .filter(({ value, label }) => scale(value) + textWidth(label, faint) / 2 < view.width)
      .map(({ value, label }) => text(scale(value), top - 13, label, { ...faint, anchor: 'middle' })),
    ...layout.labels.map((label, row) =>
      text(MARGIN, layout.middleOf(row), label, { fill: palette.text, width: left - MARGIN - 10 }),
    ),
  ];
}

/** Where the program is stopped. What it has run and then stepped back over is paler. */
function drawPresent(layout: Layout, palette: Palette): string {
  const { timeline, column, scale, left, right, top, bottom } = layout;
  const { table, data } = timeline;
  if (data.hasEnded) return '';
  const isAtEnd = data.now.count === table.count[table.length - 1];
  const x = isAtEnd ? layout.xOf(table.length - 1) : scale(table.convert(data.now.count, table.count, column));
  const start = Math.max(x, left);
  const veil = { fill: palette.background, 'fill-opacity': 0.6 };
  const future = x < right ? rect(start, top + 1, right + 4 - start, bottom - top - 2, veil) : '';
  if (x < left - 0.5 || x > right + 0.5) return future;
  const line = stroke(pathThrough([x, top - 24], [x, bottom]), palette.red.strong, {
    class: 'now',
    'stroke-width': 1.5,
  });
  return future + line + text(x, top - 31, l10n.t('now'), { fill: palette.red.strong, size: 11, anchor: 'middle' });
}

function lookEntry(look: Look, palette: Palette, fill?: string): LegendEntry {
  const { height, paint } = styleOf(look, palette, 12);
  const inset = look === 'finished' ? SAMPLE_WIDTH - 3 : 0;
  return {
    label: look === 'merged' ? l10n.t('many short runs') : stateText(look),
    sample: (x, y) =>
      element('path', { d: barPath(x + inset, x + SAMPLE_WIDTH - 1, y, height), ...paint, ...(fill && { fill }) }),
  };
}

export function drawTimeline(layout: Layout, palette: Palette): Picture {
  const { timeline, view, right } = layout;
  const bars = new Bars(layout, palette);
  const links = linksOf(layout);
  const marks = drawMarks(layout, palette);
  const kinds = [
    { routes: links.creations, label: l10n.t('creates'), colour: palette.green.strong, style: DASHED },
    { routes: links.switches, label: l10n.t('switches to'), colour: palette.text },
    { routes: links.moves, label: l10n.t('moves to another thread'), colour: palette.text },
  ].filter(({ routes }) => routes.length > 0);
  const markEntry = (kind: number): LegendEntry => ({
    label: kind === EventKind.output ? l10n.t('output') : l10n.t('finding'),
    sample: (x, y) => markShape(kind, x + SAMPLE_WIDTH - 7, y, palette),
  });
  const named = bars.colours.size > MOST_NAMED ? [] : [...bars.colours].sort(([a], [b]) => a - b);
  const entries = [
    ...named.map(([id, fill]) => ({ ...lookEntry('running', palette, fill), label: timeline.title(id) })),
    ...bars.looks.filter((look) => look !== 'running' || named.length === 0).map((look) => lookEntry(look, palette)),
    ...kinds.map(({ label, colour, style }) => arrowEntry(label, colour, style)),
    ...marks.kinds.map(markEntry),
  ];
  const legend = drawLegend(entries, { left: MARGIN, right, top: layout.bottom + marks.height + 12 }, palette);
  return picture(view.width, legend.bottom + 8, l10n.t('Timeline of {0}', timeline.data.title), palette.background, [
    ...drawFrame(layout, palette),
    marks.under,
    ...bars.markup,
    ...kinds.map(({ routes, colour, style }) => arrows(routes, colour, style)),
    ...bars.labels,
    ...marks.over,
    drawPresent(layout, palette),
    legend.markup,
  ]);
}
