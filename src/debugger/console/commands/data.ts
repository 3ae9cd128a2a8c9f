import type { Inspector } from '../../expressions/api';
import { instructionLines } from '../code-text';
import { type Command, type CommandGroup, required } from '../command';
import type { ConsoleState } from '../state';
import { displayNumbers } from './breakpoints';

const ESCAPES: Record<string, string> = { n: '\n', t: '\t', e: '\x1b' };

/** A command that the inspector carries out whole. */
function inspecting(method: keyof Inspector & ('print' | 'whatis' | 'ptype'), command: Omit<Command, 'run'>): Command {
  return {
    completes: 'expression',
    ...command,
    run: (state, argument) => state.print(state.session.inspector[method](argument, state.context)),
  };
}

/** `info display`. */
export function showDisplays(state: ConsoleState): void {
  const { displays } = state;
  if (displays.all.size === 0) return state.print('There are no auto-display expressions now.');
  state.print('Auto-display expressions now in effect:', 'Num Enb Expression');
  for (const display of displays.all.values()) {
    const { id, enabled, format, expression } = display;
    const note = displays.isInScope(display) ? '' : ' (cannot be evaluated in the current context)';
    state.print(`${id}:   ${enabled ? 'y' : 'n'}  ${`${format} ${expression}`.trim()}${note}`);
  }
}

export const data: CommandGroup = {
  name: 'data',
  summary: 'Examining data',
  commands: [
    inspecting('print', {
      name: 'print',
      aliases: ['p', 'inspect', 'call'],
      usage: '[/FMT] [EXPRESSION]',
      help:
        'Show the value of a C or C++ expression, and keep it as $N.\n' +
        'FMT is x, z, o, t, d, u, c, a, f, s, or r for the raw members of a library type.\n' +
        'An expression may hold $rsp, 64(%rdi), $1, $name, FUNCTION::local, *p@10 and v.size().',
    }),
    {
      name: 'x',
      usage: '[/NFU] [ADDRESS]',
      help:
        'Show N units of memory.\nF is x, z, o, t, d, u, c, a, f, s or i. ' +
        'U is b, h, w or g, for 1, 2, 4 or 8 bytes.\n' +
        'Without ADDRESS it goes on from the last.',
      completes: 'expression',
      repeats: 'onwards',
      run: (state, argument) =>
        state.print(state.session.inspector.examine(argument, state.context, instructionLines(state))),
    },
    {
      name: 'display',
      usage: '[/FMT] [EXPRESSION]',
      help: 'Show EXPRESSION at every stop.',
      completes: 'expression',
      repeats: 'never',
      run: ({ displays }, argument) => (argument === '' ? displays.showAll() : displays.add(argument)),
    },
    {
      name: 'undisplay',
      usage: '[N]...',
      help: 'Stop showing these expressions, or all.',
      repeats: 'never',
      run: (state, argument) => displayNumbers(state, argument).forEach((id) => state.displays.all.delete(id)),
    },
    inspecting('whatis', { name: 'whatis', usage: 'EXPRESSION | TYPE', help: 'Show the name of a type.' }),
    inspecting('ptype', { name: 'ptype', usage: 'EXPRESSION | TYPE', help: 'Show the definition of a type.' }),
    {
      name: 'output',
      usage: '[/FMT] EXPRESSION',
      help: 'Like "print", without $N or a line end.',
      completes: 'expression',
      run: (state, argument) =>
        state.write(state.session.inspector.output(required(argument, 'expression to compute'), state.context)),
    },
    {
      name: 'printf',
      usage: '"FORMAT", EXPRESSION...',
      help: 'Print values as C does.',
      completes: 'expression',
      run: (state, argument) => state.write(state.session.inspector.printf(argument, state.context)),
    },
    {
      name: 'echo',
      usage: 'TEXT',
      help: 'Print TEXT. Write \\n for a line end.',
      run: (state, text) => state.write(text.replace(/\\(.?)|"/g, (_match, next = '') => ESCAPES[next] ?? next)),
    },
  ],
};
