import { type Command, InvalidArgumentError, Option } from 'commander';
import type { Theme } from '../views/palette';
import type { Grouping } from '../views/timeline/model';
import type { Axis } from '../views/timeline/table';
import { addGuestOptions, collect, type GuestFlags } from './options';

export interface TraceFlags extends GuestFlags {
  output: string;
  stacks?: number;
  axis?: Axis;
  by: Grouping;
  switches?: [first: number, last: number];
  lanes?: number;
  width: number;
  theme: Theme;
  profile?: string[];
}

const THEMES: Theme[] = ['light', 'dark', 'high-contrast', 'high-contrast-light'];

function wholeNumber(least: number, most: number): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
    throw new InvalidArgumentError(
      `Give a whole number${most === Infinity ? `, ${least} or more` : ` from ${least} to ${most}`}.`,
    );
  };
}

function parseSwitches(text: string): [number, number] {
  const [first, last] = /^([1-9]\d*)-(\d+)$/.exec(text)?.slice(1).map(Number) ?? [];
  if (first <= last) return [first, last];
  throw new InvalidArgumentError('Give the first and the last, such as 1-20.');
}

export function addTraceOptions(command: Command): Command {
  command
    .requiredOption('-o, --output <file>', 'write a .svg, .png, .mmd (Mermaid) or .json (trace events) file')
    .addOption(
      new Option('--stacks <switch>', 'draw the stacks across this switch, counted from 1, instead of the timeline')
        .argParser(wholeNumber(1, Infinity))
        .conflicts(['axis', 'by', 'switches', 'lanes', 'width']),
    )
    .addOption(new Option('--axis <axis>', '(default: time if anything sleeps)').choices(['time', 'order']))
    .addOption(new Option('--by <lane>', 'what has a lane').choices(['coroutine', 'thread']).default('coroutine'))
    .option('--switches <first-last>', 'draw only this part of the run', parseSwitches)
    .option('--lanes <count>', 'with more lanes than this, the rest share one (default: 120)', wholeNumber(1, 1000))
    .option('--width <pixels>', 'of the timeline', wholeNumber(400, 8000), 960)
    .addOption(new Option('--theme <theme>', 'the colours').choices(THEMES).default('light'))
    .option('--profile <file>', 'describe a coroutine library with this JSON file (repeatable)', collect);
  return addGuestOptions(command);
}
