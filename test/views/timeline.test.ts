import assert from 'node:assert/strict';
import { palettes } from '../../src/views/palette';
import { drawTimeline } from '../../src/views/timeline/draw';
import { spotAt } from '../../src/views/timeline/inspect';
import { Layout } from '../../src/views/timeline/layout';
import { Timeline } from '../../src/views/timeline/model';
import { seeded } from '../support/random';
import { runOf } from './runs';

const view = { axis: 'time', grouping: 'coroutine', width: 1000 } as const;

/** The bars that say that something ran, as [from, to] in pixels, by row. */
function busyBars(layout) {
  const rows = layout.labels.map(() => []);
  const { svg } = drawTimeline(layout, palettes.light);
  for (const [, d] of svg.matchAll(/class="(?:running|merged)" d="([^"]*)"/g)) {
    for (const [, from, y, to] of d.matchAll(/M([\d.]+) ([\d.]+)H([\d.]+)/g)) {
      rows[Math.floor((Number(y) - layout.top) / layout.rowHeight)].push([Number(from), Number(to)]);
    }
  }
  return rows;
}

function contrast(...colours) {
  const linear = (byte) => (byte / 255 <= 0.04045 ? byte / 255 / 12.92 : ((byte / 255 + 0.055) / 1.055) ** 2.4);
  const [darker, lighter] = colours
    .map((colour) => [...Buffer.from(colour.slice(1), 'hex')].map(linear))
    .map(([red, green, blue]) => 0.2126 * red + 0.7152 * green + 0.0722 * blue)
    .sort((a, b) => a - b);
  return (lighter + 0.05) / (darker + 0.05);
}

describe('the timeline', () => {
  it('shows every stretch that ran and no other, to within three pixels, at any zoom', () => {
    const { below } = seeded(9);
    for (let round = 0; round < 30; round++) {
      const stretches = [{ start: 0, thread: 1 }];
      const data = runOf(1 + below(1500), (index) => {
        const { start, thread } = stretches[index];
        stretches.push({ start: start + 1 + below(10 ** below(6)), thread: 1 + ((thread + below(7)) % 8) });
        return [stretches[index + 1].start, stretches[index + 1].thread];
      });
      const end = data.now.time;
      const from = below(end);
      const range = round % 2 ? ([from, from + 1 + below(end - from)] as const) : ([0, end] as const);
      const layout = new Layout(new Timeline(data), { ...view, range, maxLanes: round % 3 ? 8 : 3 });
      const wanted = layout.labels.map(() => []);
      for (const [index, { start, thread }] of stretches.entries()) {
        const [first, last] = [Math.max(start, range[0]), Math.min(stretches[index + 1]?.start ?? end, range[1])];
        if (first <= last) wanted[layout.rowOf(thread)].push([first, last].map(layout.scale));
      }
      const drawn = busyBars(layout);
      const isNear = (bars, x) => bars.some(([left, right]) => x >= left - 3 && x <= right + 3);
      const covers = (bars, [left, right]) => [left, (left + right) / 2, right].every((x) => isNear(bars, x));
      for (const row of wanted.keys()) {
        for (const bar of wanted[row]) assert.ok(covers(drawn[row], bar), `round ${round}: ${bar} is missing`);
        for (const bar of drawn[row]) assert.ok(covers(wanted[row], bar), `round ${round}: ${bar} never ran`);
      }
    }
  });

  describe('of a million switches among 25,000 coroutines', () => {
    const coroutineAt = (index) => 2 + 16 * Math.floor(index / 640) + ((index / 2) % 16);
    let timeline;
    before(
      () => (timeline = new Timeline(runOf(1e6, (index) => [100 * (index + 1), index % 2 ? 1 : coroutineAt(index)]))),
    );

    it('is a small picture, in which the lanes that do not fit share one', () => {
      const { svg } = drawTimeline(new Layout(timeline, view), palettes.light);
      assert.ok(svg.length < 60_000, `${svg.length} characters`);
      assert.match(svg, /1,000,000 switches.*24,889 others.*many short runs/s);
    });

    it('gives any switch its own lane and arrow when zoomed in, and a click finds its instruction', () => {
      const layout = new Layout(timeline, { ...view, axis: 'order', range: [700_000.5, 700_010.5] });
      const id = coroutineAt(700_004);
      const spot = spotAt(layout, layout.scale(700_005) + 3, layout.middleOf(layout.ids.indexOf(id)));
      assert.deepEqual([spot.lines[0], spot.count], [`Switch 700,005: main → #${id}`, 70_000_500]);
      assert.match(drawTimeline(layout, palettes.light).svg, /switches to/);
    });
  });

  it("has text that meets WCAG's contrast of 4.5 in every theme", () => {
    for (const [theme, palette] of Object.entries(palettes)) {
      const { background, text, faintText, series, blue, violet, amber, green, red, grey } = palette;
      const pales = [blue, violet, amber, green, red, grey].map(({ pale }) => pale);
      const pairs = [
        ...[text, faintText].flatMap((ink) => [background, ...pales].map((paper) => [ink, paper])),
        ...[...series, blue.strong, amber.strong, red.strong].map((ink) => [ink, background]),
      ];
      for (const pair of pairs) assert.ok(contrast(...pair) >= 4.5, `${theme}: ${pair}`);
    }
  });
});
