import * as l10n from '@vscode/l10n';
import type { Block, StackMoment, ThreadColumn } from '../../coroutines/stack-picture';
import { arrowEntry, drawLegend, type LegendEntry, SAMPLE_WIDTH } from '../legend';
import type { Palette } from '../palette';
import {
  arrows,
  type Attributes,
  element,
  pathThrough,
  type Picture,
  picture,
  type Point,
  rect,
  stroke,
  text,
  textWidth,
} from '../svg';
import { formatCount, stateText, titleOf } from '../timeline/model';
import { REGISTER_COLUMN, type Routes, routesOf } from './pointers';
import type { Scene } from './strip';
import { HEADER, ROW, Tables } from './tables';

const MARGIN = 28;
const THREAD_WIDTH = 290;
const REGISTERS_WIDTH = 280;
const INNER_GUTTER = 58;
const OUTER_GUTTER = 34;
const TOP = 76;
const CHAIN_LINK = 24;
const MOST_MOVES_LISTED = 18;

function leftOf(column: number): number {
  if (column === 0) return MARGIN;
  const registers = MARGIN + THREAD_WIDTH + INNER_GUTTER;
  if (column === REGISTER_COLUMN) return registers;
  return registers + REGISTERS_WIDTH + INNER_GUTTER + (column - 2) * (THREAD_WIDTH + OUTER_GUTTER);
}

/** Of the registers and the two sides of a switch. */
export const PAIR_WIDTH = leftOf(2) + THREAD_WIDTH + MARGIN;

function widthOf({ columns }: StackMoment): number {
  return (columns.length > 1 ? leftOf(columns.length) + THREAD_WIDTH : leftOf(1) + REGISTERS_WIDTH) + MARGIN;
}

function columnTitle({ id, name }: ThreadColumn): string {
  return id === 0 ? name : titleOf(id, name);
}

function homeText({ home, size }: ThreadColumn): string {
  if (home === 'chain') return l10n.t('coroutine frames, outermost first');
  if (home === 'copy') return l10n.t('saved copy, off the shared stack');
  const kind = home === 'shared' ? l10n.t('owns the shared stack') : l10n.t('stack');
  if (size === undefined) return kind;
  const [unit, bytes] = Object.entries({ MiB: 2 ** 20, KiB: 2 ** 10 }).find(([, one]) => size % one === 0) ?? [];
  return `${kind}, ${bytes ? `${size / bytes} ${unit}` : l10n.t('{0} bytes', formatCount(size))}`;
}

function linkTo({ title, source, frame }: Block): Attributes {
  const label = l10n.t('Open {0} at line {1}', title, source!.line);
  return { role: 'link', tabindex: 0, 'aria-label': label, 'data-target': JSON.stringify({ ...source, frame }) };
}

/** A cell as a reader would name it. */
function nameOf(key: string, { columns }: StackMoment): string {
  for (const column of columns) {
    const slot = column.context?.cells.find((cell) => cell.key === key);
    if (slot) return l10n.t('saved {0} of {1}', slot.name, columnTitle(column));
    if (column.frames.some(({ cells }) => cells.some((cell) => cell.key === key)))
      return `${l10n.t('stack of {0}', columnTitle(column))} …${key.slice(-4)}`;
  }
  return key;
}

export function describeMoves({ moves, moment }: Scene): string[] {
  return moves.flatMap(({ from, to }) => (from ? [`${nameOf(from, moment)} → ${nameOf(to, moment)}`] : []));
}

/** One moment, with its top left corner at the origin. */
class SceneDrawing {
  readonly routes: Routes;
  bottom = TOP;
  private readonly tables: Tables;
  private readonly parts: string[] = [];

  constructor(
    private readonly scene: Scene,
    private readonly palette: Palette,
    hasLinks: boolean,
  ) {
    const { columns } = scene.moment;
    this.tables = new Tables(palette, scene.changed, hasLinks ? linkTo : undefined);
    const heights = columns.map(({ context }) => (context ? HEADER + ROW * context.cells.length + 12 : 0));
    const stackTop = TOP + Math.max(...heights);
    columns.forEach((column, index) => this.addThread(column, index === 0 ? 0 : index + 1, stackTop));
    this.addRegisters();
    this.routes = routesOf(scene, this.tables.anchors);
  }

  get markup(): string {
    return [...this.tables.markup, ...this.parts].join('\n');
  }

  private addThread(thread: ThreadColumn, column: number, stackTop: number): void {
    const { palette, parts, tables } = this;
    const isCurrent = thread.id === this.scene.moment.currentId;
    const place = { column, left: leftOf(column), width: THREAD_WIDTH };
    const { left } = place;
    const state = {
      fill: isCurrent ? palette.blue.strong : palette.faintText,
      isBold: isCurrent,
      anchor: 'end',
    } as const;
    const room = THREAD_WIDTH - textWidth(stateText(thread.state), state) - 8;
    parts.push(
      text(left, TOP - 14, columnTitle(thread), { fill: palette.text, size: 14, isBold: true, width: room }),
      text(left + THREAD_WIDTH, TOP - 13, stateText(thread.state), state),
    );
    if (thread.context) tables.add(thread.context, TOP, { ...place, hue: palette.violet });
    const faint = { fill: palette.faintText, size: 11, width: THREAD_WIDTH };
    const hasRoom = !thread.context && stackTop > TOP && thread.state === 'running';
    if (hasRoom) parts.push(text(left, TOP + HEADER / 2, l10n.t('Its registers are in the processor.'), faint));
    const isChain = thread.home === 'chain';
    let y = stackTop + 18;
    parts.push(text(left, y - 10, thread.frames.length > 0 ? homeText(thread) : l10n.t('no frames yet'), faint));
    if (thread.hasOuterFrames) parts.push(text(left, (y += ROW) - 10, l10n.t('outer frames are left out'), faint));
    const hue = isChain ? palette.green : isCurrent || thread.home === 'shared' ? palette.blue : palette.grey;
    for (const [index, frame] of thread.frames.entries()) {
      if (isChain && index > 0) {
        const link: Point[] = [0, CHAIN_LINK].map((down) => [left + 30, y + down]);
        parts.push(arrows([link], hue.strong), text(left + 40, y + CHAIN_LINK / 2, l10n.t('awaits'), faint));
        y += CHAIN_LINK;
      }
      y = tables.add(frame, y, { ...place, hue, isDashed: thread.home === 'copy', isWide: isChain });
    }
    this.bottom = Math.max(this.bottom, y);
  }

  private addRegisters(): void {
    const { palette, parts, scene } = this;
    const { registers, nextInstruction } = scene.moment;
    const [left, width] = [leftOf(REGISTER_COLUMN), REGISTERS_WIDTH];
    parts.push(text(left, TOP - 14, l10n.t('processor'), { fill: palette.text, size: 14, isBold: true }));
    const style = { column: REGISTER_COLUMN, left, width, hue: palette.grey };
    let y = this.tables.add({ title: l10n.t('registers'), cells: registers }, TOP, style);
    const section = (heading: string, lines: string[], fill: string, isMono = false): void => {
      if (lines.length === 0) return;
      parts.push(text(left, (y += 20), heading, { fill: palette.faintText, size: 11, width }));
      for (const line of lines) parts.push(text(left, (y += 15), line, { fill, size: 11, width, isMono }));
    };
    section(l10n.t('moved'), describeMoves(scene).slice(-MOST_MOVES_LISTED), palette.amber.strong);
    section(l10n.t('next instruction'), [nextInstruction], palette.text, true);
    this.bottom = Math.max(this.bottom, y + 8);
  }
}

/** Scenes one under another. With `hasLinks`, frames can be clicked and reached by Tab. */
export function drawStacks(scenes: readonly Scene[], palette: Palette, hasLinks = false): Picture {
  const width = Math.max(...scenes.map(({ moment }) => widthOf(moment)));
  const kinds = [
    { kind: 'rsp', label: 'rsp', colour: palette.blue.strong, style: { 'stroke-width': 1.8 } },
    { kind: 'rbp', label: 'rbp', colour: palette.green.strong, style: { 'stroke-width': 1.2 } },
    {
      kind: 'savedRsp',
      label: l10n.t('saved rsp'),
      colour: palette.violet.strong,
      style: { 'stroke-dasharray': '5 2' },
    },
    { kind: 'moves', label: l10n.t('moved'), colour: palette.amber.strong, style: { 'stroke-width': 1.8 } },
  ] as const;
  const used = new Set<string>();
  let top = 0;
  const parts = scenes.map((scene, index) => {
    const drawing = new SceneDrawing(scene, palette, hasLinks);
    const { caption, moment } = scene;
    const title = `${scenes.length > 1 ? `${index + 1}. ` : ''}${caption ?? moment.place}`;
    const heading = { fill: palette.text, size: 15, isBold: true, width: width - 2 * MARGIN };
    const after = MARGIN + textWidth(title, heading) + 12;
    for (const { kind } of kinds) if (drawing.routes[kind].length > 0) used.add(kind);
    const content = [
      index > 0 ? stroke(pathThrough([0, 0], [width, 0]), palette.border) : '',
      text(MARGIN, 26, title, heading),
      caption ? text(after, 27, moment.place, { fill: palette.faintText, width: width - after }) : '',
      drawing.markup,
      ...kinds.map(({ kind, colour, style }) => arrows(drawing.routes[kind], colour, { class: kind, ...style })),
    ];
    const group = element('g', { transform: `translate(0 ${top})` }, content.join('\n'));
    top += drawing.bottom + 18;
    return group;
  });
  const written: LegendEntry = {
    label: l10n.t('changed'),
    sample: (x, y) => rect(x, y - 6, SAMPLE_WIDTH, 12, { fill: palette.amber.pale, stroke: palette.border }),
  };
  const { omittedThreads, place } = scenes[scenes.length - 1].moment;
  const entries = [
    ...kinds.filter(({ kind }) => used.has(kind)).map(({ label, colour, style }) => arrowEntry(label, colour, style)),
    ...(scenes.some(({ changed }) => changed.size > 0) ? [written] : []),
    { label: l10n.t('Stacks grow downwards. Not every word is shown.') },
    ...(omittedThreads > 0 ? [{ label: l10n.t('Threads not shown: {0}.', formatCount(omittedThreads)) }] : []),
  ];
  const legend = drawLegend(entries, { left: MARGIN, right: width - MARGIN, top: top - 6 }, palette);
  const title = l10n.t('Registers and stacks at {0}', place);
  return picture(width, legend.bottom + 8, title, palette.background, [...parts, legend.markup]);
}
