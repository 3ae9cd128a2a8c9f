import { DebuggerError } from '../errors';
import type { ConsoleState } from './state';

export interface Command {
  readonly name: string;
  /** Short forms that would otherwise be ambiguous, and other names. */
  readonly aliases?: readonly string[];
  /** What follows the name. */
  readonly usage?: string;
  /** The first line is a summary. */
  readonly help: string;
  /** Tried on the first word of the argument. If none fits, the command itself runs. */
  readonly subcommands?: readonly Command[];
  readonly completes?: 'expression' | 'location' | 'command';
  /** What Enter does after it. The default is to run the same line again. `onwards` leaves out the argument. */
  readonly repeats?: 'never' | 'onwards';
  run(state: ConsoleState, argument: string): void | Promise<void>;
}

export interface CommandGroup {
  readonly name: string;
  readonly summary: string;
  readonly commands: readonly Command[];
}

/** `x/4gx $rsp` is `x` and `/4gx $rsp`. */
export function splitWord(line: string): [word: string, rest: string] {
  const [, word, rest] = /^\s*([a-z][\w-]*(?<!-)|)\s*(.*?)\s*$/is.exec(line) as RegExpExecArray;
  return [word, rest];
}

export function exactCommand(commands: readonly Command[], word: string): Command | undefined {
  return commands.find(({ name, aliases }) => name === word || aliases?.includes(word));
}

/** By name, by alias, or by any start of a name that only one has. `parent` is `info ` and the like, for the error. */
export function findCommand(commands: readonly Command[], word: string, parent = ''): Command | undefined {
  const exact = exactCommand(commands, word);
  if (exact || word === '') return exact;
  const matches = commands.filter(({ name }) => name.startsWith(word));
  if (matches.length <= 1) return matches[0];
  const names = matches.map(({ name }) => name).sort();
  throw new DebuggerError(`Ambiguous ${parent}command "${word}": ${names.join(', ')}.`);
}

export function undefinedCommand(word: string, parent = ''): DebuggerError {
  return new DebuggerError(`Undefined ${parent}command: "${word}".  Try "${`help ${parent}`.trim()}".`);
}

/** `1 3-5`, as a list. `noun` is for the error. */
export function numberList(argument: string, noun: string): number[] {
  const MOST = 1_000_000;
  return argument.split(/\s+/).flatMap((word) => {
    const [, first, last = first] = /^#?(\d+)(?:-(\d+))?$/.exec(word) ?? [];
    if (first === undefined) throw new DebuggerError(`Invalid ${noun}: ${word}`);
    const length = Number(last) - Number(first) + 1;
    if (length < 1) throw new DebuggerError('inverted range');
    return Array.from({ length: Math.min(length, MOST) }, (_, index) => Number(first) + index);
  });
}

export function required(argument: string, what: string): string {
  if (argument === '') throw new DebuggerError(`Argument required (${what}).`);
  return argument;
}

/** Left-aligned columns, each as wide as its widest cell. */
export function table(rows: readonly (readonly string[])[]): string[] {
  const widths: number[] = [];
  for (const row of rows) row.forEach((cell, column) => (widths[column] = Math.max(widths[column] ?? 0, cell.length)));
  return rows.map((row) => row.map((cell, at) => (at < row.length - 1 ? cell.padEnd(widths[at]) : cell)).join(' '));
}
