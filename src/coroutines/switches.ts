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
import type { Roster } from './roster';
import { numberAt, SavedFrame, SNAPSHOT_PC } from './saved-frame';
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
  /** `from` has been suspended, and the snapshot of its registers still stands. `to` may be new. */
  resuming(from: TrackedThread, to: TrackedThread, site: SwitchSite): void;
  /** The switch leads to no live thread. It comes before `resuming` or `landedElsewhere`. */
  straying(from: TrackedThread, site: SwitchSite, startsCode: boolean): void;
  /** The switch does not put `to`, which is `from` if it leads to no stack, where it left off. */
  landedElsewhere(from: TrackedThread, to: TrackedThread, site: SwitchSite): void;
  /** rsp was loaded, and the same thread goes on. */
  stayed(thread: TrackedThread, site: SwitchSite): void;
}

/**
 * Follows each load of rsp to the thread that it leads to. `transferred` runs tens of millions of times: from it to a
 * thread that is resumed on a private stack, nothing is allocated and no BigInt is made.
 */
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
  /** The last thread that was switched to, other than by a return to its resumer. */
  private lastResumed: TrackedThread;
  private readonly stacks: Stacks;
  private readonly roster: Roster;
  private readonly copier: FrameCopier;

  constructor(
    parts: StartParts,
    readonly sites: SwitchSites,
    private readonly starts: Starts,
    public current: TrackedThread,
  ) {
    ({ guest: this.guest, stacks: this.stacks, roster: this.roster, copier: this.copier } = parts);
    this.arena = parts.guest.memory.arena;
    this.lastResumed = current;
    this.endings = new Endings(parts.guest, parts.chain);
    this.destinations = new Destinations(parts.guest, parts.stacks, parts.entryPoints);
  }

  stackLoadFound(address: bigint, reachedFrom: bigint): void {
    const site = this.sites.found(Number(address), Number(reachedFrom));
    if (site.kind !== 'frame') this.copier.watch(site.start);
  }

  transferred(): void {
    const to = this.expectedTarget();
    const { current: from, lastSite: site } = this;
    if (to === undefined) return this.follow();
    this.leave(from, site, from.frame.setFromSnapshot(this.arena.u32, site.saveRegister));
    this.resume(from, to, site);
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
    const { region } = thread;
    thread.isRunning = true;
    thread.lastKernelThread = kernelThread;
    this.current = thread;
    if (region === undefined) return;
    this.guest.processor.stacks.setBounds(region.start, region.end);
    this.arena.setNumber(State.stackLimit, thread.hasLimit ? Math.max(region.limit, region.start) : 0);
  }

  /**
   * The common case: the same routine as last time, going back to the resumer or on to the next in turn. V8 boxes an
   * address that is passed to a call, so none is.
   */
  private expectedTarget(): TrackedThread | undefined {
    const words = this.arena.u32;
    const { current: from, lastSite: site } = this;
    const load = numberAt(words, State.stackLoadAddress);
    if (!site.isPlainRoutine || load < site.start || load >= site.end) return undefined;
    if (numberAt(words, SNAPSHOT_PC) !== site.start) return undefined;
    if (numberAt(words, State.stackBeforeLoad) > from.base) return undefined;
    const to = from.resumer ?? this.lastResumed.follower;
    if (to === undefined || to.isRunning || to.isFinished || to.region?.sharing !== undefined) return undefined;
    const above = to.frame.sp - numberAt(words, 8 * Reg.rsp);
    return above === 0 || above === 8 ? to : undefined;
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
    const to = this.stacks.at(sp - 1)?.occupant;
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
    this.leave(thread, site, thread.frame.sp !== sp || thread.frame.pc !== pc);
  }

  /** A loop yields from one place again and again, and what was true of that place still is. */
  private leave(thread: TrackedThread, site: SwitchSite, hasMoved: boolean): void {
    thread.site = site;
    thread.isRunning = thread.isLost = false;
    if (thread.copy !== undefined || thread.region?.sharing !== undefined) keepFrames(thread);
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
    } else if (site.kind === 'frame' || guest.state(SNAPSHOT_PC) !== site.start) {
      frame.setToPosition(guest.state(State.stackLoadAddress), guest.state(State.stackBeforeLoad));
    } else if (site.kind === 'routine') {
      frame.setFromSnapshot(this.arena.u32, site.saveRegister);
    } else {
      frame.setToAll(guest, State.snapshot);
    }
  }

  private resume(from: TrackedThread, to: TrackedThread, site: SwitchSite): void {
    this.auditor?.resuming(from, to, site);
    if (from.resumer === to) {
      from.resumer = to.resumed = undefined;
    } else {
      linkResumer(from, to, site);
      if (!this.lastResumed.isFinished) this.lastResumed.follower = to;
      this.lastResumed = to;
    }
    to.resumedBy = from.id;
    to.switches++;
    if (to.checkpoint !== undefined) to.checkpoint.known = 'nothing';
    if (to.region !== undefined) to.region.occupant = to;
    // The snapshot was the outgoing thread's. Clearing it marks the routine's tail as the incoming one's.
    this.arena.u32[SNAPSHOT_PC / 4] = this.arena.u32[SNAPSHOT_PC / 4 + 1] = 0;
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

/** Keeps the chain of threads that each wait for the one that they resumed. */
function linkResumer(from: TrackedThread, to: TrackedThread, site: SwitchSite): void {
  if (to.resumed !== undefined || from.isEnding) {
    // Control passes over a resumer, so these coroutines are peers and none of them waits.
    site.isSymmetric ||= to.resumed !== undefined && !from.isEnding;
    unlinkChain(from);
    unlinkChain(to);
  } else if (site.saves && !site.isSymmetric) {
    from.resumed = to;
    to.resumer = from;
  }
}

function unlinkChain(member: TrackedThread): void {
  let thread: TrackedThread | undefined = member;
  while (thread.resumer !== undefined) thread = thread.resumer;
  while (thread !== undefined) {
    const next: TrackedThread | undefined = thread.resumed;
    thread.resumer = thread.resumed = undefined;
    thread = next;
  }
}
