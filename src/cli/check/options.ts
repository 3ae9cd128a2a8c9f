import { type Command, InvalidArgumentError, Option } from 'commander';
import { CHECK_IDS, type CheckId, type CheckSelection } from '../../coroutines/checks/types';
import { addGuestOptions, collect, type GuestFlags } from '../options';

export interface CheckFlags extends GuestFlags {
  format: 'text' | 'json' | 'sarif';
  output?: string;
  seeds?: number;
  checks?: CheckSelection;
  profile?: string[];
}

function parseSeeds(text: string): number {
  if (!/^[1-9]\d{0,8}$/.test(text)) throw new InvalidArgumentError('Give a whole number, 1 or more.');
  return Number(text);
}

/** Adds `--disable`, which sets the flag `checks`. */
export function addDisableOption(command: Command): Command {
  return command.option('--disable <id>', 'turn this check off (repeatable)', (id) => {
    if (!CHECK_IDS.includes(id as CheckId)) throw new InvalidArgumentError(`The checks are ${CHECK_IDS.join(', ')}.`);
    const checks = command.getOptionValue('checks');
    if (checks !== false) command.setOptionValue('checks', { ...checks, [id]: false });
  });
}

export function addCheckOptions(command: Command): Command {
  command
    .addOption(
      new Option('--format <format>', 'how findings are written').choices(['text', 'json', 'sarif']).default('text'),
    )
    .option('-o, --output <file>', 'write the findings there, and not to standard error')
    .option('--seeds <count>', 'try this many seeds, from --seed up, until one fails', parseSeeds)

    .option('--profile <file>', 'describe a coroutine library with this JSON file (repeatable)', collect);
  return addGuestOptions(addDisableOption(command));
}
