import { setImmediate } from 'node:timers/promises';
import { hex } from '../binary/address';
import { buildTarget } from '../build';
import type { Fault } from '../emu/cpu/exit';
import {
  describeFault,
  describeUnsupported,
  type GuestProcess,
  launch,
  Signal,
  signalDescription,
  signalName,
} from '../emu/linux';
import type { Stop } from '../emu/machine';
import { FAILURE_STATUS, report } from './errors';
import { buildOptionsFrom, type GuestFlags, launchOptionsFrom } from './options';
import { hostStreams } from './streams';

const SLICE = 4_000_000;
/** How often the event loop gets a turn, for signals and input. */
const MILLISECONDS_PER_TURN = 25;
/** A second Ctrl-C this soon ends a program that handles the first. */
const IMPATIENCE = 2000;
/** A shell says nothing of these either. */
const QUIET_SIGNALS = [Signal.INT, Signal.PIPE];

export function forwardSignals(guest: GuestProcess): void {
  const leave = (signal: number): void => {
    guest.dispose();
    process.exit(128 + signal);
  };
  let lastInterrupt = -Infinity;
  process.on('SIGINT', () => {
    if (performance.now() - lastInterrupt < IMPATIENCE) leave(Signal.INT);
    lastInterrupt = performance.now();
    guest.interrupt(Signal.INT);
  });
  // These two are not the guest's to refuse: `timeout` must always work.
  process.on('SIGTERM', () => leave(Signal.TERM));
  process.on('SIGHUP', () => leave(Signal.HUP));
}

function describeDeath(guest: GuestProcess, signal: number, fault: Fault | undefined): string {
  const cause = fault ? ` at ${hex(guest.processor.registers.rip)}: ${describeFault(fault)}` : '';
  return `The program was ended by ${signalName(signal)} (${signalDescription(signal)})${cause}.`;
}

/** Gives the exit status. `advance` runs the guest a little further. */
export async function runToEnd(guest: GuestProcess, advance = (): Stop => guest.run(SLICE)): Promise<number> {
  let fault: Fault | undefined;
  for (let lastTurn = performance.now(); ;) {
    const stop = advance();
    if (stop.kind === 'exited') {
      if (stop.signal && !QUIET_SIGNALS.includes(stop.signal)) report(describeDeath(guest, stop.signal, fault));
      return stop.status;
    }
    if (stop.kind === 'stuck' || stop.kind === 'unsupported') {
      report(stop.kind === 'stuck' ? stop.message : describeUnsupported(stop));
      return FAILURE_STATUS;
    }
    if (stop.kind === 'signal') fault = stop.fault;
    if (stop.kind === 'idle') await guest.idle();
    if (performance.now() - lastTurn < MILLISECONDS_PER_TURN) continue;
    await setImmediate();
    lastTurn = performance.now();
  }
}

/** Gives the exit status. `attach` is called before the guest's first instruction. */
export async function run(
  target: string,
  args: string[],
  flags: GuestFlags,
  attach?: (guest: GuestProcess) => void,
): Promise<number> {
  const { executable } = await buildTarget(target, buildOptionsFrom(flags));
  const guest = launch({ ...launchOptionsFrom(executable, args, flags), ...hostStreams(), onNotice: report });
  try {
    attach?.(guest);
    forwardSignals(guest);
    return await runToEnd(guest);
  } finally {
    guest.dispose();
  }
}
