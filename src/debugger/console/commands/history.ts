import type { BackwardStepKind, Destination, Outcome } from '../../api';
import { DebuggerError } from '../../errors';
import { type Command, type CommandGroup, required, undefinedCommand } from '../command';
import { numberedFrameText } from '../frame-text';
import type { ConsoleState } from '../state';
import { move, NOT_RUNNING } from './running';

const MIB = 2 ** 20;
/** A long journey says how far it has got at most this often, in milliseconds. */
const PROGRESS_INTERVAL = 3000;

async function travelling(state: ConsoleState, command: () => Promise<Outcome>): Promise<Outcome> {
  const { session } = state;
  let dueAt = 0;
  const show = (fraction: number | undefined): void => {
    if (fraction === undefined || state.host.isBatch || performance.now() < dueAt) return;
    dueAt = performance.now() + PROGRESS_INTERVAL;
    state.print(`Replaying the history: ${Math.floor(100 * fraction)}%. Pause, or press Ctrl-C, to stop.`);
  };
  state.thread(NOT_RUNNING);
  session.on('travelling', show);
  return move(state, command).finally(() => session.off('travelling', show));
}

function steppingBack(kind: BackwardStepKind): Command['run'] {
  return async (state, argument) => {
    for (let left = argument === '' ? 1n : state.integer(argument); left > 0n && !state.isInterrupted; left--) {
      const frame = state.thread(NOT_RUNNING).frame(0);
      const outcome = await travelling(state, () => state.session.stepBack(kind, frame));
      if (outcome.kind === 'exited' || outcome.reason !== 'step') return;
    }
  };
}

async function finishBackwards(state: ConsoleState): Promise<void> {
  const frame = state.frame(NOT_RUNNING);
  const text = numberedFrameText(state, frame);
  await travelling(state, () => {
    const outcome = state.session.stepBack('out', frame);
    state.print(`Run back to call of ${text}`);
    return outcome;
  });
}

function goingTo(destination: (state: ConsoleState, argument: string) => Destination): Command['run'] {
  return async (state, argument) => {
    await travelling(state, () => state.session.travel(destination(state, argument)));
  };
}

function threadIn(state: ConsoleState, argument: string): number {
  return argument === '' ? state.selection.threadId : Number(state.integer(argument.replace(/^#/, '')));
}

function lastWrite(state: ConsoleState, argument: string): Destination {
  const expression = required(argument, 'a variable, a register or a place in memory');
  const frame = state.frame(NOT_RUNNING);
  return {
    to: 'lastWrite',
    frame,
    item: state.session.inspector.evaluate(expression, frame.context, { readOnly: true }),
  };
}

function place(state: ConsoleState, argument: string): Destination {
  if (argument === 'begin' || argument === 'start') return { to: 'start' };
  if (argument === 'end') return { to: 'latest' };
  return { to: 'instruction', count: Number(state.integer(required(argument, 'begin, end or an instruction count'))) };
}

export function showHistory(state: ConsoleState): void {
  if (!state.hasProcess) throw new DebuggerError(NOT_RUNNING);
  const { start, now, end, bytes, budget } = state.session.history;
  state.print(
    `The history runs from instruction ${start} to ${end}.`,
    now < end ? `The program is in the past, at instruction ${now}.` : 'The program is at its end.',
    `It takes ${(bytes / MIB).toFixed(1)} of ${Math.ceil(budget / MIB)} MiB.`,
  );
}

export const history: CommandGroup = {
  name: 'history',
  summary: 'Going back in time',
  commands: [
    {
      name: 'reverse-continue',
      aliases: ['rc'],
      help: 'Run backwards to the last breakpoint or watchpoint, or to the start of the history.',
      run: async (state) => void (await travelling(state, () => state.session.reverseContinue())),
    },
    {
      name: 'reverse-next',
      aliases: ['rn'],
      usage: '[N]',
      help: 'Go back to the line before in the selected coroutine, over calls and switches.',
      run: steppingBack('next'),
    },
    {
      name: 'reverse-step',
      aliases: ['rs'],
      usage: '[N]',
      help: 'Go back to the line that ran before, into calls and through switches.',
      run: steppingBack('step'),
    },
    {
      name: 'reverse-nexti',
      aliases: ['rni'],
      usage: '[N]',
      help: 'Go back one instruction, over calls.',
      run: steppingBack('nexti'),
    },
    {
      name: 'reverse-stepi',
      aliases: ['rsi'],
      usage: '[N]',
      help: 'Go back exactly one instruction.',
      run: steppingBack('stepi'),
    },
    { name: 'reverse-finish', help: 'Go back to the call that made the selected frame.', run: finishBackwards },
    {
      name: 'last-write',
      usage: 'EXPRESSION',
      help: 'Go back to the instruction that last wrote a variable, a register or a place in memory.',
      completes: 'expression',
      run: goingTo(lastWrite),
    },
    {
      name: 'previous-switch',
      help: 'Go back to the last switch between coroutines.',
      run: goingTo(() => ({ to: 'previousSwitch' })),
    },
    {
      name: 'next-switch',
      help: 'Go on to the next switch between coroutines.',
      run: goingTo(() => ({ to: 'nextSwitch' })),
    },
    {
      name: 'last-suspension',
      usage: '[THREAD]',
      help: 'Go back to where a coroutine, or the selected one, last gave up control.',
      run: goingTo((state, argument) => ({ to: 'suspension', threadId: threadIn(state, argument) })),
    },
    {
      name: 'creation',
      usage: '[THREAD]',
      help: 'Go back to the call that created a coroutine, or the selected one.',
      repeats: 'never',
      run: goingTo((state, argument) => ({ to: 'creation', threadId: threadIn(state, argument) })),
    },
    {
      name: 'record',
      aliases: ['rec'],
      help: 'Recording is always on. This says how much there is.',
      repeats: 'never',
      subcommands: [
        {
          name: 'goto',
          usage: 'begin|end|COUNT',
          help: 'Go to either end of the history, or to an instruction count.',
          repeats: 'never',
          run: goingTo(place),
        },
      ],
      run: (state, argument) => {
        if (argument !== '' && argument !== 'full') throw undefinedCommand(argument, 'record ');
        state.print('Recording is always on.');
        if (state.hasProcess) showHistory(state);
      },
    },
  ],
};
