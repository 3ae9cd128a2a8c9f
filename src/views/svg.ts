/**
 * Writes SVG as text. Colours and fonts are attributes, never styles: word processors drop style sheets, and the
 * webviews' security policy forbids them. Guest text comes in only through `text` and `escapeXml`.
 */

export type Attributes = Readonly<Record<string, string | number | undefined>>;
export type Point = readonly [x: number, y: number];

export interface Picture {
  readonly svg: string;
  readonly width: number;
  readonly height: number;
}

export interface TextStyle {
  readonly fill: string;
  readonly size?: number;
  readonly anchor?: 'middle' | 'end';
  readonly isMono?: boolean;
  readonly isBold?: boolean;
  /** Longer text is cut, and ends in an ellipsis. */
  readonly width?: number;
}

export const SANS_FONTS = ['Arial', 'Liberation Sans', 'Helvetica', 'DejaVu Sans'];
export const MONO_FONTS = ['Menlo', 'Consolas', 'Liberation Mono', 'DejaVu Sans Mono'];
export const FONT_SIZE = 12;

const ENTITIES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;', "'": '&#39;' };
const ESCAPES: Record<string, string> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' };
/** What XML cannot hold, and what would break a line or turn the text around. */
const UNPRINTABLE = /[\p{Cc}\p{Cs}\u2028-\u202e\u2066-\u2069\ufffe\uffff]/gu;
const FIRST_WIDE_CHARACTER = 0x2e80;
const ARROW_LENGTH = 7;
const ARROW_HALF_WIDTH = 3.2;
const LONGEST_PNG_SIDE = 16_000;
const MOST_PNG_PIXELS = 60e6;

/** Shows control characters as C writes them. */
export function visible(content: string): string {
  return content.replace(UNPRINTABLE, (character) => {
    const code = character.charCodeAt(0);
    return ESCAPES[character] ?? (code > 0xff ? `\\u${code.toString(16)}` : `\\${code.toString(8).padStart(3, '0')}`);
  });
}

export function escapeXml(content: string): string {
  return visible(content).replace(/[&<>"']/g, (character) => ENTITIES[character]);
}

export function round(value: number): number {
  return Math.round(value * 10) / 10;
}

/** `content` is markup. */
export function element(name: string, attributes: Attributes, content?: string): string {
  let tag = `<${name}`;
  for (const [key, value] of Object.entries(attributes)) {
    if (value !== undefined) tag += ` ${key}="${typeof value === 'number' ? round(value) : escapeXml(value)}"`;
  }
  return content === undefined ? `${tag}/>` : `${tag}>${content}</${name}>`;
}

/** An estimate that errs on the wide side, since the reader's fonts are not known. */
export function textWidth(content: string, { size = FONT_SIZE, isMono, isBold }: Partial<TextStyle> = {}): number {
  let ems = 0;
  for (const character of visible(content)) {
    if (character.charCodeAt(0) >= FIRST_WIDE_CHARACTER) ems += 1;
    else if (isMono) ems += 0.605;
    else if (/[ .,:;'!|()fijlrt]/.test(character)) ems += 0.32;
    else ems += /[A-Zmw@%…→]/.test(character) ? 0.8 : 0.57;
  }
  return ems * size * (isBold && !isMono ? 1.08 : 1);
}

export function fitted(content: string, style: Partial<TextStyle>): string {
  const { width = Infinity } = style;
  if (textWidth(content, style) <= width) return content;
  let kept = '';
  let used = textWidth('…', style);
  for (const character of content) {
    used += textWidth(character, style);
    if (used > width) break;
    kept += character;
  }
  return `${kept}…`;
}

/** `y` is the middle of the line. */
export function text(x: number, y: number, content: string, style: TextStyle): string {
  const { fill, size, anchor, isMono, isBold } = style;
  const attributes = {
    x,
    y: y + 0.35 * (size ?? FONT_SIZE),
    fill,
    'font-size': size,
    'font-family': isMono ? `${MONO_FONTS.join(',')},monospace` : undefined,
    'font-weight': isBold ? 'bold' : undefined,
    'text-anchor': anchor,
  };
  return element('text', attributes, escapeXml(fitted(content, style)));
}

export function rect(x: number, y: number, width: number, height: number, attributes: Attributes): string {
  return element('rect', { x, y, width, height, ...attributes });
}

export function pathThrough(...points: Point[]): string {
  return points.map(([x, y], index) => `${index ? 'L' : 'M'}${round(x)} ${round(y)}`).join('');
}

export function stroke(d: string, colour: string, attributes: Attributes = {}): string {
  return d && element('path', { d, fill: 'none', stroke: colour, ...attributes });
}

/** The path of a triangle with its tip at `to`. Markers would do, but not every program that shows SVG has them. */
export function arrowHead([fromX, fromY]: Point, [x, y]: Point): string {
  const length = Math.hypot(x - fromX, y - fromY) || 1;
  const [alongX, alongY] = [(x - fromX) / length, (y - fromY) / length];
  const corner = (side: number): Point => [
    x - ARROW_LENGTH * alongX + side * ARROW_HALF_WIDTH * alongY,
    y - ARROW_LENGTH * alongY - side * ARROW_HALF_WIDTH * alongX,
  ];
  return `${pathThrough([x, y], corner(1), corner(-1))}Z`;
}

/** Arrows of one kind, each through its points. */
export function arrows(routes: readonly Point[][], colour: string, attributes: Attributes = {}): string {
  if (routes.length === 0) return '';
  const heads = routes.map((points) => arrowHead(points[points.length - 2], points[points.length - 1]));
  const lines = routes.map((points) => pathThrough(...points));
  return stroke(lines.join(''), colour, attributes) + element('path', { d: heads.join(''), fill: colour });
}

export function picture(width: number, height: number, title: string, background: string, parts: string[]): Picture {
  [width, height] = [Math.ceil(width), Math.ceil(height)];
  const attributes = {
    xmlns: 'http://www.w3.org/2000/svg',
    width,
    height,
    viewBox: `0 0 ${width} ${height}`,
    'font-family': `${SANS_FONTS.join(',')},sans-serif`,
    'font-size': FONT_SIZE,
    'aria-label': title,
  };
  const content = [rect(0, 0, width, height, { fill: background }), ...parts.filter(Boolean)].join('\n');
  return { svg: `${element('svg', attributes, `\n${content}\n`)}\n`, width, height };
}

/** Twice the size is sharp in print. A very large picture gets what a browser's canvas can hold. */
export function pngScale({ width, height }: Picture): number {
  return Math.min(2, LONGEST_PNG_SIDE / Math.max(width, height), Math.sqrt(MOST_PNG_PIXELS / (width * height)));
}
