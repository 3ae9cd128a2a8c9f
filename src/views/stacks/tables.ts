import type { Block, Cell } from '../../coroutines/stack-picture';
import type { Hue, Palette } from '../palette';
import { type Attributes, element, pathThrough, rect, stroke, text, textWidth } from '../svg';

/** Where a cell was drawn. `y` is its middle. */
export interface Anchor {
  readonly column: number;
  readonly left: number;
  readonly right: number;
  readonly y: number;
}

export interface TableStyle {
  readonly column: number;
  readonly left: number;
  readonly width: number;
  readonly hue: Hue;
  readonly isDashed?: boolean;
  /** Its cells are variables, whose names and values need more room than words do. */
  readonly isWide?: boolean;
}

export const ROW = 17;
export const HEADER = 19;
const GAP = 5;
const SIZE = 11;
const PADDING = 5;
const NAME_WIDTH = 46;
const VARIABLE_WIDTH = 96;
const VALUE_WIDTH = 104;
const ADDRESS_DIGITS = 4;

/** Draws blocks as tables, and remembers where each cell went. */
export class Tables {
  readonly anchors = new Map<string, Anchor>();
  readonly markup: string[] = [];

  constructor(
    private readonly palette: Palette,
    private readonly changed: ReadonlySet<string>,
    /** Attributes that make a block a link in a webview. */
    private readonly linkTo?: (block: Block) => Attributes,
  ) {}

  /** Gives the y of its bottom. */
  add(block: Block, top: number, style: TableStyle): number {
    const { palette } = this;
    const { left, width, hue } = style;
    const faint = { fill: palette.faintText, size: SIZE, anchor: 'end', width: width / 2 } as const;
    const detailWidth = block.detail ? Math.min(textWidth(block.detail, faint), faint.width) : 0;
    const heading = { fill: palette.text, size: SIZE, isBold: true, width: width - detailWidth - 3 * PADDING };
    const parts = [
      rect(left, top, width, HEADER, { fill: hue.pale }),
      text(left + PADDING, top + HEADER / 2, block.title, heading),
      block.detail ? text(left + width - PADDING, top + HEADER / 2, block.detail, faint) : '',
    ];
    let y = top + HEADER;
    let rules = '';
    for (const cell of block.cells) {
      if (cell.followsGap) {
        const dots = pathThrough([left + 16, y + GAP / 2], [left + 32, y + GAP / 2]);
        parts.push(rect(left, y, width, GAP, { fill: palette.grid }));
        parts.push(stroke(dots, palette.faintText, { 'stroke-dasharray': '1.5 3', 'stroke-width': 1.5 }));
        y += GAP;
      }
      parts.push(this.row(cell, y, style));
      rules += pathThrough([left, y], [left + width, y]);
      y += ROW;
    }
    const outline = { fill: 'none', stroke: hue.strong, 'stroke-dasharray': style.isDashed ? '4 3' : undefined };
    parts.push(stroke(rules, palette.grid), rect(left, top, width, y - top, { class: 'outline', ...outline }));
    this.markup.push(element('g', (block.source && this.linkTo?.(block)) ?? {}, parts.join('')));
    return y;
  }

  private row(
    { key, name, value = '?', note }: Cell,
    top: number,
    { column, left, width, isWide }: TableStyle,
  ): string {
    const { palette } = this;
    const y = top + ROW / 2;
    const right = left + width;
    if (!this.anchors.has(key)) this.anchors.set(key, { column, left, right, y });
    const isChanged = this.changed.has(key);
    const isAddress = name.startsWith('0x');
    const mono = { size: SIZE, isMono: true, fill: palette.text };
    const valueLeft = left + (isWide ? VARIABLE_WIDTH : NAME_WIDTH);
    const valueStyle = { ...mono, isBold: isChanged, width: right - valueLeft - PADDING };
    const noteLeft = valueLeft + Math.max(VALUE_WIDTH, textWidth(value, valueStyle) + PADDING);
    const nameStyle = {
      ...mono,
      fill: isAddress ? palette.faintText : palette.text,
      width: valueLeft - left - PADDING,
    };
    const noteStyle = { size: SIZE, fill: palette.faintText, width: right - noteLeft - 2 };
    return [
      rect(
        left,
        top,
        width,
        ROW,
        isChanged ? { class: 'changed', fill: palette.amber.pale } : { fill: palette.background },
      ),
      text(left + PADDING, y, isAddress ? `…${name.slice(-ADDRESS_DIGITS)}` : name, nameStyle),
      text(valueLeft, y, value, valueStyle),
      note ? text(noteLeft, y, note, noteStyle) : '',
    ].join('');
  }
}
