import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, openSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { text as textOf } from 'node:stream/consumers';
import * as l10n from '@vscode/l10n';
import type { Command } from 'commander';
import { timingParameters } from '../emu/timing/parameters';
import { drawSweep, type Sweep } from '../views/sweep';
import { FAILURE_STATUS, report } from './errors';
import { addGuestOptions } from './options';
import { requireWritable, UsageError } from './output-file';
import { terminationSignal } from './termination';
import type { SweepFlags, Variable } from './timing-options';

const NUMBER = /(?<![\w.])-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?/i;

/** The first number after the text, on the last line that has one. */
export function figureIn(output: string, text: string): number | undefined {
  const numbers = output.split(/\r\n?|\n/).flatMap((line) => {
    const start = line.indexOf(text);
    return start < 0 ? [] : (NUMBER.exec(line.slice(start + text.length))?.[0] ?? []);
  });
  return numbers.length > 0 ? Number(numbers.at(-1)!.replaceAll(',', '')) : undefined;
}

function combinations([first, ...rest]: readonly Variable[]): string[][] {
  return first ? first.values.flatMap((value) => combinations(rest).map((others) => [value, ...others])) : [[]];
}

function substitute(text: string, variables: readonly Variable[], values: readonly string[]): string {
  return text.replace(/\{(\w+)\}/g, (whole, name) => values[variables.findIndex((it) => it.name === name)] ?? whole);
}

/** The options that `run` takes too, as words again. */
function guestWords(command: Command): string[] {
  return addGuestOptions(command.createCommand()).options.flatMap((option) => {
    const value: unknown = command.getOptionValue(option.attributeName());
    if (value === undefined || value === !option.negate) return value === undefined ? [] : [option.long!];
    const pairs = (): string[] => Object.entries(value as object).map((pair) => pair.join('='));
    const values = Array.isArray(value) ? value : typeof value === 'object' ? pairs() : [value];
    return option.required ? values.map((each) => `${option.long}=${each === Infinity ? 'unlimited' : each}`) : [];
  });
}

function openInput(file: string): number {
  try {
    return openSync(file, 'r');
  } catch (error) {
    throw new UsageError(l10n.t('{0} cannot be read ({1}).', file, String((error as NodeJS.ErrnoException).code)));
  }
}

/** A process for each run gives its memory back before the next, which may want gigabytes too. */
async function runOnce(words: string[], stdin: string | undefined, signal: AbortSignal): Promise<[number, string]> {
  const input = stdin === undefined ? 'ignore' : openInput(stdin);
  const command = [process.argv[1], 'run', '--timing', '--skip-sleeps', ...words];
  const child = spawn(process.execPath, command, { stdio: [input, 'pipe', 'pipe'] });
  if (input !== 'ignore') closeSync(input);
  const end = (): void => void child.kill();
  signal.addEventListener('abort', end);
  child.stderr!.pipe(process.stderr, { end: false });
  const errors: Buffer[] = [];
  child.stderr!.on('data', (chunk: Buffer) => errors.push(chunk));
  const [output, [status]] = await Promise.all([textOf(child.stdout!), once(child, 'close')]);
  signal.removeEventListener('abort', end);
  return [status ?? FAILURE_STATUS, `${Buffer.concat(errors)}\n${output}`];
}

function csvOf({ variables, figures, runs }: Sweep): string {
  // A spreadsheet would run a cell that starts like a formula.
  const cell = (text: string): string => `"${text.replace(/^(?=[=@+]|-\D)/, "'").replaceAll('"', '""')}"`;
  const heading = [...variables.map(({ name }) => name), ...figures.map((figure) => `${figure} (modelled)`)].map(cell);
  const rows = runs.map((run) => [...run.values.map(cell), ...run.figures.map((figure) => figure ?? '')]);
  return [heading, ...rows].map((row) => `${row.join(',')}\r\n`).join('');
}

function validate(words: readonly string[], { vary, output, timingParameter = {} }: SweepFlags): void {
  for (const { name } of vary) {
    if (words.some((word) => word.includes(`{${name}}`))) continue;
    throw new UsageError(l10n.t("Write {0} in the program's arguments, where its values are to go.", `{${name}}`));
  }
  for (const values of combinations(vary)) {
    const changes = Object.entries(timingParameter).map(([name, value]) => [name, substitute(value, vary, values)]);
    timingParameters(Object.fromEntries(changes));
  }
  if (output !== undefined) requireWritable(output, ['.svg', '.csv']);
}

/** Gives the exit status: 1 if a run failed or lacked a figure. The others are plotted all the same. */
export async function sweep(target: string, args: string[], flags: SweepFlags, command: Command): Promise<number> {
  const { vary: variables, figure: figures, output } = flags;
  const words = [...guestWords(command), '--', target, ...args];
  validate([...words, flags.stdin ?? ''], flags);
  const cancel = new AbortController();
  void terminationSignal('SIGINT').then((status) => cancel.abort(status));

  const headings = [...variables.map(({ name }) => name), ...figures];
  const printRow = (cells: readonly string[]): void =>
    console.log(cells.map((cell, column) => cell.padStart(Math.max(headings[column].length, 9))).join('  '));
  console.log(l10n.t('These times are modelled, not measured.'));
  printRow(headings);
  const runs: Sweep['runs'][number][] = [];
  for (const values of combinations(variables)) {
    const fill = (word: string): string => substitute(word, variables, values);
    const [status, printed] = await runOnce(words.map(fill), flags.stdin && fill(flags.stdin), cancel.signal);
    if (cancel.signal.aborted) break;
    if (status === FAILURE_STATUS && runs.length === 0) return status;
    const found = figures.map((figure) => (status === 0 ? figureIn(printed, figure) : undefined));
    runs.push({ values, figures: found });
    printRow([...values, ...found.map((figure) => String(figure ?? '?'))]);
    const missing = figures[found.indexOf(undefined)];
    if (status !== 0) report(l10n.t('That run ended with status {0}.', status));
    else if (missing !== undefined) report(l10n.t('That run printed no number after "{0}".', missing));
  }

  const result: Sweep = { title: flags.title ?? [path.basename(target), ...args].join(' '), variables, figures, runs };
  const hasFigures = runs.some((run) => run.figures.some((figure) => figure !== undefined));
  if (output !== undefined && hasFigures)
    writeFileSync(output, /\.csv$/i.test(output) ? csvOf(result) : drawSweep(result));
  return cancel.signal.reason ?? Number(runs.some((run) => run.figures.includes(undefined)));
}
