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

/**
 * Where inline assembly has just moved rsp to a parameter of its function: the call that worked the value out, and
 * that value.
 */
export function givenTop(
  guest: Guest,
  from: TrackedThread,
  site: SwitchSite,
): { place: CodePlace; top: number } | undefined {
  if (site.kind !== 'inline' || guest.state(State.snapshotPc) !== site.start) return undefined;
  const atStatement = new SavedFrame();
  atStatement.setToAll(guest, State.snapshot);
  const unwindStart = { top: atStatement.registers as FrameRegisters };
  const isTop = (value: number): boolean => Math.abs(value - guest.register(Reg.rsp)) <= ADJUSTMENT;
  let top: number | undefined;
  for (const frame of framesOf(guest, { unwindStart, memory: from.memory, stackBase: from.stackBase })) {
    for (const { info, place } of callsAt(guest, Number(frame.pc))) {
      const values = orUnknown(() => info?.parameters.map((own) => Number(wordAt(own.locate(frame), frame))));
      const passed = values?.find(isTop);
      if (passed === undefined || (top !== undefined && passed !== top))
        return top === undefined ? top : { place, top };
      top = passed;
    }
  }
  return undefined;
}
