import * as l10n from '@vscode/l10n';
import { scaleLinear, scaleLog, scalePoint } from 'd3-scale';
import { palettes } from './palette';
import { element, escapeXml, pathThrough, picture, type Point, stroke, text, textWidth } from './svg';

/** The figures that a program printed, for each combination of some variables' values. */
export interface Sweep {
  readonly title: string;
  /** The first goes along the x axis. */
  readonly variables: readonly { readonly name: string; readonly values: readonly string[] }[];
  readonly figures: readonly string[];
  readonly runs: readonly { readonly values: readonly string[]; readonly figures: readonly (number | undefined)[] }[];
}

interface Series {
  readonly label: string;
  readonly colour: string;
  readonly dashes: string;
  readonly points: [x: string, y: number][];
}

const Plot = { left: 72, right: 600, top: 64, bottom: 380, height: 432 } as const;
const { series: COLOURS, ...ink } = palettes.light;
const DASHES = ['none', '7 4', '2 3', '9 3 2 3'];
/** Figures that differ by more than this factor get a logarithmic axis. */
const WIDEST_LINEAR = 30;
const LEGEND_ROW = 20;

/** With one variable each figure has a colour. With more, the other variables choose it, and the figure the dashes. */
function seriesOf({ variables: [, ...others], figures, runs }: Sweep): Series[] {
  const groupOf = (values: readonly string[]): string =>
    others.map(({ name }, index) => `, ${name}=${values[index + 1]}`).join('');
  const groups = [...new Set(runs.map(({ values }) => groupOf(values)))];
  return figures.flatMap((figure, column) => {
    const name = figure.replace(/[\s:=]+$/, '');
    const lines = groups.map((group, row) => ({
      label: name + group,
      colour: COLOURS[(groups.length > 1 ? row : column) % COLOURS.length],
      dashes: DASHES[groups.length > 1 ? column % DASHES.length : 0],
      points: runs.flatMap(({ values, figures: found }): Series['points'] =>
        groupOf(values) === group && found[column] !== undefined ? [[values[0], found[column]]] : [],
      ),
    }));
    // Lines that the other variables do not change would hide each other.
    const areSame = lines.length > 1 && lines.every(({ points }) => String(points) === String(lines[0].points));
    return areSame ? [{ ...lines[0], label: name, colour: ink.text }] : lines;
  });
}

/** A whole SVG file. At least one run has a figure. */
export function drawSweep(sweep: Sweep): string {
  const series = seriesOf(sweep);
  const [variable] = sweep.variables;
  const heights = series.flatMap(({ points }) => points.map(([, height]) => height));
  const [least, most] = [Math.min(...heights), Math.max(...heights)];
  const isLogarithmic = least > 0 && most / least > WIDEST_LINEAR;
  const x = scalePoint(variable.values, [Plot.left, Plot.right]).padding(0.3);
  const range = [Plot.bottom, Plot.top];
  const linear = scaleLinear([Math.min(least, 0), Math.max(most, 0) || Number(least === 0)], range).nice();
  const y = isLogarithmic ? scaleLog([least / 1.2, most * 1.2], range) : linear;
  const ticks = y
    .ticks(isLogarithmic ? 10 : 6)
    .filter((tick) => !isLogarithmic || /^[125]e/.test(tick.toExponential()));

  const grid = ticks.flatMap((tick) => [
    stroke(pathThrough([Plot.left, y(tick)], [Plot.right, y(tick)]), ink.grid),
    text(Plot.left - 8, y(tick), String(tick), { fill: ink.text, anchor: 'end' }),
  ]);
  const centred = { fill: ink.text, anchor: 'middle' } as const;
  const lines = series.flatMap(({ label, colour, dashes, points }, index) => {
    const places = points.map(([value, height]): Point => [x(value)!, y(height)]);
    const row = Plot.top + 6 + index * LEGEND_ROW;
    const d = pathThrough(...places) + pathThrough([Plot.right + 20, row], [Plot.right + 50, row]);
    const dots = places.map(([cx, cy], at) => {
      const tip = element('title', {}, escapeXml(`${label}, ${variable.name}=${points[at].join(': ')}`));
      return element('circle', { cx, cy, r: 3.5, fill: colour }, tip);
    });
    const line = stroke(d, colour, { 'stroke-width': 2, 'stroke-dasharray': dashes });
    return [line, ...dots, text(Plot.right + 58, row, label, { fill: ink.text })];
  });

  const width = Plot.right + 70 + Math.max(...series.map(({ label }) => textWidth(label)));
  const height = Math.max(Plot.height, Plot.top + (series.length + 1) * LEGEND_ROW);
  const notes = [
    l10n.t('These times are modelled, not measured.'),
    isLogarithmic ? l10n.t('The scale is logarithmic.') : '',
  ];
  return picture(width, height, sweep.title, ink.background, [
    text(Plot.left, 22, sweep.title, { fill: ink.text, size: 15, isBold: true, width: width - Plot.left }),
    text(Plot.left, 42, notes.join(' '), { fill: ink.faintText }),
    ...grid,
    stroke(pathThrough([Plot.left, Plot.top], [Plot.left, Plot.bottom], [Plot.right, Plot.bottom]), ink.border),
    ...variable.values.map((value) => text(x(value)!, Plot.bottom + 14, value, { ...centred, width: x.step() })),
    text((Plot.left + Plot.right) / 2, Plot.bottom + 36, variable.name, { ...centred, isMono: true, size: 14 }),
    ...lines,
  ]).svg;
}
