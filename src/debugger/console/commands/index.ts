import { readFileSync } from 'node:fs';
import { DebuggerError } from '../../errors';
import { isUserError } from '../../messages';
import { type Command, type CommandGroup, findCommand, required, table, undefinedCommand } from '../command';
import type { ConsoleState } from '../state';
import { breakpoints } from './breakpoints';
import { code } from './code';
import { data } from './data';
import { info } from './info';
import { running } from './running';
import { set, show } from './settings';
import { stack } from './stack';
import { threads } from './threads';
import { decodeText } from '../../../build/text';
import { history } from './history';

const DEEPEST_SCRIPT = 32;

function summaries(commands: readonly Command[], parent = ''): string[] {
  const rows = commands.map(({ name, aliases = [], help }) => [
    `  ${[name, ...aliases].map((word) => parent + word).join(', ')}`,
    `-- ${help.split('\n')[0]}`,
  ]);
  return table(rows);
}

function help(state: ConsoleState, argument: string): void {
  const groups = GROUPS.filter(({ name }) => argument === '' || argument === 'all' || name === argument);
  if (groups.length > 0) {
    for (const { summary, commands } of groups) state.print(`${summary}:`, ...summaries(commands), '');
    return state.print(
      'Type "help" and a command for more. Any start of a name that only one command has will do.',
      'A line that is no command is an expression, and its value is printed.',
    );
  }
  let command: Command | undefined;
  let parent = '';
  for (const word of argument.split(/\s+/)) {
    if (command && !command.subcommands) break;
    command = findCommand(command?.subcommands ?? COMMANDS, word, parent);
    if (!command) throw undefinedCommand(word, parent);
    parent += `${command.name} `;
  }
  const { usage = '', help: text, subcommands } = command as Command;
  state.print(`Usage: ${parent}${usage}`.trim(), text);
  if (subcommands) state.print('', ...summaries(subcommands, parent));
}

async function source(state: ConsoleState, argument: string): Promise<void> {
  const file = required(argument, 'the name of a file of commands');
  let lines: string[];
  try {
    lines = decodeText(readFileSync(file)).split('\n');
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    throw new DebuggerError(
      `${file}: ${code === 'ENOENT' ? 'No such file or directory' : `Cannot be read (${code})`}.`,
    );
  }
  if (state.scriptDepth >= DEEPEST_SCRIPT) throw new DebuggerError('Command files are nested too deeply.');
  state.scriptDepth++;
  try {
    for (const [index, line] of lines.entries()) {
      await state.execute(line).catch((error) => {
        if (!isUserError(error) || state.scriptDepth > 1) throw error;
        throw new DebuggerError(`${file}:${index + 1}: Error in sourced command file:\n${error.message}`);
      });
    }
  } finally {
    state.scriptDepth--;
  }
}

async function quit(state: ConsoleState, argument: string): Promise<void> {
  const status = argument === '' ? undefined : Number(BigInt.asUintN(8, state.integer(argument)));
  if (state.hasProcess) await state.confirm('The program is still running, history, and will be killed.\nQuit anyway?');
  state.host.quit(status);
}

const support: CommandGroup = {
  name: 'support',
  summary: 'Status and settings',
  commands: [
    info,
    set,
    show,
    {
      name: 'source',
      usage: 'FILE',
      help: 'Run the commands in FILE, up to the first error.',
      repeats: 'never',
      run: source,
    },
    {
      name: 'help',
      aliases: ['h'],
      usage: '[COMMAND]',
      help: 'List the commands, or explain one.',
      completes: 'command',
      run: help,
    },
    {
      name: 'quit',
      aliases: ['q', 'exit'],
      usage: '[STATUS]',
      help: 'Leave the debugger.',
      repeats: 'never',
      run: quit,
    },
  ],
};

const GROUPS: readonly CommandGroup[] = [running, history, breakpoints, stack, threads, data, code, support];

export const COMMANDS: readonly Command[] = GROUPS.flatMap(({ commands }) => commands);
