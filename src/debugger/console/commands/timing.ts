import { DebuggerError } from '../../errors';
import type { Command } from '../command';

export const infoTiming: Command = {
  name: 'timing',
  usage: '[ROWS]',
  help: 'Modelled cache hits, misses and hidden latency so far, by line and by coroutine.',
  run: (state, argument) => {
    const text = state.session.timingText(argument ? Math.max(Number(state.integer(argument)), 1) : undefined);
    if (text === undefined) throw new DebuggerError('The timing model is off. Start with --timing, or "timing": true.');
    state.print(text);
  },
};
