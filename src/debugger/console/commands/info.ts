import { type Command, splitWord, undefinedCommand } from '../command';
import { itemsOf } from '../frame-text';
import { showBreakpoints } from './breakpoint-table';
import { showDisplays } from './data';
import { showHistory } from './history';
import { showRegisters } from './registers';
import { backtrace, describeFrame, localLines } from './stack';
import { showAddress, showLibraries, showLine, showSymbol } from './symbols';
import { FILTER_USAGE, showCoroutines, showThreads } from './threads';
import { infoTiming } from './timing';

const NO_FRAME = 'No frame selected.';

export const info: Command = {
  name: 'info',
  aliases: ['i'],
  usage: 'SUBJECT',
  help: 'Show something about the program.',
  run: (state, argument) => {
    if (argument !== '') throw undefinedCommand(splitWord(argument)[0] || argument, 'info ');
    return state.execute('help info');
  },
  subcommands: [
    {
      name: 'address',
      usage: 'NAME',
      help: 'Where a variable or a function is.',
      completes: 'expression',
      run: showAddress,
    },
    { name: 'all-registers', help: 'All registers, x87 and XMM too.', run: (state) => showRegisters(state, 'all') },
    {
      name: 'args',
      help: 'The arguments of the selected frame.',
      run: (state) => state.print(...localLines(state, state.frame(NO_FRAME), 'arguments')),
    },
    {
      name: 'breakpoints',
      usage: '[N]...',
      help: 'The breakpoints, watchpoints and catchpoints.',
      run: (state, argument) => showBreakpoints(state, argument, false),
    },
    {
      name: 'coroutines',
      usage: `N | ${FILTER_USAGE}`,
      help: 'The coroutines, grouped by identical stacks; or all that is known of coroutine N.',
      run: showCoroutines,
    },
    { name: 'display', help: 'The expressions that are shown at every stop.', run: showDisplays },
    { name: 'float', help: 'The x87 registers.', run: (state) => showRegisters(state, 'float') },
    { name: 'frame', aliases: ['f'], usage: '[N]', help: "A frame's address and saved registers.", run: describeFrame },
    { name: 'line', usage: '[LOCATION]', help: 'The addresses of a line.', completes: 'location', run: showLine },
    {
      name: 'locals',
      help: 'The local variables of the selected frame.',
      run: (state) => state.print(...localLines(state, state.frame(NO_FRAME), 'locals')),
    },
    { name: 'record', help: 'How far the history goes back, and its size.', run: showHistory },
    {
      name: 'registers',
      aliases: ['r'],
      usage: '[NAME | general | float | vector | all]...',
      help: 'The registers of the selected frame.',
      run: showRegisters,
    },
    { name: 'sharedlibrary', help: 'The libraries that are loaded.', run: showLibraries },
    {
      name: 'source',
      help: 'The file that "list" is in.',
      run: (state) => {
        const here = state.listing.here();
        if (!here) return state.print('No current source file.');
        state.print(`Current source file is ${here.name}`, ...(here.exists ? [`Located in ${here.path}`] : []));
      },
    },
    {
      name: 'sources',
      help: 'The source files of the program.',
      run: (state) => state.print(...state.session.sourceFiles),
    },
    { name: 'stack', aliases: ['s'], usage: '[N]', help: 'The same as "backtrace".', run: backtrace },
    {
      name: 'symbol',
      usage: 'ADDRESS',
      help: 'The symbol that holds an address.',
      completes: 'expression',
      run: showSymbol,
    },
    { name: 'threads', usage: `N... | ${FILTER_USAGE}`, help: 'The threads, and so the coroutines.', run: showThreads },
    infoTiming,
    { name: 'vector', help: 'The XMM registers.', run: (state) => showRegisters(state, 'vector') },
    {
      name: 'watchpoints',
      aliases: ['w'],
      usage: '[N]...',
      help: 'The watchpoints.',
      run: (state, argument) => showBreakpoints(state, argument, true),
    },
    {
      name: 'words',
      help: "The selected frame's words on the stack, labelled.",
      run: (state) => {
        const rows = itemsOf(state.frame(NO_FRAME), 'stack') ?? [];
        state.print(...rows.map((row) => `${state.paint('address', row.name)}:\t${row.summary()}`));
      },
    },
  ],
};
