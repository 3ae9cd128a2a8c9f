import type { Palette } from './palette';
import { arrows, type Attributes, text, textWidth } from './svg';

export interface LegendEntry {
  readonly label: string;
  /** Draws a sample from `x`, `SAMPLE_WIDTH` wide, around `y`. */
  sample?(x: number, y: number): string;
}

export const SAMPLE_WIDTH = 20;
const LINE_HEIGHT = 20;
const SIZE = 11;

export function arrowEntry(label: string, colour: string, attributes?: Attributes): LegendEntry {
  const sample = (x: number, y: number): string => {
    const route = [x, x + SAMPLE_WIDTH].map((end) => [end, y] as const);
    return arrows([route], colour, attributes);
  };
  return { label, sample };
}

/** Fills lines from `top` down. */
export function drawLegend(
  entries: readonly LegendEntry[],
  { left, right, top }: { left: number; right: number; top: number },
  palette: Palette,
): { markup: string; bottom: number } {
  let [x, y] = [left, top + LINE_HEIGHT / 2];
  let markup = '';
  for (const { label, sample } of entries) {
    const indent = sample ? SAMPLE_WIDTH + 5 : 0;
    const width = indent + textWidth(label, { size: SIZE });
    if (x > left && x + width > right) [x, y] = [left, y + LINE_HEIGHT];
    markup += (sample?.(x, y) ?? '') + text(x + indent, y, label, { fill: palette.faintText, size: SIZE });
    x += width + 14;
  }
  return { markup, bottom: y + LINE_HEIGHT / 2 };
}
