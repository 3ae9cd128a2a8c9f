/** Inline assembly that starts a coroutine is often a helper, which is given the stack, the function and its argument. */
import { wordAt } from '../../../binary/model/locations';
import { Reg } from '../../../emu/cpu/registers';
import { State } from '../../../emu/layout';
import type { SwitchSite } from '../../code/switch-sites';
import { type Guest, orUnknown } from '../../guest';
import { SavedFrame } from '../../saved-frame';
import type { TrackedThread } from '../../thread';
import type { FrameRegisters } from '../../types';
import { callsAt, framesOf } from '../backtrace';
import type { CodePlace } from '../types';

/** The assembly may take a few words off the top that it is given. */
const ADJUSTMENT = 32;

export function isNearTop(value: number, sp: number): boolean {
  return Math.abs(value - sp) <= ADJUSTMENT;
}

/** The calls that led to the assembly which has just moved rsp, innermost first, with the values of their parameters. */
function* helpersOf(guest: Guest, from: TrackedThread, site: SwitchSite): Generator<[CodePlace, number[]]> {
  if (site.kind !== 'inline' || guest.state(State.snapshotPc) !== site.start) return;
  const atStatement = new SavedFrame();
  atStatement.setToAll(guest, State.snapshot);
  const unwindStart = { top: atStatement.registers as FrameRegisters };
  for (const frame of framesOf(guest, { unwindStart, memory: from.memory, stackBase: from.stackBase })) {
    for (const { info, place } of callsAt(guest, Number(frame.pc)))
      yield [place, orUnknown(() => info?.parameters.map((own) => Number(wordAt(own.locate(frame), frame)))) ?? []];
  }
}

/** If rsp came from a parameter: the call that worked the value out, and that value. */
export function givenTop(
  guest: Guest,
  from: TrackedThread,
  site: SwitchSite,
): { place: CodePlace; top: number } | undefined {
  let top: number | undefined;
  for (const [place, values] of helpersOf(guest, from, site)) {
    const passed = values.find((value) =>
      top === undefined ? isNearTop(value, guest.register(Reg.rsp)) : value === top,
    );
    if (passed === undefined) return top === undefined ? undefined : { place, top };
    top = passed;
  }
  return undefined;
}
