import * as l10n from '@vscode/l10n';
import { CALLEE_SAVED } from '../../emu/cpu/registers';
import { State } from '../../emu/layout';
import { AddressCache } from '../code/address-cache';
import { decode } from '../code/decode';
import type { SwitchSite } from '../code/switch-sites';
import type { Guest } from '../guest';
import type { TrackedThread } from '../thread';
import { type Findings, title } from './findings';
import { reportDefect } from './registers';
import { type Defect, describeLoss } from './routines/defects';
import { REGISTER_NAMES } from './routines/pass';
import type { Trips } from './routines/trips';

const DIRECT_CALL_SIZE = 5;
const NONE: readonly Defect[] = [];

/**
 * Judges a switch that is not one routine: a pair like `setjmp` and `longjmp`, or a compiled function around inline
 * assembly. There is no snapshot of the registers to compare with, so only what the instructions prove is reported.
 */
export class SpreadSwitchCheck {
  private readonly ofFunctions = new AddressCache((statement) => this.judgeFunction(statement));
  private readonly ofPairs = new AddressCache((restoring) => new AddressCache((pc) => this.judgePair(restoring, pc)));

  constructor(
    private readonly guest: Guest,
    private readonly findings: Findings,
    private readonly trips: Trips,
  ) {}

  resuming(from: TrackedThread, to: TrackedThread, site: SwitchSite): void {
    for (const defect of this.defectsOf(to, site)) {
      reportDefect(this.guest, this.findings, defect, () => ({
        message: l10n.t('{0} does not survive the switch back to {1}.', REGISTER_NAMES[defect.register], title(to)),
        threads: [to, from],
      }));
    }
  }

  clear(): void {
    this.ofFunctions.clear();
    this.ofPairs.clear();
  }

  private defectsOf(to: TrackedThread, site: SwitchSite): readonly Defect[] {
    if (site.kind === 'inline') return site.saves && to.site === site ? this.ofFunctions.get(site.start) : NONE;
    if (site.kind === 'frame' || site.saves) return NONE;
    return this.ofPairs.get(site.start).get(this.guest.state(State.rip));
  }

  /** The routine that saved is the one whose call returns to `pc` for a second time. */
  private judgePair(restoring: number, pc: number): readonly Defect[] {
    if (!this.guest.userModuleAt(restoring) || !this.guest.isCode(pc - DIRECT_CALL_SIZE)) return NONE;
    const [call] = decode(this.guest.memory, pc - DIRECT_CALL_SIZE, pc);
    if (call?.flow !== 'call' || call.end !== pc || call.target === undefined) return NONE;
    const trip = this.trips.between(call.target, restoring);
    if (trip.isSound || !trip.isMeantToKeepAll) return NONE;
    return trip.defects.filter(({ register }) => !trip.excusedAt(pc).includes(register));
  }

  private judgeFunction(statement: number): readonly Defect[] {
    const start = this.guest.frameRangeAt(statement)?.start;
    const trip = start === undefined ? undefined : this.trips.between(start, start);
    if (!trip?.model || trip.isSound || !trip.keepsControl || !trip.keepsMost) return NONE;
    const { model } = trip;
    return model.lost
      .filter((register) => CALLEE_SAVED.includes(register) && !trip.isReservedAt(statement, register))
      .map((register) => {
        const name = REGISTER_NAMES[register];
        const defect = describeLoss(model, register, trip);
        const isUntouched = !model.saves.some(({ value }) => value.symbol === `A:${register}`);
        const fix = l10n.t('Save and restore {0} in the assembly, or name it in the clobber list.', name);
        return isUntouched ? { ...defect, fix } : defect;
      });
  }
}
