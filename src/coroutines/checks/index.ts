import * as l10n from '@vscode/l10n';
import { hex } from '../../binary/address';
import type { Fault } from '../../emu/cpu/exit';
import { Reg } from '../../emu/cpu/registers';
import { State } from '../../emu/layout';
import { Signal } from '../../emu/linux/signals/names';
import type { KernelThread, Stop } from '../../emu/machine';
import { holds, type Range } from '../../emu/memory/range-map';
import type { SwitchSite } from '../code/switch-sites';
import type { Guest } from '../guest';
import type { Libraries } from '../profiles/libraries';
import type { StartParts } from '../starts';
import type { Auditor, Switches } from '../switches';
import type { TrackedThread } from '../thread';
import type { ControlThread } from '../types';
import { AlignmentCheck } from './alignment';
import { ArgumentCheck } from './call-arguments';
import { CheckpointCheck } from './checkpoints';
import { ContextCheck } from './contexts';
import { ReturnCheck, type ReturnWitness } from './entry-returns';
import { Findings, title } from './findings';
import { LifetimeCheck } from './lifetimes';
import { MakeContextCheck } from './made-contexts';
import { OverflowCheck } from './overflow';
import { RegisterCheck, type Suspicions } from './registers';
import { RoutineBlame } from './routine-blame';
import { Trips } from './routines/trips';
import { SharedStackCheck } from './shared-stacks';
import { SpreadSwitchCheck } from './spread-switches';
import { StalePointerCheck } from './stale-pointers';
import { FrameCheck } from './stackless';
import { TrampolineCheck } from './trampolines';
import type { Checks, CheckSelection, Finding } from './types';
import { WaitCheck } from './waits';

export interface CheckedTracker {
  readonly parts: StartParts;
  readonly switches: Switches;
  readonly libraries: Libraries;
  runningOn(kernelThread: KernelThread): TrackedThread | undefined;
}

/**
 * Passes what the tracker sees to each check. When something fails, the possible causes are asked in turn, the most
 * specific first, and the first that reports an error silences the rest.
 */
export class Checker implements Checks, Auditor, Suspicions, ReturnWitness {
  readonly main: TrackedThread;
  readonly frames: FrameCheck;
  private readonly guest: Guest;
  private readonly log: Findings;
  private readonly trips: Trips;
  private readonly registers: RegisterCheck;
  private readonly spread: SpreadSwitchCheck;
  private readonly alignment: AlignmentCheck;
  private readonly overflow: OverflowCheck;
  private readonly shared: SharedStackCheck;
  private readonly pointers: StalePointerCheck;
  private readonly returns: ReturnCheck;
  private readonly lifetimes: LifetimeCheck;
  private readonly routines: RoutineBlame;
  private readonly callArguments: ArgumentCheck;
  private readonly checkpoints: CheckpointCheck;
  private readonly contexts: ContextCheck;
  private readonly trampolines: TrampolineCheck;
  private readonly madeContexts: MakeContextCheck;
  private readonly waits: WaitCheck;
  private hasEnded = false;

  constructor(
    private readonly tracker: CheckedTracker,
    selection: CheckSelection,
  ) {
    const { parts, switches, libraries } = tracker;
    const guest = (this.guest = parts.guest);
    const log = (this.log = new Findings(guest, selection));
    this.main = switches.current;
    this.trips = new Trips(guest, parts.entryPoints);
    this.registers = new RegisterCheck(guest, log, this.trips, this);
    this.spread = new SpreadSwitchCheck(guest, log, this.trips);
    this.frames = new FrameCheck(parts, log, this);
    this.alignment = new AlignmentCheck(parts, log);
    this.overflow = new OverflowCheck(parts, log);
    this.shared = new SharedStackCheck(parts, log, this);
    this.pointers = new StalePointerCheck(guest, log, this);
    this.returns = new ReturnCheck(guest, log, switches.sites, this);
    this.lifetimes = new LifetimeCheck(parts, log, switches.endings, this.returns);
    this.routines = new RoutineBlame(guest, log, this.trips, switches.sites);
    this.callArguments = new ArgumentCheck(guest, log);
    this.checkpoints = new CheckpointCheck(parts, log);
    this.contexts = new ContextCheck(parts, log, this.routines, libraries);
    this.trampolines = new TrampolineCheck(parts, log, switches.sites);
    this.madeContexts = new MakeContextCheck(parts, log);
    this.waits = new WaitCheck(guest, log, parts.roster);
    guest.processor.stacks.limitObserver = this;
  }

  get findings(): Finding[] {
    return this.log.all;
  }

  get current(): TrackedThread {
    return this.tracker.switches.current;
  }

  routineFound(start: number): void {
    this.trips.watchFirstCall(start);
  }

  resuming(from: TrackedThread, to: TrackedThread, site: SwitchSite): void {
    const stack = to.region;
    if (from.copy !== undefined) this.shared.leaving(from);
    if (stack?.sharing !== undefined) this.pointers.displacing(stack, to);
    if (to.switches === 0 && to.kind === 'coroutine') return this.starting(from, to, site);
    if (stack?.sharing !== undefined || this.shared.isWatching) this.shared.resuming(from, to, site);
    if (stack?.frame !== undefined) this.lifetimes.resumingOnLocal(from, to, stack);
    if (from.starter !== undefined) this.lifetimes.leavingCalled(from);
    if (!site.isPlainRoutine) this.spread.resuming(from, to, site);
    this.registers.resuming(from, to, site);
    to.resumedSp = to.frame.sp;
    to.resumedPc = to.frame.pc;
    this.left(from);
  }

  trusts(site: SwitchSite, pc: number, isAtLabel: boolean): boolean {
    const trip = this.trips.between(site.start, site.start);
    return trip.isSound && (!isAtLabel || pc === trip.returnLabel);
  }

  get isWatchful(): boolean {
    return this.shared.isWatching;
  }

  straying(from: TrackedThread, site: SwitchSite, startsCode: boolean): void {
    this.callArguments.check(from, site);
    if (!startsCode) this.routines.strayed(from, site, () => this.contexts.landing(from));
    const previous = this.tracker.parts.stacks.at(this.guest.register(Reg.rsp) - 1)?.occupant;
    if (startsCode) this.shared.starting(site, previous?.kind === 'coroutine' ? previous : undefined);
    else this.shared.resumingDisplaced(from, previous?.region, site);
    if (from.starter !== undefined) this.lifetimes.leavingCalled(from);
    this.lifetimes.straying(from, site, startsCode);
  }

  stayed(thread: TrackedThread, site: SwitchSite): void {
    if (thread.joins !== undefined) this.waits.checkJoins(thread);
    const goesBack = site.isPlainRoutine && this.guest.state(State.rip) !== this.guest.state(State.snapshotReturn);
    this.callArguments.check(thread, site);
    this.checkpoints.stayed(thread, site);
    if (thread.starter !== undefined) this.lifetimes.leavingCalled(thread);
    if (goesBack && !holds(site, this.guest.state(State.rip))) this.landedElsewhere(thread, thread, site);
    // clang makes room for an array of variable length with a move, which translated code does not test.
    const sp = this.guest.register(Reg.rsp);
    const limit = this.guest.state(State.stackLimit);
    const hasCrossed = sp < limit && limit <= this.guest.state(State.stackBeforeLoad);
    if (
      hasCrossed &&
      site.kind === 'frame' &&
      !this.tracker.switches.sites.isTeardown(this.guest.state(State.stackLoadAddress))
    )
      this.overflow.crossing(thread, sp);
  }

  landedElsewhere(from: TrackedThread, to: TrackedThread, site: SwitchSite): void {
    this.madeContexts.landed(from, site);
    if (!this.contexts.isStranded) return this.contexts.suspect(from, to, site);
    this.blameEarlierMistakes(from, () => this.contexts.landing(from));
    this.contexts.reportStranded(from, site);
  }

  lostPushedRegister(from: TrackedThread, to: TrackedThread, change: string): void {
    this.shared.lostRegister(from, to, change);
  }

  limitCrossed(sp: number): void {
    // Inside a switch rsp may point anywhere.
    if (this.guest.state(State.stackLoadAddress) === 0) this.overflow.crossing(this.current, sp);
  }

  freeing(block: Range): void {
    this.lifetimes.freeing(this.current, block);
  }

  makingContext(stack: Range): void {
    this.madeContexts.making(this.current, stack);
  }

  failing(): void {
    this.checkpoints.failed();
    this.lifetimes.failed(this.current);
  }

  hasNowhereToGo(thread: TrackedThread): boolean {
    return this.returns.hasNowhereToGo(thread);
  }

  codeUnloaded(): void {
    this.trips.clear();
    this.spread.clear();
  }

  stopped(stop: Stop, all: { threads(): ControlThread[] }): Finding[] {
    this.pointers.stopped(stop.kind === 'watchpoint' ? stop.hits : []);
    if (stop.kind === 'signal' && !stop.isFatal && stop.fault && 'address' in stop.fault)
      this.overflow.handling(this.current, Number(stop.fault.address));
    const isEnd =
      stop.kind === 'exited' ||
      stop.kind === 'stuck' ||
      (stop.kind === 'signal' && stop.isFatal && stop.signal !== Signal.TRAP);
    if (isEnd && !this.hasEnded) {
      this.hasEnded = true;
      if (stop.kind !== 'stuck') this.overflow.ended(this.current, stop.kind === 'signal');
      if (stop.kind === 'signal') this.crashed(stop.signal, stop.fault);
      else if (stop.kind === 'stuck') this.stuck();
      else if (stop.signal === undefined) this.exited(all);
    }
    return this.log.takeFresh();
  }

  private starting(from: TrackedThread, thread: TrackedThread, site: SwitchSite): void {
    const entry = Number(thread.entryValues[0]);
    if (site.kind === 'inline') thread.starter = { site, thread: from, switches: from.switches };
    this.routines.starting(from, thread, site);
    this.overflow.starting(from, thread, site);
    this.trampolines.starting(from, thread, site);
    if (entry >= 0 && !this.guest.isCode(entry)) {
      this.blameEarlierMistakes(from, () =>
        l10n.t('{0} starts by calling {1}, which is not a function.', title(thread), hex(entry)),
      );
      this.trampolines.reportNoFunction(from, thread, site);
    }
    if (thread.region?.sharing !== undefined) this.shared.copies.watch(true);
    if (!this.log.isDamaged) this.alignment.starting(from, thread, site);
    this.returns.starting(thread);
    this.left(from);
  }

  private left(thread: TrackedThread): void {
    if (thread.joins !== undefined || (thread.isEnding && this.main.joins !== undefined)) this.waits.checkJoins(thread);
  }

  private blameEarlierMistakes(thread: TrackedThread, effect: () => string): void {
    this.routines.blameUsed(thread, effect, true);
    this.checkpoints.failed();
    this.shared.failed();
    this.lifetimes.failed(thread);
    this.returns.failed(thread, false);
    this.contexts.blameYield(thread);
  }

  private blameIdleRoutines(): void {
    this.routines.blameUsed(this.current, () => l10n.t('No thread is ever resumed where it left off.'), false);
  }

  private crashed(signal: number, fault: Fault | undefined): void {
    const { guest, current, log } = this;
    this.waits.checkJoins(current);
    const isMisaligned = fault?.kind === 'protection' && fault.reason === 'misaligned';
    const hasReturned =
      guest.register(Reg.rsp) > current.functionSp || this.tracker.switches.endings.entryHasReturned(current);
    if (isMisaligned && hasReturned && !log.hasError) this.alignment.faultedAfterReturn(current);
    // A misaligned stack explains the fault of an aligned move, and a deadlock explains an abort.
    const isExplained = isMisaligned ? log.hasError : this.waits.hasDeadlocked;
    if (log.isDamaged || isExplained || (!fault && signal !== Signal.ABRT)) return;
    const pc = guest.state(State.rip);
    const address = fault && 'address' in fault ? fault.address : undefined;
    this.frames.crashed();
    const site = this.tracker.switches.sites.containing(pc);
    const isInSwitch =
      site !== undefined && holds(site, pc) && (site.kind === 'routine' || guest.state(State.stackLoadAddress) !== 0);
    if (isInSwitch) this.lifetimes.crashedInSwitch(current);
    if (address !== undefined) this.overflow.crashed(current, Number(address));
    this.blameEarlierMistakes(current, () =>
      l10n.t('{0} crashes before the switch has brought any thread back.', title(current)),
    );
    if (signal === Signal.ABRT) this.returns.failed(current, true);
    if (site && !guest.userModuleAt(pc)) this.madeContexts.crashedOn(current, guest.register(Reg.rdx));
    if (isInSwitch) this.contexts.crashedInSwitch(current, site, address);
    this.contexts.failed(current);
    this.trampolines.failed(current);
  }

  private stuck(): void {
    const { tracker, current } = this;
    this.waits.checkJoins(current);
    if (this.guest.machine.threads.every(({ state }) => state !== 'runnable')) {
      this.waits.blocked((kernelThread) => tracker.runningOn(kernelThread));
    } else {
      this.blameIdleRoutines();
    }
  }

  private exited(all: { threads(): ControlThread[] }): void {
    const { current } = this;
    this.waits.checkJoins(current);
    this.blameIdleRoutines();
    if (!this.waits.hasDeadlocked && this.log.isOn('never-finished')) this.waits.exited(all.threads());
  }
}
