import { DebuggerError } from '../../errors';
import { type Command, required, splitWord, undefinedCommand } from '../command';
import type { ConsoleState } from '../state';
import { argumentsOf, setArguments } from './running';
import { FILTER_USAGE, parseFilter } from './threads';

interface Setting extends Command {
  /** For `show`. */
  describe?(state: ConsoleState): string;
}

function oneOf<Choice extends string>(argument: string, ...choices: Choice[]): Choice {
  const matches = choices.filter((choice) => choice.startsWith(argument));
  if (matches.length === 1) return matches[0];
  throw new DebuggerError(`${choices.map((choice) => `"${choice}"`).join(' or ')} expected.`);
}

function limitOf(state: ConsoleState, argument: string): number {
  const text = required(argument, 'integer to set it to, or "unlimited"');
  const limit = 'unlimited'.startsWith(text) ? 0 : Number(state.integer(text));
  if (limit < 0) throw new DebuggerError(`integer ${limit} out of range`);
  return limit || Infinity;
}

const limitText = (limit: number): string => (limit === Infinity ? 'unlimited' : String(limit));

function assign(state: ConsoleState, argument: string): void {
  state.session.inspector.evaluate(required(argument, 'expression to compute'), state.context);
}

const SETTINGS: readonly Setting[] = [
  {
    name: 'variable',
    usage: 'TARGET = VALUE',
    help: 'Change a variable, a register or memory.',
    completes: 'expression',
    run: assign,
  },
  {
    name: 'args',
    usage: '[ARGS] [< FILE]',
    help: 'The arguments and the input of the next run.',
    run: setArguments,
    describe: ({ session }) =>
      `Argument list to give program being debugged when it is started is "${argumentsOf(session.settings)}".`,
  },
  {
    name: 'environment',
    usage: 'NAME=VALUE',
    help: 'A variable of the environment of the next run.',
    run: (state, argument) => {
      const { session } = state;
      const [, name, value] = /^([^\s=]+)\s*=?\s*(.*)$/s.exec(argument) ?? [];
      session.configure({ env: { ...session.settings.env, [required(name ?? '', 'NAME=VALUE')]: value } });
      state.needsReload = true;
    },
  },
  {
    name: 'breakpoint',
    usage: 'pending on | off | auto',
    help: 'Whether a breakpoint on an unknown place waits for a library to load. "auto" asks.',
    run: (state, argument) => {
      const [word, value] = splitWord(argument);
      oneOf(word, 'pending');
      state.pendingBreakpoints = oneOf(value || 'on', 'on', 'off', 'auto');
    },
    describe: (state) => `Debugger's behavior regarding pending breakpoints is ${state.pendingBreakpoints}.`,
  },
  {
    name: 'confirm',
    usage: 'on | off',
    help: 'Whether to ask before ending a run or deleting all breakpoints.',
    run: (state, argument) => void (state.confirms = oneOf(argument || 'on', 'on', 'off') === 'on'),
    describe: (state) => `Whether to confirm potentially dangerous operations is ${state.confirms ? 'on' : 'off'}.`,
  },
  {
    name: 'disassembly-flavor',
    usage: 'att | intel',
    help: 'The syntax of instructions.',
    run: ({ session }, argument) => session.configure({ disassemblyFlavor: oneOf(argument, 'att', 'intel') }),
    describe: ({ session }) => `The disassembly flavor is "${session.settings.disassemblyFlavor ?? 'att'}".`,
  },
  {
    name: 'listsize',
    usage: 'N',
    help: 'How many lines "list" shows.',
    run: (state, argument) => void (state.listing.size = limitOf(state, argument)),
    describe: ({ listing }) => `Number of source lines to list by default is ${limitText(listing.size)}.`,
  },
  {
    name: 'max-threads',
    usage: 'N | unlimited',
    help: 'The cap of the thread list.',
    run: (state, argument) => state.session.configure({ maxThreads: limitOf(state, argument) }),
  },
  {
    name: 'thread-filter',
    usage: FILTER_USAGE,
    help: 'Which threads the thread list holds. With nothing, all.',
    run: ({ session }, argument) => session.configure({ threadFilter: parseFilter(argument) }),
  },
  {
    name: 'print',
    aliases: ['p'],
    usage: 'OPTION [VALUE]',
    help: 'How values print: pretty, elements, repeats, object, static-members, null-stop or max-depth.',
    run: ({ session }, argument) => session.inspector.setPrintOption(argument),
  },
  {
    name: 'pagination',
    aliases: ['height', 'width'],
    usage: 'VALUE',
    help: "Accepted for gdb's scripts. Output is never paged or wrapped.",
    run: () => undefined,
  },
];

export const set: Command = {
  name: 'set',
  usage: 'SETTING VALUE | TARGET = VALUE',
  help: 'Change a setting, or a variable, a register or memory.',
  completes: 'expression',
  subcommands: SETTINGS,
  run: (state, argument) => {
    const [word, rest] = splitWord(argument);
    if (word !== '' && /^\w/.test(rest) && !rest.includes('=')) throw undefinedCommand(word, 'set ');
    assign(state, argument);
  },
};

export const show: Command = {
  name: 'show',
  usage: 'SETTING',
  help: 'Show a setting.',
  subcommands: SETTINGS.flatMap(({ name, help, describe }) =>
    describe ? { name, help, run: (state: ConsoleState) => state.print(describe(state)) } : [],
  ),
  run: (state, argument) => {
    if (argument !== '') throw undefinedCommand(argument, 'show ');
    state.print(...SETTINGS.flatMap(({ name, describe }) => (describe ? `${name}:  ${describe(state)}` : [])));
  },
};
