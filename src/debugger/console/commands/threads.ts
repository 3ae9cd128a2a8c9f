import type { Thread, ThreadFilter, ThreadState } from '../../api';
import { DebuggerError } from '../../errors';
import { counted, isUserError } from '../../messages';
import { THREAD_STATES } from '../../settings';
import { type CommandGroup, numberList, table } from '../command';
import { frameText, itemsOf, numberedFrameText, showFrame } from '../frame-text';
import type { ConsoleState } from '../state';

const NO_THREAD = 'No thread selected.';
const MOST_GROUPS = 100;
const FRAMES_PER_GROUP = 32;
const RANGES_PER_GROUP = 8;

export const FILTER_USAGE = '[state=STATE] [name=TEXT] [function=TEXT]';

/** A state may stand alone, without `state=`. */
export function parseFilter(argument: string): ThreadFilter {
  const entries = (argument.match(/\S+/g) ?? []).map((word) => {
    const [, key = 'state', value] = /^(?:(state|name|function)=)?(.*)$/.exec(word) as RegExpExecArray;
    if (key === 'state' && !THREAD_STATES.includes(value as ThreadState)) {
      throw new DebuggerError(
        `"${word}" is no filter. Write ${FILTER_USAGE}, with a STATE of ${THREAD_STATES.join(', ')}.`,
      );
    }
    return [key, value];
  });
  return Object.fromEntries(entries);
}

const isIdList = (argument: string): boolean => /^#?\d/.test(argument);

function threadsNumbered({ session }: ConsoleState, argument: string): Thread[] {
  return numberList(argument, 'thread ID').flatMap((id) => session.thread(id) ?? []);
}

function threadNumbered(state: ConsoleState, argument: string): Thread {
  const id = Number(state.integer(argument.replace(/^#/, '')));
  const thread = state.session.thread(id);
  if (!thread) throw new DebuggerError(`Unknown thread ${id}.`);
  return thread;
}

/** `info threads`. */
export function showThreads(state: ConsoleState, argument: string): void {
  if (!state.hasProcess) return state.print('No threads.');
  const { session, selection } = state;
  const { threads, omitted, filteredOut } = isIdList(argument)
    ? { threads: threadsNumbered(state, argument), omitted: 0, filteredOut: 0 }
    : session.threads(argument === '' ? undefined : parseFilter(argument));
  if (threads.length === 0) return state.print(`No threads match '${argument}'.`);
  const rows = threads.map((thread) => {
    const frame = session.state === 'running' ? undefined : thread.frame(0);
    const where = frame ? frameText(state, frame) : session.state === 'running' ? '(running)' : '(no frames yet)';
    return [thread.id === selection.threadId ? '*' : ' ', String(thread.id).padEnd(4), thread.label, where];
  });
  state.print(...table([[' ', 'Id', 'Target Id', 'Frame '], ...rows]));
  if (filteredOut > 0) state.print(`${counted(filteredOut, 'thread')} filtered out.`);
  if (omitted > 0) state.print(`${omitted} more not shown. Try "info coroutines", a filter, or "set max-threads N".`);
}

/** `2-5, 9`. */
function rangesText(ids: readonly number[]): string {
  const ranges: [number, number][] = [];
  for (const id of ids) {
    const last = ranges.at(-1);
    if (last?.[1] === id - 1) last[1] = id;
    else ranges.push([id, id]);
  }
  const texts = ranges.slice(0, RANGES_PER_GROUP).map(([first, last]) => (first === last ? first : `${first}-${last}`));
  return [...texts, ...(ranges.length > texts.length ? ['...'] : [])].join(', ');
}

function describeCoroutine(state: ConsoleState, thread: Thread): void {
  const frame = thread.frame(0);
  state.print(thread.label);
  for (const row of (frame && itemsOf(frame, 'coroutine')) ?? []) {
    state.print(`  ${row.name}: ${row.summary()}`);
    if (row.typeName === '') state.print(...row.children().map((child) => `    ${child.name}: ${child.summary()}`));
  }
}

/** `info coroutines`. */
export function showCoroutines(state: ConsoleState, argument: string): void {
  state.thread('No coroutines: the program is not being run.');
  if (isIdList(argument)) return describeCoroutine(state, threadNumbered(state, argument));
  const groups = state.session.stackGroups(parseFilter(argument)).filter(({ sample }) => sample.isCoroutine);
  if (groups.length === 0)
    return state.print(argument === '' ? 'No coroutines.' : `No coroutines match '${argument}'.`);
  const total = groups.reduce((sum, { ids }) => sum + ids.length, 0);
  state.print(`${counted(total, 'coroutine')}, with ${counted(groups.length, 'distinct stack')}.`);
  for (const { ids, sample } of groups.slice(0, MOST_GROUPS)) {
    state.print('', `${ids.length} ${sample.state} (thread${ids.length > 1 ? 's' : ''} ${rangesText(ids)}):`);
    // The members of a group have the same frames but their own arguments.
    for (const frame of sample.frames(0, FRAMES_PER_GROUP))
      state.print(numberedFrameText(state, frame, ids.length === 1));
    if (sample.frame(FRAMES_PER_GROUP)) state.print('(More stack frames follow...)');
  }
  if (groups.length > MOST_GROUPS) state.print('', `${groups.length - MOST_GROUPS} more not shown. Add a filter.`);
}

function selectThread(state: ConsoleState, argument: string): void {
  if (argument === '') {
    const { id, label } = state.thread(NO_THREAD);
    return state.print(`[Current thread is ${id} (${label})]`);
  }
  const thread = threadNumbered(state, argument);
  state.thread(NO_THREAD);
  state.select(thread.id);
  state.print(`[Switching to thread ${thread.id} (${thread.label})]`);
  const frame = thread.frame(0);
  if (frame) showFrame(state, frame);
}

async function apply(state: ConsoleState, argument: string): Promise<void> {
  const SYNTAX = /^(all\b|(?:\d+(?:-\d+)?(?:\s+|$))+)\s*((?:-(?:ascending|[qcs])\s+)*)(.*)$/s;
  const [, which, flagText, command] = SYNTAX.exec(argument) ?? [];
  if (which === undefined) throw new DebuggerError('Please specify a thread ID list');
  if (command === '') throw new DebuggerError('Please specify a command following the thread ID list');
  const { session } = state;
  const flags = flagText.split(/\s+/);
  const ids =
    which === 'all' ? session.threads({}, Infinity).threads.map(({ id }) => id) : numberList(which.trim(), 'thread ID');
  if (which === 'all' && !flags.includes('-ascending')) ids.reverse();
  const { selection } = state;
  const { lastOutcome } = session;
  try {
    for (const id of ids) {
      const thread = session.thread(id);
      if (!thread) {
        state.print(`warning: Unknown thread ${id}`);
        continue;
      }
      state.select(id);
      if (!flags.includes('-q')) state.print('', `Thread ${id} (${thread.label}):`);
      await state.execute(command).catch((error) => {
        if (!isUserError(error) || !(flags.includes('-c') || flags.includes('-s'))) throw error;
        if (flags.includes('-c')) state.print(error.message);
      });
      await state.breathe();
    }
  } finally {
    if (session.lastOutcome === lastOutcome) state.select(selection.threadId, selection.level);
  }
}

export const threads: CommandGroup = {
  name: 'coroutines',
  summary: 'Choosing among coroutines, which are threads',
  commands: [
    {
      name: 'thread',
      aliases: ['t'],
      usage: '[N]',
      help: 'Select a coroutine, running or not, to look at or step.\nSee also "info threads" and "info coroutines".',
      subcommands: [
        {
          name: 'apply',
          usage: 'all | N... [-ascending] [-q] [-c] [-s] COMMAND',
          help:
            'Run COMMAND in each of these threads.\n' +
            '-q leaves out headings. After an error, -c and -s (silently) go on.',
          run: apply,
        },
      ],
      run: selectThread,
    },
  ],
};
