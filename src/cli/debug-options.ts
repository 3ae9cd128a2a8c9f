import { type Command, InvalidArgumentError, Option } from 'commander';
import type { CheckSelection } from '../coroutines/checks/types';
import type { DisassemblyFlavor } from '../debugger/api';
import { addDisableOption } from './check/options';
import { addGuestOptions, collect, type GuestFlags, parsePair, parseSize } from './options';

export interface DebugFlags extends GuestFlags {
  batch?: boolean;
  /** Those of `-ex` and `-x`, in order. */
  commands: string[];
  returnChildResult?: boolean;
  stdin?: string;
  rawStdin?: boolean;
  profile?: string[];
  sourceFileMap?: Record<string, string>;
  checks?: CheckSelection;
  justMyCode?: boolean;
  maxThreads?: number;
  maxHistory?: number;
  disassemblyFlavor?: DisassemblyFlavor;
}

/** gdb's long options have one dash, which commander would read as several short ones. */
const GDB_SPELLINGS: Record<string, string> = { '-ex': '--ex', '-batch': '--batch' };

function parseCap(text: string): number {
  if (!/^[1-9]\d*$/.test(text)) throw new InvalidArgumentError('Give a whole number, 1 or more.');
  return Number(text);
}

export function addDebugOptions(command: Command): Command {
  const commands: string[] = [];
  command
    .setOptionValue('commands', commands)
    .option('--batch', 'run the given commands and leave; the status is 1 if the last one failed')
    .option('--ex <command>', 'run this command first; also written -ex (repeatable)', (line) => commands.push(line))
    .option('-x, --command <file>', 'run the commands in this file (repeatable)', (file) =>
      commands.push(`source ${file}`),
    )
    .option('--return-child-result', "exit with the program's status")
    .option('--stdin <file>', "the program's standard input")
    .option('--raw-stdin', 'give it that file byte for byte, with CRLF and its encoding')
    .option('--profile <file>', 'describe a coroutine library with this JSON file (repeatable)', collect)
    .option('--source-file-map <from=to>', 'find the sources of one folder in another (repeatable)', parsePair)
    .option('--no-checks', 'do not look for coroutine bugs')
    .option('--no-just-my-code', "let step enter the system's headers")
    .option('--max-threads <count>', 'cap the thread list (default: 1000)', parseCap)
    .option('--max-history <size>', 'limit the memory for going back in time; 0 for none (default: 512M)', parseSize)
    .addOption(new Option('--disassembly-flavor <syntax>', 'how instructions are written').choices(['att', 'intel']))
    .addOption(new Option('-q, --quiet').hideHelp());
  return addGuestOptions(addDisableOption(command));
}

/** Respells gdb's options in the words that follow `debug`. Their values, and all from TARGET on, stay as they are. */
export function withGdbSpellings(command: Command, words: readonly string[]): string[] {
  const respelled = [...words];
  for (let at = 0; respelled[at]?.startsWith('-') && respelled[at] !== '--'; at++) {
    const word = (respelled[at] = GDB_SPELLINGS[respelled[at]] ?? respelled[at]);
    if (command.options.find(({ short, long }) => word === short || word === long)?.required) at++;
  }
  return respelled;
}
