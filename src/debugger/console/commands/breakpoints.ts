import { hex } from '../../../binary/address';
import type { Breakpoint, BreakpointOptions, BreakpointTarget, CaughtEvent, DataTarget } from '../../api';
import { DebuggerError } from '../../errors';
import { type Command, type CommandGroup, numberList, required, splitWord } from '../command';
import type { ConsoleState } from '../state';
import { titleOf } from '../stops';
import { pinned } from '../watched-memory';

const EVENTS: readonly CaughtEvent[] = [
  'throw',
  'catch',
  'signal',
  'coroutine-start',
  'coroutine-switch',
  'coroutine-finish',
];
const CLAUSES = '[thread N] [if CONDITION]';

/** Takes `thread N` and `if CONDITION` off the end of an argument. */
function splitClauses(state: ConsoleState, argument: string): { subject: string; options: BreakpointOptions } {
  const THREAD = /(?:^|\s)(?:thread|coroutine)\s+#?(\d+)(?=\s+if\b|\s*$)/;
  const threadId = THREAD.exec(argument)?.[1];
  const [subject, ...conditions] = argument.replace(THREAD, '').split(/(?:^|\s)if\b/);
  const condition = conditions.length > 0 ? required(conditions.join(' if').trim(), 'boolean expression') : undefined;
  // Ids are the same in every run, so one that is yet to come makes sense.
  if (threadId && state.hasProcess && !state.session.thread(Number(threadId))) {
    state.print(`There is no thread ${threadId} at present.`);
  }
  return { subject: subject.trim(), options: { condition, threadId: threadId ? Number(threadId) : undefined } };
}

/** A place that is not found may be in a library that is yet to be loaded. Throws if nobody can be asked. */
async function mayBePending(state: ConsoleState, target: BreakpointTarget, problem: string): Promise<boolean> {
  if (state.pendingBreakpoints === 'off' || target.kind === 'instruction') throw new DebuggerError(problem);
  if (state.pendingBreakpoints === 'on') {
    state.print(problem);
    return true;
  }
  const answer = await state.host.ask(`${problem}\nMake breakpoint pending on future shared library load? (y or n) `);
  if (answer !== undefined) return answer;
  throw new DebuggerError(`${problem}\nIf it is in a library that loads later, "set breakpoint pending on" first.`);
}

function isImported({ session }: ConsoleState, target: BreakpointTarget): boolean {
  if (target.kind !== 'function') return false;
  return session.globalContext.modules.symbolsNamed(target.name).some(({ kind }) => kind === 'plt');
}

function announce(state: ConsoleState, breakpoint: Breakpoint, spelling: string): void {
  const { paint } = state;
  const { locations } = breakpoint;
  const title = titleOf(state, breakpoint);
  if (locations.length === 0) return state.print(`${title} (${spelling}) pending.`);
  const [{ address, source }] = locations;
  const start = `${title} at ${paint('address', hex(address))}`;
  if (locations.length > 1) return state.print(`${start}: ${spelling}. (${locations.length} locations)`);
  state.print(source ? `${start}: file ${paint('file', source.name)}, line ${source.line}.` : start);
}

function add(state: ConsoleState, target: BreakpointTarget, options: BreakpointOptions): Breakpoint {
  const breakpoint = state.session.breakpoints.add(target, options);
  state.session.inspector.setConvenience('bpnum', breakpoint.id);
  return breakpoint;
}

export async function addBreakpoint(state: ConsoleState, argument: string, temporary: boolean): Promise<void> {
  const { subject, options } = splitClauses(state, argument);
  const spelling = subject || `*${hex(state.frame('No default breakpoint location now selected.').address)}`;
  const target = state.location(spelling);
  const { problem } = state.session.breakpoints.locate(target);
  if (problem && !isImported(state, target) && !(await mayBePending(state, target, problem))) return;
  const breakpoint = add(state, target, { ...options, temporary });
  state.spellings.set(breakpoint.id, spelling);
  announce(state, breakpoint, spelling);
}

function watching(name: string, access: DataTarget['access'], when: string): Command {
  return {
    name,
    usage: `[-location] EXPRESSION ${CLAUSES}`,
    help: `Stop when EXPRESSION ${when}, and name the coroutine.\nWith -location, watch the address that it has now.`,
    completes: 'expression',
    repeats: 'never',
    run: (state, argument) => {
      const { subject, options } = splitClauses(state, argument);
      const [, flag, text] = /^(-l(?:ocation)?\s+)?(.*)$/s.exec(subject) as RegExpExecArray;
      const { context, session, selectedFrame: frame } = state;
      const expression = flag
        ? pinned(session.inspector.evaluate(text, context, { readOnly: true }), text, session.inspector, context)
        : required(text, 'expression to compute');
      const breakpoint = add(state, { kind: 'data', access, expression, frame }, options);
      if (flag) state.spellings.set(breakpoint.id, `-location ${text}`);
      state.print(titleOf(state, breakpoint));
    },
  };
}

function catching(name: string, temporary: boolean): Command {
  return {
    name,
    usage: `EVENT ${CLAUSES}`,
    help: `Stop at ${temporary ? 'the next' : 'each'} EVENT.\nThe events are ${EVENTS.join(', ')}.`,
    subcommands: EVENTS.map((event) => ({
      name: event,
      usage: CLAUSES,
      help: `Stop at a ${event.replace('-', ' ')}.`,
      repeats: 'never',
      run: (state, argument) => {
        const { subject, options } = splitClauses(state, argument);
        if (subject !== '') throw new DebuggerError(`Junk at end of arguments: ${subject}`);
        state.print(`${titleOf(state, add(state, { kind: 'event', event }, { ...options, temporary }))} (${event})`);
      },
    })),
    run: () => {
      throw new DebuggerError(`Catch requires an event name: ${EVENTS.join(', ')}.`);
    },
  };
}

/** The breakpoints that are named, or all. A range may have gaps. */
export function chosen(state: ConsoleState, argument: string): readonly Breakpoint[] {
  const { breakpoints } = state.session;
  if (argument === '') return breakpoints.all;
  const numbers = argument.replace(/\$\w+/g, (name) => String(state.integer(name)));
  return numbers.split(/\s+/).flatMap((word) => {
    const found = numberList(word, 'breakpoint number').flatMap((id) => breakpoints.get(id) ?? []);
    if (found.length === 0) throw new DebuggerError(`No breakpoint number ${word}.`);
    return found;
  });
}

/** `N REST`. */
function splitNumber(state: ConsoleState, argument: string): [Breakpoint, string] {
  const [, number, rest] = /^(\S+)\s*(.*)$/s.exec(required(argument, 'a breakpoint number')) as RegExpExecArray;
  return [chosen(state, number)[0], rest];
}

export function ignoreCountText(id: number, count: number): string {
  if (count === 0) return `Will stop next time breakpoint ${id} is reached.`;
  return `Will ignore next ${count === 1 ? 'crossing' : `${count} crossings`} of breakpoint ${id}.`;
}

export function displayNumbers({ displays }: ConsoleState, argument: string): number[] {
  const ids = argument === '' ? [...displays.all.keys()] : numberList(argument, 'display number');
  return ids.map((id) => displays.get(id).id);
}

/** `delete`, `enable` and `disable`, which take breakpoints, or displays after the word `display`. */
function onEach(
  command: Pick<Command, 'name' | 'aliases' | 'help'>,
  onBreakpoint: (state: ConsoleState, id: number) => void,
  onDisplay: (state: ConsoleState, id: number) => void,
): Command {
  return {
    ...command,
    usage: '[display] [N | N-M]...',
    repeats: 'never',
    run: async (state, argument) => {
      const [word, rest] = splitWord(argument);
      if (word !== '' && 'display'.startsWith(word))
        return displayNumbers(state, rest).forEach((id) => onDisplay(state, id));
      const numbers = 'breakpoints'.startsWith(word) ? rest : argument;
      const all = chosen(state, numbers);
      if (command.name === 'delete' && numbers === '' && all.length > 0) await state.confirm('Delete all breakpoints?');
      for (const id of new Set(all.map((breakpoint) => breakpoint.id))) onBreakpoint(state, id);
    },
  };
}

function enabling(command: Pick<Command, 'name' | 'aliases' | 'help'>, enabled: boolean): Command {
  return onEach(
    command,
    ({ session }, id) => session.breakpoints.update(id, { enabled }),
    ({ displays }, id) => (displays.get(id).enabled = enabled),
  );
}

function clear(state: ConsoleState, argument: string): void {
  const { breakpoints } = state.session;
  const { locations } = breakpoints.locate(state.location(argument || '+0'));
  const found = breakpoints.all.filter((breakpoint) =>
    breakpoint.locations.some(({ address }) => locations.some((location) => location.address === address)),
  );
  if (found.length === 0) throw new DebuggerError(`No breakpoint at ${argument || 'this line'}.`);
  for (const { id } of found) breakpoints.remove(id);
  state.print(`Deleted breakpoint${found.length > 1 ? 's' : ''} ${found.map(({ id }) => id).join(' ')}`);
}

function collectCommands(state: ConsoleState, argument: string): void {
  const ids = (argument === '' ? state.session.breakpoints.all.slice(-1) : chosen(state, argument)).map(({ id }) => id);
  if (ids.length === 0) throw new DebuggerError('No breakpoints specified.');
  if (!state.host.isBatch) {
    state.print(
      `Type commands for breakpoint(s) ${ids.join(' ')}, one per line.`,
      'End with a line saying just "end".',
    );
  }
  state.block = { lines: [], finish: (lines) => ids.forEach((id) => state.stopCommands.set(id, lines)) };
}

export const breakpoints: CommandGroup = {
  name: 'breakpoints',
  summary: 'Making the program stop',
  commands: [
    {
      name: 'break',
      aliases: ['b'],
      usage: `[LOCATION] ${CLAUSES}`,
      help:
        'Set a breakpoint.\nLOCATION is LINE, +N, FILE:LINE, FILE:LINE:COLUMN, FUNCTION, FILE:FUNCTION or *ADDRESS.\n' +
        'With "thread N" it stops only in that coroutine.',
      completes: 'location',
      repeats: 'never',
      run: (state, argument) => addBreakpoint(state, argument, false),
    },
    {
      name: 'tbreak',
      usage: `[LOCATION] ${CLAUSES}`,
      help: 'Set a breakpoint that is deleted when it is hit.',
      completes: 'location',
      repeats: 'never',
      run: (state, argument) => addBreakpoint(state, argument, true),
    },
    watching('watch', 'write', 'changes'),
    watching('rwatch', 'read', 'is read'),
    watching('awatch', 'readWrite', 'is read or written'),
    catching('catch', false),
    catching('tcatch', true),
    onEach(
      { name: 'delete', aliases: ['d'], help: 'Delete these breakpoints, or all.' },
      ({ session }, id) => session.breakpoints.remove(id),
      ({ displays }, id) => displays.all.delete(id),
    ),
    enabling({ name: 'enable', help: 'Enable these breakpoints, or all.' }, true),
    enabling({ name: 'disable', aliases: ['dis', 'disa'], help: 'Disable these breakpoints, or all.' }, false),
    {
      name: 'clear',
      usage: '[LOCATION]',
      help: 'Delete the breakpoints at LOCATION, or on this line.',
      completes: 'location',
      repeats: 'never',
      run: clear,
    },
    {
      name: 'condition',
      usage: 'N [CONDITION]',
      help: 'Make breakpoint N stop only if CONDITION holds, or always.',
      completes: 'expression',
      run: (state, argument) => {
        const [{ id }, condition] = splitNumber(state, argument);
        state.session.breakpoints.update(id, { condition: condition || undefined });
        if (condition === '') state.print(`Breakpoint ${id} now unconditional.`);
      },
    },
    {
      name: 'ignore',
      usage: 'N COUNT',
      help: 'Pass over the next COUNT hits of breakpoint N.',
      run: (state, argument) => {
        const [{ id }, count] = splitNumber(state, argument);
        if (count === '') throw new DebuggerError('Second argument (specified ignore-count) is missing.');
        const ignoreCount = Math.max(0, Number(state.integer(count)));
        state.session.breakpoints.update(id, { ignoreCount });
        state.print(ignoreCountText(id, ignoreCount));
      },
    },
    {
      name: 'commands',
      usage: '[N]...',
      help:
        'Give the commands to run when these breakpoints, or the last one, are hit.\n' +
        'They follow one to a line, up to "end". If the first is "silent", the stop is not printed.',
      repeats: 'never',
      run: collectCommands,
    },
  ],
};
