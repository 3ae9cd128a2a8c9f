import { hex } from '../../binary/address';
import { PROCESS_ID } from '../../emu/linux/identity';
import type { Breakpoint, Exited, Frame, Outcome, Stopped } from '../api';
import { findingText } from '../finding-text';
import { frameText } from './frame-text';
import type { ConsoleState } from './state';

const WATCHPOINTS = {
  write: 'Hardware watchpoint',
  read: 'Hardware read watchpoint',
  readWrite: 'Hardware access (read/write) watchpoint',
};

const EXCEPTION_EVENTS: Record<string, string> = { throw: 'exception thrown', catch: 'exception caught' };

export const INFERIOR = `Inferior 1 (process ${PROCESS_ID})`;

/** `Temporary breakpoint 2`, or `Hardware watchpoint 3: total`. */
export function titleOf({ spellings }: ConsoleState, { id, target, options }: Breakpoint): string {
  if (target.kind === 'data') return `${WATCHPOINTS[target.access]} ${id}: ${spellings.get(id) ?? target.expression}`;
  const kind = target.kind === 'event' ? 'Catchpoint' : 'Breakpoint';
  return `${options.temporary ? `Temporary ${kind.toLowerCase()}` : kind} ${id}`;
}

export function breakpointsHit(outcome: Outcome): readonly Breakpoint[] {
  if (outcome.kind === 'exited') return [];
  if (outcome.reason === 'breakpoint') return outcome.breakpoints;
  return 'breakpoint' in outcome ? [outcome.breakpoint] : [];
}

function exitLines({ status, signal }: Exited): string[] {
  if (signal) {
    return ['', `Program terminated with signal ${signal.name}, ${signal.meaning}.`, 'The program no longer exists.'];
  }
  const code = `0${status.toString(8)}`;
  return [`[${INFERIOR} exited ${status === 0 ? 'normally' : `with code ${code}`}]`];
}

/** The lines that say why it stopped, and the words that start the frame's line. */
function causeOf(state: ConsoleState, stop: Stopped, frame: Frame | undefined): { lines: string[]; lead?: string } {
  const more = stop.description ? [stop.description] : [];
  switch (stop.reason) {
    case 'breakpoint': {
      const [breakpoint] = stop.breakpoints;
      const { locations } = breakpoint;
      const index = locations.findIndex(({ address }) => address === frame?.address);
      const which = locations.length > 1 && index >= 0 ? `.${index + 1}` : '';
      return { lines: [...more, ''], lead: `${titleOf(state, breakpoint)}${which}, ` };
    }
    case 'data': {
      const { oldValue, value } = stop;
      const values =
        oldValue === undefined ? [`Value = ${value}`] : [`Old value = ${oldValue}`, `New value = ${value}`];
      return { lines: ['', titleOf(state, stop.breakpoint), '', ...values, ...more] };
    }
    case 'event': {
      const { target } = stop.breakpoint;
      const event = target.kind === 'event' ? target.event : '';
      const what = EXCEPTION_EVENTS[event] ?? event.replace('-', ' ');
      return { lines: ['', ...more], lead: `${titleOf(state, stop.breakpoint)} (${what}), ` };
    }
    case 'signal':
      return { lines: ['', `Program received signal ${stop.name}, ${stop.meaning}.`, ...more] };
    case 'pause':
      return { lines: ['', 'Program received signal SIGINT, Interrupt.', ...more] };
    case 'history':
      return { lines: ['', 'No more reverse-execution history.', ...more] };
    case 'check':
    case 'stuck':
      return { lines: ['', ...more] };
    default:
      return { lines: more };
  }
}

/**
 * Prints a stop or an exit as gdb does. `threadBefore` was selected when the program went on. With `namesFrame`, the
 * frame is printed even if it is the same one.
 */
export function report(state: ConsoleState, outcome: Outcome, threadBefore: number, namesFrame: boolean): void {
  if (outcome.kind === 'exited') return state.print(...exitLines(outcome));
  const { session, listing, paint } = state;
  const thread = session.currentThread;
  const frame = thread.frame(0);
  const { lines, lead = '' } = causeOf(state, outcome, frame);
  if (thread.id !== threadBefore) state.print(`[Switching to thread ${thread.id} (${thread.label})]`);
  state.print(...lines, ...(outcome.findings ?? []).map((finding) => findingText(finding, session.settings.cwd)));
  if (!frame) return;
  const staysInFrame = outcome.reason === 'step' && !outcome.newFrame && !namesFrame && frame.source !== undefined;
  if (!staysInFrame) state.print(lead + frameText(state, frame));
  const address = staysInFrame && !frame.atLineStart ? `${paint('address', hex(frame.address, 16))}\t` : '';
  if (frame.source) listing.showStop(frame.source, address);
  state.displays.showAll();
  const returned = outcome.reason === 'step' && outcome.returned;
  if (returned) state.print(`Value returned is $${session.inspector.record(returned)} = ${returned.print()}`);
}
