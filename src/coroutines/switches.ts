import { Reg } from '../emu/cpu/registers';
import { State } from '../emu/layout';
import type { KernelThread } from '../emu/machine';
import type { Arena } from '../emu/memory/arena';
import { AddressCache } from './code/address-cache';
import { SwitchSite, type SwitchSites } from './code/switch-sites';
import { Destinations, restoredContext } from './destinations';
import { Endings } from './endings';
import type { Guest } from './guest';
import { holds } from '../emu/memory/range-map';
import { RelayedSwitches } from './relayed-switches';
import { linkThreads } from './resumers';
import type { Roster } from './roster';
import { SavedFrame } from './saved-frame';
import { isOrdinary, type Seats } from './seats';
import type { FrameCopier } from './stacks/frame-copier';
import { NEARBY, type Stacks } from './stacks/stacks';
import type { StartParts, Starts } from './starts';
import type { TrackedThread } from './thread';

/** libc calls `setjmp` before `main` and before each thread's function, for its own ends. */
const RUNTIME_CHECKPOINTS = /^(__libc_start_(call_)?main|start_thread|_dl_catch_exception)$/;
/** Later coroutines are named only from the frames that they have when someone asks. */
const NAMED_EARLY = 1000;
/** Stands for the kernel's return from a signal handler that changed the interrupted context. */
const SIGNAL_RETURN = Object.assign(new SwitchSite('inline', 0, 0), { saves: true, isSymmetric: true });

/** Sees each switch before it takes effect, and may not change it. */
export interface Auditor {
  /** It has not yet run. */
  routineFound(start: number): void;
  /** `from` has been suspended, and the snapshot of its registers still stands. `to` may be new. */
  resuming(from: TrackedThread, to: TrackedThread, site: SwitchSite): void;
  /** The switch leads to no live thread. It comes before `resuming` or `landedElsewhere`. */
  straying(from: TrackedThread, site: SwitchSite, startsCode: boolean): void;
  /** The switch does not put `to`, which is `from` if it leads to no stack, where it left off. */
  landedElsewhere(from: TrackedThread, to: TrackedThread, site: SwitchSite): void;
  /** rsp was loaded, and the same thread goes on. */
  stayed(thread: TrackedThread, site: SwitchSite): void;
  /** Whether the routine, which has just landed at `pc`, may repeat a switch unseen while the registers come back. */
  trusts(site: SwitchSite, pc: number, isAtLabel: boolean): boolean;
  /** For now, it must see even those. */
  readonly isWatchful: boolean;
}

/** Follows each load of rsp to the thread that it leads to. */
export class Switches {
  readonly endings: Endings;
  auditor: Auditor | undefined = undefined;
  private readonly destinations: Destinations;
  private readonly guest: Guest;
  private readonly arena: Arena;
  private readonly isRuntimeCode = new AddressCache(
    (pc) => !this.guest.userModuleAt(pc) || RUNTIME_CHECKPOINTS.test(this.guest.symbolNameAt(pc)),
  );
  private lastSite: SwitchSite = SIGNAL_RETURN;
  private readonly stacks: Stacks;
  private readonly roster: Roster;
  private readonly copier: FrameCopier;
  private readonly seats: Seats;
  /** The thread that the last switch led to was parked until then. */
  private wasParked = false;
  private readonly relayedSwitches: RelayedSwitches;

  constructor(
    parts: StartParts,
    readonly sites: SwitchSites,
    private readonly starts: Starts,
    public current: TrackedThread,
  ) {
    ({ guest: this.guest, stacks: this.stacks, roster: this.roster, copier: this.copier, seats: this.seats } = parts);
    this.arena = parts.guest.memory.arena;
    this.relayedSwitches = new RelayedSwitches(parts.guest, parts.seats);
    this.endings = new Endings(parts.guest, parts.chain);
    this.destinations = new Destinations(parts.guest, parts.stacks, parts.entryPoints, sites);
  }

  stackLoadFound(address: bigint, reachedFrom: bigint): void {
    const site = this.sites.found(Number(address), Number(reachedFrom));
    this.destinations.isTail.clear();
    if (site.kind !== 'frame') this.copier.watch(site.start);
    if (site.kind === 'routine') this.auditor?.routineFound(site.start);
  }

  transferred(): void {
    const from = this.current;
    this.follow();
    if (this.current !== from && this.lastSite.isPlainRoutine) this.prepareRelay(from, this.current, this.lastSite);
  }

  relayed(length: number, countAtZero: number): void {
    const { relayedSwitches } = this;
    this.current = relayedSwitches.apply(this.current, this.lastSite, length, countAtZero);
    this.roster.switchedEarlier(relayedSwitches, this.current);
  }

  /** On entry to `setjmp` or `getcontext`. */
  checkpointing(): void {
    const { guest } = this;
    if (this.isRuntimeCode.get(guest.word(guest.register(Reg.rsp)))) return;
    (this.current.checkpoint ??= new SavedFrame()).setToCheckpoint(guest);
  }

  signalHandlerEntering(): void {
    (this.current.interrupted ??= new SavedFrame()).setToAll(this.guest, State.general);
  }

  signalHandlerReturned(): void {
    const { interrupted, region } = this.current;
    const sp = this.guest.register(Reg.rsp);
    if (!interrupted || sp === interrupted.sp || (region && holds(region, sp - 1))) return;
    this.decide(SIGNAL_RETURN, interrupted.sp, sp);
  }

  /** Makes `thread` the one that the processor runs, with no switch. */
  run(thread: TrackedThread, kernelThread: KernelThread | undefined): void {
    thread.isRunning = true;
    thread.lastKernelThread = kernelThread;
    this.current = thread;
    thread.writeBounds(this.arena.u32, State.stackLow, State.stackLimit);
  }

  /** Lets translated code repeat the switch that has just been made, if nobody needs to see it do so. */
  private prepareRelay(from: TrackedThread, to: TrackedThread, site: SwitchSite): void {
    const { seats, auditor } = this;
    const { stacks, timing } = this.guest.processor;
    if (stacks.isFollowedClosely || timing !== undefined || auditor?.isWatchful || !this.roster.canWaitForSwitches)
      return;
    if (!seats.areFor(site)) {
      if (this.showsLanding(to, site)) seats.learn(site, to);
      return;
    }
    if (from.frame.known === 'call') seats.park(from);
    if (this.wasParked && isOrdinary(to)) seats.open(to);
  }

  private showsLanding({ frame, site: left }: TrackedThread, site: SwitchSite): boolean {
    if (left !== site || frame.known !== 'call' || !frame.holdsStill(this.arena.u32)) return false;
    const pc = this.guest.state(State.rip);
    const gap = frame.sp - this.guest.register(Reg.rsp);
    const hasLanded = gap === 0 ? pc === frame.pc : gap === 8 && holds(site, pc);
    return hasLanded && this.auditor?.trusts(site, pc, gap !== 0) !== false;
  }

  private follow(): void {
    const { guest, current: from } = this;
    const site = this.sites.ofLoad(guest.state(State.stackLoadAddress));
    const sp = guest.register(Reg.rsp);
    const before = guest.state(State.stackBeforeLoad);
    if (before > from.base && before <= from.base + NEARBY) from.isEnding = true;
    if (site.kind === 'frame' && from.region !== undefined && holds(from.region, sp - 1))
      return this.auditor?.stayed(from, site);

    this.lastSite = site;
    const stack = this.stacks.at(sp - 1);
    if (stack?.mayBeShared && !this.destinations.startsCode({ site, sp, pc: guest.state(State.rip) }))
      this.starts.recover(stack, sp, restoredContext(guest, site));
    const to = stack?.occupant;
    if (to === undefined || !to.expects(sp) || to.region?.sharing !== undefined) return this.decide(site, before, sp);
    this.suspend(from, site);
    this.resume(from, to, site);
  }

  private decide(site: SwitchSite, before: number, sp: number): void {
    const { guest, auditor, current: from } = this;
    const pc = guest.state(State.rip);
    const transfer = { site, from, before, sp, pc };
    const isDeclared = this.starts.isDeclared(sp, pc);
    const to = isDeclared ? 'new coroutine' : this.destinations.of(transfer);
    if (to === 'same stack') {
      from.isLost = false;
      auditor?.stayed(from, site);
    } else if (to === 'nowhere') {
      if (!from.isLost) this.saveFrame(from, site);
      from.isLost = true;
      auditor?.straying(from, site, this.destinations.startsCode(transfer));
      auditor?.landedElsewhere(from, from, site);
    } else if (to === 'new coroutine') {
      const context = restoredContext(guest, site);
      this.suspend(from, site);
      auditor?.straying(from, site, isDeclared || this.destinations.startsCode(transfer));
      const started = this.starts.start(sp, pc, context);
      this.roster.started(started);
      this.resume(from, started, site);
    } else {
      this.suspend(from, site);
      this.destinations.strays.delete(to);
      if (to.isFinished) auditor?.straying(from, site, false);
      if (to.isFinished) this.roster.revive(to);
      to.region?.sharing?.resume(to);
      this.resume(from, to, site);
    }
  }

  private suspend(thread: TrackedThread, site: SwitchSite): void {
    const { sp, pc } = thread.frame;
    this.saveFrame(thread, site);
    site.hasSwitched = true;
    thread.isRunning = thread.isLost = false;
    if (thread.copy !== undefined || thread.region?.sharing !== undefined) keepFrames(thread);
    // A loop yields from one place again and again, and what was true of that place still is.
    const hasMoved = thread.frame.sp !== sp || thread.frame.pc !== pc;
    if (hasMoved && this.noteNewPlace(thread)) thread.isEnding = true;
  }

  /** True if the thread has ended there. */
  private noteNewPlace(thread: TrackedThread): boolean {
    const { frame, region } = thread;
    if (region !== undefined && holds(region, frame.sp - 1)) thread.lowestSp = Math.min(thread.lowestSp, frame.sp);
    else this.destinations.strays.add(thread);
    if (thread.kind !== 'coroutine') return false;
    if (thread.switches === 1 && thread.id <= NAMED_EARLY)
      thread.firstFrames = this.roster.inspector.outerFrames(thread);
    return this.endings.hasEnded(thread);
  }

  private saveFrame(thread: TrackedThread, site: SwitchSite): void {
    const { guest } = this;
    const { frame, checkpoint } = thread;
    thread.site = site;
    if (site === SIGNAL_RETURN && thread.interrupted !== undefined) {
      frame.copyFrom(thread.interrupted);
    } else if (!site.saves && checkpoint?.known === 'call' && checkpoint.sp >= guest.state(State.stackBeforeLoad)) {
      frame.copyFrom(checkpoint);
    } else if (site.kind === 'frame' || guest.state(State.snapshotPc) !== site.start) {
      frame.setToPosition(guest.state(State.stackLoadAddress), guest.state(State.stackBeforeLoad));
    } else if (site.kind === 'routine') {
      frame.setFromSnapshot(this.arena.u32, site.saveRegister);
    } else {
      frame.setToAll(guest, State.snapshot);
    }
  }

  private resume(from: TrackedThread, to: TrackedThread, site: SwitchSite): void {
    this.auditor?.resuming(from, to, site);
    linkThreads(from, to, site);
    to.resumedBy = from.id;
    to.switches++;
    if (to.checkpoint !== undefined) to.checkpoint.known = 'nothing';
    const { region } = to;
    if (region !== undefined && region.occupant !== to) {
      if (region.occupant !== undefined) this.seats.unpark(region.occupant);
      region.occupant = to;
    }
    this.wasParked = this.seats.unpark(to);
    // The snapshot was the outgoing thread's. Clearing it marks the routine's tail as the incoming one's.
    this.arena.u32[State.snapshotPc / 4] = this.arena.u32[State.snapshotPc / 4 + 1] = 0;
    this.run(to, from.lastKernelThread);
    this.roster.switched(from, to);
    if (from.isEnding) this.roster.finish(from);
  }
}

function keepFrames(thread: TrackedThread): void {
  if (thread.copyIs !== 'for this switch') thread.copy = undefined;
  thread.copyIs = 'from the last switch';
  thread.region?.sharing?.suspend(thread);
}
