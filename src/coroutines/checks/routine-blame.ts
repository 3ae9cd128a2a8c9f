import * as l10n from '@vscode/l10n';
import { Reg } from '../../emu/cpu/registers';
import { decode } from '../code/decode';
import type { SwitchSite, SwitchSites } from '../code/switch-sites';
import { type Guest, isUserModule } from '../guest';
import type { TrackedThread } from '../thread';
import { type Findings, title } from './findings';
import { reportDefect } from './registers';
import type { Defect } from './routines/defects';
import type { Trips } from './routines/trips';

const LONGEST_SAVE = 128;

/** Blames a routine that could not bring a thread back, when things go wrong before it has had to. */
export class RoutineBlame {
  private lastToStart: SwitchSite | undefined = undefined;

  constructor(
    private readonly guest: Guest,
    private readonly findings: Findings,
    private readonly trips: Trips,
    private readonly sites: SwitchSites,
  ) {}

  /** A wrong start would otherwise be taken for a mistake of the set-up. */
  starting(from: TrackedThread, thread: TrackedThread, site: SwitchSite): void {
    if (site === this.lastToStart || site.kind !== 'routine') return;
    this.lastToStart = site;
    const effect = (): string => l10n.t('{0} does not start as it was set up to.', title(thread));
    if (!this.findings.isDamaged)
      this.report(this.trips.between(site.start, site.start).defectsOfStart(), [thread, from], effect);
  }

  /** The switch has landed in the middle of a function, on a stack where no thread left off. */
  strayed(from: TrackedThread, site: SwitchSite, effect: () => string): void {
    const trip =
      site.isPlainRoutine && !this.findings.isDamaged ? this.trips.between(site.start, site.start) : undefined;
    if (trip?.looksLikeSwap && trip.losesControl) this.report(trip.defects, [from], effect);
  }

  /** @param hasFailed Without a failure to explain, a routine must lose rsp or be one change from right. */
  blameUsed(current: TrackedThread, effect: () => string, hasFailed: boolean): void {
    const { guest, findings, trips } = this;
    const used = this.sites.routines.map((site) => ({ site, trip: trips.between(site.start, site.start) }));
    const swaps = used.filter(({ trip }) => trip.looksLikeSwap);
    // A routine that loses rsp or rip may bring a thread back once, by chance.
    const suspects = swaps.filter(({ site, trip }) => !site.hasBroughtBack || (hasFailed && trip.losesControl));
    const starts =
      swaps.length > 0
        ? suspects.map(({ site }) => site.start)
        : this.assembly().filter((at) => guest.processor.stacks.hasReached(at));
    for (const start of starts) if (!findings.isDamaged) this.blame(start, current, effect, hasFailed);
    for (const { trip } of hasFailed && current.switches <= 1 ? swaps : []) {
      const defect = trip.isSound && !findings.isDamaged ? trip.startDefect() : undefined;
      if (defect) this.report([defect], [current], effect);
    }
  }

  /** For a failure on the way to a switch. */
  blameAny(current: TrackedThread, effect: () => string): void {
    for (const start of this.assembly()) this.blame(start, current, effect, true);
  }

  private blame(start: number, current: TrackedThread, effect: () => string, hasFailed: boolean): void {
    const trip = this.trips.between(start, start);
    if (trip.isSound || !trip.looksLikeSwap || !trip.isMeantToKeepAll) return;
    if (hasFailed || trip.isNearlyRight || trip.model?.lost.includes(Reg.rsp))
      this.report(trip.defects, [current], effect);
  }

  private report(defects: readonly Defect[], threads: TrackedThread[], effect: () => string): void {
    for (const defect of defects)
      reportDefect(this.guest, this.findings, defect, () => ({ message: effect(), threads }));
  }

  /** The routines that start as a switch does. One that has lost its load of rsp is no switch to the tracker. */
  private assembly(): number[] {
    const { guest } = this;
    return guest.modules.all.filter(isUserModule).flatMap(({ elf, bias }) => {
      const starts = elf.symbols.all.filter(({ executable, binding }) => executable && binding !== 'local');
      return starts.map(({ address }) => Number(address + bias)).filter((at) => savesAtOnce(guest, at));
    });
  }
}

/** Compiled code stores no callee-saved register through an argument, and does not store rsp there at its start. */
function savesAtOnce(guest: Guest, start: number, isHelper = false): boolean {
  for (const { flow, operands, target: callee } of decode(guest.memory, start, start + LONGEST_SAVE)) {
    const [target, source] = operands;
    if (flow === 'call' && callee !== undefined && !isHelper && !guest.frameRangeAt(start))
      return savesAtOnce(guest, callee, true);
    if (flow !== 'next') break;
    const isThroughArgument = target?.kind === 'memory' && target.base !== Reg.rsp && target.base !== Reg.rbp;
    if (
      isThroughArgument &&
      source?.kind === 'register' &&
      (source.register === Reg.rsp || source.register === Reg.r15)
    )
      return true;
  }
  return false;
}
