import { existsSync } from 'node:fs';
import path from 'node:path';
import { parse, quote } from 'shell-quote';
import type { LaunchSettings, Outcome, StepKind } from '../../api';
import { DebuggerError } from '../../errors';
import { type Command, type CommandGroup, required } from '../command';
import { numberedFrameText } from '../frame-text';
import type { ConsoleState } from '../state';
import { breakpointsHit, INFERIOR, report } from '../stops';
import { addBreakpoint, ignoreCountText } from './breakpoints';

export const NOT_RUNNING = 'The program is not being run.';

/** `a "b c" < input`. No shell is involved, so `*` and `$X` stay as they are. */
export function setArguments(state: ConsoleState, text: string): void {
  const words = parse(text, (name) => `$${name}`).map((word) => {
    if (typeof word === 'string') return word;
    if ('comment' in word) return `#${word.comment}`;
    return word.op === 'glob' ? word.pattern : word;
  });
  const args: string[] = [];
  let stdin: string | undefined;
  for (let word = words.shift(); word !== undefined; word = words.shift()) {
    if (typeof word === 'string') args.push(word);
    else if (word.op === '<' && typeof words[0] === 'string') stdin = words.shift() as string;
    else throw new DebuggerError(`No shell reads the arguments: only "< FILE" is understood. Quote "${word.op}".`);
  }
  if (stdin !== undefined && !existsSync(path.resolve(state.session.settings.cwd ?? '.', stdin))) {
    throw new DebuggerError(`${stdin}: No such file or directory.`);
  }
  state.session.configure({ args, stdin });
  state.needsReload = true;
}

export function argumentsOf({ args = [], stdin }: LaunchSettings): string {
  return [quote(args), stdin && `< ${quote([stdin])}`].filter(Boolean).join(' ');
}

export async function move(state: ConsoleState, command: () => Promise<Outcome>, namesFrame = false): Promise<Outcome> {
  const { threadId } = state.selection;
  state.isMoving = true;
  try {
    const outcome = await command();
    const isSilent = breakpointsHit(outcome).some(({ id }) => state.stopCommands.get(id)?.[0] === 'silent');
    // A run that was ended from outside, as by the editor's Restart, is no news.
    const isCurrent = outcome === state.session.lastOutcome;
    if (isCurrent && !isSilent) report(state, outcome, threadId, namesFrame);
    return outcome;
  } finally {
    state.isMoving = false;
  }
}

async function prepareRun(state: ConsoleState, argument: string): Promise<void> {
  const { session } = state;
  if (state.hasProcess) {
    const question = 'The program being debugged has been started already.\nStart it from the beginning?';
    await state.confirm(question, 'Program not restarted.');
  }
  if (argument !== '') setArguments(state, argument);
  if (session.state !== 'ready' || state.needsReload) await session.restart();
  state.needsReload = false;
  state.select(1);
}

async function beginRun(state: ConsoleState, stopsOnEntry: boolean): Promise<void> {
  const { session } = state;
  const { settings } = session;
  if (!state.host.isBatch)
    state.print(`Starting program: ${state.paint('file', settings.program)} ${argumentsOf(settings)}`);
  await move(state, () => session.start(stopsOnEntry));
}

async function start(state: ConsoleState, argument: string): Promise<void> {
  await prepareRun(state, argument);
  const hasMain = state.session.breakpoints.locate({ kind: 'function', name: '::main' }).locations.length > 0;
  if (hasMain) await addBreakpoint(state, '::main', true);
  await beginRun(state, !hasMain);
}

async function resume(state: ConsoleState, argument: string): Promise<void> {
  const { session } = state;
  state.thread(NOT_RUNNING);
  const [hit] = session.lastOutcome ? breakpointsHit(session.lastOutcome) : [];
  if (argument !== '' && hit && session.breakpoints.get(hit.id)) {
    const ignoreCount = Math.max(0, Number(state.integer(argument)) - 1);
    session.breakpoints.update(hit.id, { ignoreCount });
    state.print(ignoreCountText(hit.id, ignoreCount));
  } else if (argument !== '') {
    state.print('Not stopped at any breakpoint; argument ignored.');
  }
  if (!state.host.isBatch) state.print('Continuing.');
  await move(state, () => session.continue());
}

function stepping(kind: StepKind): Command['run'] {
  return async (state, argument) => {
    for (let left = argument === '' ? 1n : state.integer(argument); left > 0n && !state.isInterrupted; left--) {
      const frame = state.thread(NOT_RUNNING).frame(0);
      if (frame?.symbol && !frame.source && (kind === 'next' || kind === 'step' || kind === 'until')) {
        const { name } = frame.symbol;
        state.print(`Single stepping until exit from function ${name},`, 'which has no line number information.');
      }
      const outcome = await move(state, () => state.session.step(kind, frame));
      if (outcome.kind === 'exited' || outcome.reason !== 'step') return;
    }
  };
}

async function finish(state: ConsoleState): Promise<void> {
  const frame = state.frame(NOT_RUNNING);
  const text = numberedFrameText(state, frame);
  await move(state, () => {
    const outcome = state.session.step('out', frame);
    state.print(`Run till exit from ${text}`);
    return outcome;
  });
}

async function runTo(state: ConsoleState, argument: string, sameFrame: boolean): Promise<void> {
  const frame = state.frame(NOT_RUNNING);
  const target = state.location(required(argument, 'a location'));
  await move(state, () => state.session.runTo(target, frame, sameFrame), true);
}

export const running: CommandGroup = {
  name: 'running',
  summary: 'Running the program',
  commands: [
    {
      name: 'run',
      aliases: ['r'],
      usage: '[ARGS] [< FILE]',
      help: 'Start the program, building it again if its source has changed.\nWithout ARGS, the last ones are used.',
      repeats: 'never',
      run: async (state, argument) => {
        await prepareRun(state, argument);
        await beginRun(state, false);
      },
    },
    {
      name: 'start',
      usage: '[ARGS] [< FILE]',
      help: 'Start the program and stop in main.',
      repeats: 'never',
      run: start,
    },
    {
      name: 'continue',
      aliases: ['c', 'cont', 'fg'],
      usage: '[N]',
      help: 'Go on until the next stop.\nWith N, pass this breakpoint N-1 more times.',
      run: resume,
    },
    {
      name: 'next',
      aliases: ['n'],
      usage: '[N]',
      help:
        'Run to the next line of the selected coroutine, over calls.\n' +
        'Other coroutines may run on the way. Inside the switch routine it follows the processor.',
      run: stepping('next'),
    },
    {
      name: 'step',
      aliases: ['s'],
      usage: '[N]',
      help: 'Run to the next line, entering calls and following a resume.',
      run: stepping('step'),
    },
    { name: 'nexti', aliases: ['ni'], usage: '[N]', help: 'Run one instruction, over calls.', run: stepping('nexti') },
    { name: 'stepi', aliases: ['si'], usage: '[N]', help: 'Run exactly one instruction.', run: stepping('stepi') },
    {
      name: 'finish',
      aliases: ['fin'],
      help: 'Run until the selected frame returns, and print its value.',
      run: finish,
    },
    {
      name: 'until',
      aliases: ['u'],
      usage: '[LOCATION]',
      help: 'Like "next", but out of a loop; or run to LOCATION in this frame.',
      completes: 'location',
      run: (state, argument) => (argument === '' ? stepping('until')(state, '') : runTo(state, argument, true)),
    },
    {
      name: 'advance',
      usage: 'LOCATION',
      help: 'Run until this coroutine gets to LOCATION, or the selected frame returns.',
      completes: 'location',
      run: (state, argument) => runTo(state, argument, false),
    },
    { name: 'interrupt', help: 'Pause the running program.', run: ({ session }) => session.pause() },
    {
      name: 'kill',
      aliases: ['k'],
      help: 'End the program.',
      repeats: 'never',
      run: async (state) => {
        if (!state.hasProcess) throw new DebuggerError(NOT_RUNNING);
        await state.confirm('Kill the program being debugged?');
        await state.host.kill();
        state.print(`[${INFERIOR} killed]`);
      },
    },
  ],
};
