import path from 'node:path';
import * as l10n from '@vscode/l10n';
import type { Counts } from '../../emu/timing/counts';
import type { Place, TimingReport } from './report';

export const DEFAULT_ROWS = 12;
const LONGEST_NAME = 60;

const whole = (count: number): string => Math.round(count).toLocaleString('en-US');

function duration(nanoseconds: number): string {
  const power = Math.min(Math.floor(Math.log10(Math.max(nanoseconds, 1)) / 3), 3);
  return `${(nanoseconds / 1000 ** power).toFixed(power === 0 ? 0 : 2)} ${['ns', 'us', 'ms', 's'][power]}`;
}

const COLUMNS: [title: string, cell: (counts: Counts) => string][] = [
  ['L1 hits', ({ reads, writes, l1Misses }) => whole(reads + writes - l1Misses)],
  ['L1 misses', ({ l1Misses }) => whole(l1Misses)],
  ['L2 misses', ({ l2Misses }) => whole(l2Misses)],
  ['to memory', ({ memoryAccesses }) => whole(memoryAccesses)],
  ['TLB misses', ({ tlbMisses }) => whole(tlbMisses)],
  ['faults', ({ pageFaults }) => whole(pageFaults)],
  ['prefetches', ({ prefetches }) => whole(prefetches)],
  ['waited', ({ waited }) => duration(waited)],
  ['hidden', ({ hidden }) => duration(hidden)],
];

/** A name is the guest's, and must not break the table's lines. */
function brief(name: string): string {
  const line = name.replace(/\p{Cc}/gu, ' ');
  return line.length > LONGEST_NAME ? `${line.slice(0, LONGEST_NAME - 3)}...` : line;
}

function placeText({ function: name, file, line }: Place): string {
  if (line !== undefined) return brief(`${path.basename(file!)}:${line} ${name}`);
  return brief(file ? `${name} in ${file}` : name);
}

function threadText({ id, name }: TimingReport['threads'][number]): string {
  return id === undefined ? l10n.t('all later coroutines') : brief(id === 1 ? `${name}` : `#${id} ${name}`);
}

/** The label comes last, since its width in a terminal is not known. */
function table<Row extends Counts>(
  title: string,
  rows: readonly Row[],
  most: number,
  label: (row: Row) => string,
): string[] {
  const shown = rows.slice(0, most);
  const cells = [COLUMNS.map(([heading]) => heading), ...shown.map((row) => COLUMNS.map(([, cell]) => cell(row)))];
  const widths = COLUMNS.map((_, column) => cells.reduce((width, row) => Math.max(width, row[column].length), 0));
  const labels = [title, ...shown.map(label)];
  const lines = cells.map((row, at) =>
    [...row.map((cell, column) => cell.padStart(widths[column])), labels[at]].join('  '),
  );
  return rows.length > most ? [...lines, l10n.t('({0} more)', whole(rows.length - most))] : lines;
}

/** It may hold guest text. */
export function timingText(report: TimingReport, rows = DEFAULT_ROWS): string {
  const { instructions, nanoseconds, total, lines, threads } = report;
  return [
    l10n.t('Modelled, not measured: {0} for {1} instructions.', duration(nanoseconds), whole(instructions)),
    l10n.t('"waited" is time lost to memory. "hidden" is latency that a prefetch overlapped with other work.'),
    '',
    ...table('', [total], 1, () => l10n.t('whole run')),
    '',
    ...table(l10n.t('by line'), lines, rows, placeText),
    '',
    ...table(l10n.t('by coroutine'), threads, rows, threadText),
  ]
    .map((line) => line.trimEnd())
    .join('\n');
}
