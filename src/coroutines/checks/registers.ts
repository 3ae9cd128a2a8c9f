import * as l10n from '@vscode/l10n';
import { hex } from '../../binary/address';
import { CALLEE_SAVED, Reg } from '../../emu/cpu/registers';
import { State } from '../../emu/layout';
import type { Arena } from '../../emu/memory/arena';
import { AddressCache } from '../code/address-cache';
import type { SwitchSite } from '../code/switch-sites';
import { restoredContext } from '../destinations';
import type { Guest } from '../guest';
import { controlOf, numberAt } from '../saved-frame';
import type { TrackedThread } from '../thread';
import { callsOf, decidingPlace, placeAt } from './backtrace';
import { type Draft, type Findings, title } from './findings';
import { type Defect, describeLoss } from './routines/defects';
import { MXCSR, REGISTER_NAMES, RIP, X87_CONTROL } from './routines/pass';
import type { RoundTrip } from './routines/round-trip';
import type { Trip, Trips } from './routines/trips';

/** What other checks make of a resume that goes wrong for a reason of theirs. */
export interface Suspicions {
  readonly current: TrackedThread;
  /** The thread is not resumed where it left off. */
  landedElsewhere(from: TrackedThread, to: TrackedThread, site: SwitchSite): void;
  /** What the switch pushed on a shared stack has not come back. */
  lostPushedRegister(from: TrackedThread, to: TrackedThread, change: string): void;
}

interface Resume {
  readonly from: TrackedThread;
  readonly to: TrackedThread;
  readonly trip: Trip;
  /** The struct that it is restored from, or NaN. */
  readonly context: number;
}

export function reportDefect(
  guest: Guest,
  findings: Findings,
  { register, goesAstray, at, cause, fix, counterpart, rival, gap }: Defect,
  describe: () => Pick<Draft, 'message' | 'threads'>,
  severity: Draft['severity'] = 'error',
): void {
  findings.report(goesAstray ? 'bad-context' : 'register-not-preserved', `${at} ${register} ${severity}`, () => {
    const effect = describe();
    const other = counterpart && placeAt(guest, counterpart.address);
    return {
      ...effect,
      severity,
      place: placeAt(guest, at),
      message: `${effect.message} ${cause}`,
      fix,
      related: [
        { place: gap && placeAt(guest, gap.address), message: l10n.t('The missing instruction goes before this one.') },
        { place: other, message: l10n.t('The instruction that it has to match is here.') },
        {
          place: rival && rival.address !== counterpart?.address ? placeAt(guest, rival.address) : undefined,
          message: l10n.t('A change here instead would mend it as well.'),
        },
      ],
      subject: REGISTER_NAMES[register],
    };
  });
}

/** Compares the registers that a thread is resumed with to those that it had when it called the switch. */
export class RegisterCheck {
  private readonly arena: Arena;
  private trip: Trip | undefined = undefined;
  /** A resume whose routine has more to restore after its jump. */
  private pending: Resume | undefined = undefined;
  private readonly returnProbes = new AddressCache((pc) =>
    this.guest.processor.addProbe(BigInt(pc), () => this.returned()),
  );

  constructor(
    private readonly guest: Guest,
    private readonly findings: Findings,
    private readonly trips: Trips,
    private readonly suspicions: Suspicions,
  ) {
    this.arena = guest.memory.arena;
  }

  /** Runs at every switch, so a sound one allocates nothing. */
  resuming(from: TrackedThread, to: TrackedThread, site: SwitchSite): void {
    const { frame, site: left } = to;
    if (left === undefined || !left.isPlainRoutine || site.kind !== 'routine' || frame.known !== 'call') return;
    let { trip } = this;
    if (trip === undefined || trip.leavingAt !== left.start || trip.resumingAt !== site.start)
      trip = this.trip = this.trips.between(left.start, site.start);
    const words = this.arena.u32;
    const pc = numberAt(words, State.rip);
    const above = frame.sp - numberAt(words, 8 * Reg.rsp);
    const hasArrived = above === 0 ? pc === frame.pc : above === 8 && pc === trip.returnLabel;
    if (hasArrived && trip.isSound && frame.holdsStill(words)) left.hasBroughtBack = true;
    else this.examine({ from, to, trip, context: restoredContext(this.guest, site) }, site, hasArrived);
  }

  private examine(resume: Resume, site: SwitchSite, hasArrived: boolean): void {
    const { from, to, trip } = resume;
    if (hasArrived) return this.compare(resume);
    const pc = this.guest.state(State.rip);
    const isOnItsWay = (trip.isRedirected && this.guest.isCode(pc)) || trip.jumpsTo(pc);
    if (!trip.isSound && !isOnItsWay && !trip.keepsControl && trip.isMeantToKeepAll) return this.reportLanding(resume);
    if (trip.model && (isOnItsWay || pc === trip.model.tail[0]?.address)) {
      this.pending = resume;
      this.returnProbes.get(to.frame.pc);
    } else {
      this.suspicions.landedElsewhere(from, to, site);
    }
  }

  private returned(): void {
    const { pending } = this;
    if (pending?.to !== this.suspicions.current || pending.to.frame.sp !== this.guest.register(Reg.rsp)) return;
    this.pending = undefined;
    this.compare(pending);
  }

  private reportLanding({ from, to, trip }: Resume): void {
    const { guest } = this;
    for (const defect of trip.defects) {
      reportDefect(guest, this.findings, defect, () => {
        const { rip } = guest.processor.registers;
        const values = [to.frame.pc, to.frame.sp, rip, guest.processor.registers.get(Reg.rsp)].map((at) => hex(at));
        const message = l10n.t(
          '{0} left to go on at {1} with %rsp {2}, and is resumed at {3} with %rsp {4}.',
          title(to),
          ...values,
        );
        return { message, threads: [to, from] };
      });
    }
  }

  private compare(resume: Resume): void {
    const { to, trip } = resume;
    const { model } = trip;
    (to.site as SwitchSite).hasBroughtBack = true;
    if (!model || (trip.isSound && to.frame.holdsStill(this.arena.u32))) return;
    const changed = to.frame.changedRegisters(this.arena.u32);
    const controls = to.frame.control ^ controlOf(this.arena.u32);
    if (controls >>> 16) changed.push(MXCSR);
    if (controls & 0xffff) changed.push(X87_CONTROL);
    const excused = trip.excusedAt(to.frame.pc);
    // The thread is back, so a second routine that seems to lose rsp only finds its context in a way that is not followed.
    const isMisread = trip.leavingAt !== trip.resumingAt && !trip.keepsControl;
    const lost =
      model.isExact && !isMisread ? model.lost.filter((register) => register !== RIP && register !== Reg.rsp) : [];
    const wrong = new Set([...changed, ...lost].filter((register) => !excused.includes(register)));
    for (const defect of lost.some((register) => wrong.has(register)) ? trip.defects : []) {
      const victims = [defect.register, ...defect.loses].filter((register) => wrong.delete(register));
      if (victims.length > 0) this.reportLoss(resume, defect, victims, changed);
    }
    for (const register of wrong) this.reportChange(resume, model, register);
  }

  private reportLoss(resume: Resume, defect: Defect, victims: number[], changed: number[]): void {
    const { from, to, trip } = resume;
    const differing = victims.find((register) => changed.includes(register));
    const [register] = victims;
    // Without a difference to show, the instructions must leave no doubt.
    if (differing === undefined && !trip.keepsControl && !trip.isMeantToKeepAll) return;
    const isCertain = differing !== undefined || trip.isMeantToKeepAll;
    if (!isCertain && this.findings.isDamaged) return;
    const describe = (): Pick<Draft, 'message' | 'threads'> => ({
      threads: [to, from],
      message:
        differing === undefined
          ? l10n.t(
              '{0} does not survive the switch: {1} has {2} in it again only by chance.',
              REGISTER_NAMES[register],
              title(to),
              hex(this.valuesOf(to, register)[0]),
            )
          : this.changeOf(to, differing),
    });
    reportDefect(this.guest, this.findings, defect, describe, isCertain ? 'error' : 'warning');
  }

  /** The register differs, and no defect of the routine accounts for it. */
  private reportChange({ from, to, trip, context }: Resume, model: RoundTrip, register: number): void {
    const { guest, findings } = this;
    const threads = [to, from];
    const subject = REGISTER_NAMES[register];
    const change = (): string => this.changeOf(to, register);
    const { path } = model.registers[register];
    if (!model.kept.includes(register) && path.length === 0) {
      const defect = describeLoss(model, register, trip);
      return reportDefect(guest, findings, defect, () => ({ message: change(), threads }));
    }
    const isPushed = model.saves.some(
      ({ address, value }) => value.path[0] === path[0] && address.symbol === `A:${Reg.rsp}`,
    );
    if (isPushed && to.region?.sharing) return this.suspicions.lostPushedRegister(from, to, change());
    // The thread that is resumed may be another than the tracker takes it for.
    if (to.region?.mayBeShared && model.kept.includes(register)) return;
    const saved = to.frame.context;
    if (model.sharedArgument === to.site?.saveRegister && saved > 0 && context > 0 && context !== saved) {
      return findings.reportIfIntact('bad-context', `stale ${from.frame.pc}`, () => ({
        place: decidingPlace(callsOf(guest, from)),
        message: [
          change(),
          l10n.t('It is resumed from the context at {0}, but it last saved itself at {1}.', hex(context), hex(saved)),
        ].join(' '),
        fix: l10n.t('Resume a coroutine from the context that it saved itself in most recently.'),
        threads,
      }));
    }
    const at = path.at(-1)?.address ?? trip.resumingAt;
    findings.reportIfIntact('register-not-preserved', `changed ${at}`, () => ({
      place: placeAt(guest, at),
      message: `${change()} ${
        model.isExact && model.kept.includes(register)
          ? l10n.t('`{0}` is right, so the saved copy that it loads here was overwritten meanwhile.', trip.routine)
          : l10n.t('`{0}` last sets it here.', trip.routine)
      }`,
      fix: l10n.t('Make sure that {0} is saved, and that nothing writes to its slot until it is restored.', subject),
      threads,
      subject,
    }));
  }

  private changeOf(thread: TrackedThread, register: number): string {
    const [before, now] = this.valuesOf(thread, register).map((value) => hex(value));
    return l10n.t(
      '{0} was {1} when {2} switched away and is {3} now.',
      REGISTER_NAMES[register],
      before,
      title(thread),
      now,
    );
  }

  private valuesOf({ frame }: TrackedThread, register: number): (bigint | number)[] {
    if (CALLEE_SAVED.includes(register))
      return [frame.register(register), this.guest.processor.registers.get(register)];
    return [frame.control, controlOf(this.arena.u32)].map((both) => (register === MXCSR ? both >>> 16 : both & 0xffff));
  }
}
