import { type Command, InvalidArgumentError, Option } from 'commander';
import { addGuestOptions, collect, type GuestFlags } from './options';

export interface TimingFlags extends GuestFlags {
  format: 'text' | 'json';
  output?: string;
  rows?: number;
}

export interface Variable {
  readonly name: string;
  readonly values: readonly string[];
}

export interface SweepFlags extends GuestFlags {
  vary: Variable[];
  figure: string[];
  output?: string;
  stdin?: string;
  title?: string;
}

function parseRows(text: string): number {
  if (!/^[1-9]\d*$/.test(text)) throw new InvalidArgumentError('Give a whole number, 1 or more.');
  return Number(text);
}

function parseVariable(text: string, earlier: Variable[] = []): Variable[] {
  const [, name, list] = /^(\w+)=(.+)$/s.exec(text) ?? [];
  const values = list?.split(',').map((value) => value.trim());
  if (!values?.every(Boolean)) throw new InvalidArgumentError('Write it as NAME=VALUE,VALUE, such as l=20,24,28.');
  if (earlier.some((other) => other.name === name)) throw new InvalidArgumentError(`${name} is varied twice.`);
  return [...earlier, { name, values: [...new Set(values)] }];
}

export function addTimingOptions(command: Command): Command {
  command
    .addOption(new Option('--format <format>', 'of the report').choices(['text', 'json']).default('text'))
    .option('-o, --output <file>', 'write the report there, and not to standard error')
    .option('--rows <count>', 'how many lines and coroutines the text shows (default: 12)', parseRows);
  return addGuestOptions(command);
}

export function addSweepOptions(command: Command): Command {
  command
    .requiredOption(
      '--vary <name=values>',
      'run with each of these values in place of {name}; the first is the x axis (repeatable)',
      parseVariable,
    )
    .requiredOption('--figure <text>', 'plot the number that the program prints after this text (repeatable)', collect)
    .option('-o, --output <file>', 'write the plot, as .svg, or the figures, as .csv')
    .option('--title <text>', "the plot's title, such as the figures' unit")
    .option('--stdin <file>', "the program's standard input");
  return addGuestOptions(command);
}
