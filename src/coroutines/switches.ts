import { Reg } from '../emu/cpu/registers';
import { State } from '../emu/layout';
import type { KernelThread } from '../emu/machine';
import type { SwitchSite, SwitchSites } from './code/switch-sites';
import { Destinations, restoredContext } from './destinations';
import { Endings } from './endings';
import type { Guest } from './guest';
import { holds } from './range-map';
import type { Roster } from './roster';
import { SavedFrame, SNAPSHOT_PC, SNAPSHOT_RETURN_ADDRESS } from './saved-frame';
import { NEARBY, type Stacks } from './stacks/stacks';
import type { StartParts, Starts } from './starts';
import type { TrackedThread } from './thread';

/**
 * Follows each load of rsp to the thread that it leads to. `transferred` runs tens of millions of times: from it to a
 * thread that is resumed on a private stack, nothing is allocated and no BigInt is made.
 */
export class Switches {
  readonly endings: Endings;
  private readonly destinations: Destinations;
  private readonly guest: Guest;
  private readonly stacks: Stacks;
  private readonly roster: Roster;

  constructor(
    parts: StartParts,
    readonly sites: SwitchSites,
    private readonly starts: Starts,
    public current: TrackedThread,
  ) {
    ({ guest: this.guest, stacks: this.stacks, roster: this.roster } = parts);
    this.endings = new Endings(parts.guest, parts.chain);
    this.destinations = new Destinations(parts.guest, parts.stacks, parts.entryPoints);
  }

  stackLoadFound(address: bigint, reachedFrom: bigint): void {
    this.sites.found(Number(address), Number(reachedFrom));
  }

  transferred(): void {
    const { guest, current: from } = this;
    const site = this.sites.ofLoad(guest.state(State.stackLoadAddress));
    const sp = guest.register(Reg.rsp);
    const before = guest.state(State.stackBeforeLoad);
    if (before > from.base && before <= from.base + NEARBY) from.isEnding = true;
    if (site.kind === 'frame' && from.region !== undefined && holds(from.region, sp - 1)) return;

    let to = from.resumer;
    if (to === undefined || !to.expects(sp)) to = this.stacks.at(sp - 1)?.occupant;
    if (to === undefined || !to.expects(sp) || to.region?.sharing !== undefined) return this.decide(site, before, sp);
    this.suspend(from, site);
    this.resume(from, to, site);
  }

  /** On entry to `setjmp` or `getcontext`. */
  checkpointing(): void {
    const { guest } = this;
    const checkpoint = (this.current.checkpoint ??= new SavedFrame());
    checkpoint.setToCaller(guest, State.general, guest.word(guest.register(Reg.rsp)));
    checkpoint.context = guest.register(Reg.rdi);
  }

  /** Makes `thread` the one that the processor runs, with no switch. */
  run(thread: TrackedThread, kernelThread: KernelThread | undefined): void {
    const { region } = thread;
    thread.isRunning = true;
    thread.lastKernelThread = kernelThread;
    this.current = thread;
    if (region !== undefined) this.guest.processor.stacks.setBounds(region.start, region.end);
  }

  private decide(site: SwitchSite, before: number, sp: number): void {
    const { guest, current: from } = this;
    const pc = guest.state(State.rip);
    const to = this.starts.isDeclared(sp, pc) ? 'new coroutine' : this.destinations.of({ site, from, before, sp, pc });
    if (to === 'same stack') {
      from.isLost = false;
    } else if (to === 'nowhere') {
      if (!from.isLost) this.saveFrame(from, site);
      from.isLost = true;
    } else if (to === 'new coroutine') {
      const context = restoredContext(guest, site);
      this.suspend(from, site);
      const started = this.starts.start(sp, pc, context);
      this.roster.started(started);
      this.resume(from, started, site);
    } else {
      this.suspend(from, site);
      this.destinations.strays.delete(to);
      if (to.isFinished) this.roster.revive(to);
      to.region?.sharing?.resume(to);
      this.resume(from, to, site);
    }
  }

  private suspend(thread: TrackedThread, site: SwitchSite): void {
    const { frame, region } = thread;
    const { sp, pc } = frame;
    this.saveFrame(thread, site);
    thread.isRunning = thread.isLost = false;
    site.hasSwitched = true;
    // A loop yields from one place again and again, and what was true of that place still is.
    const hasMoved = frame.sp !== sp || frame.pc !== pc;
    if (hasMoved && this.noteNewPlace(thread)) thread.isEnding = true;
    if (region?.sharing !== undefined && !thread.isEnding) region.sharing.suspend(thread);
  }

  /** True if the thread has ended there. */
  private noteNewPlace(thread: TrackedThread): boolean {
    const { frame, region } = thread;
    if (region !== undefined && holds(region, frame.sp - 1)) thread.lowestSp = Math.min(thread.lowestSp, frame.sp);
    else this.destinations.strays.add(thread);
    return thread.kind === 'coroutine' && this.endings.hasEnded(thread);
  }

  private saveFrame(thread: TrackedThread, site: SwitchSite): void {
    const { guest } = this;
    const { frame, checkpoint } = thread;
    thread.site = site;
    if (!site.saves && checkpoint?.known === 'call' && checkpoint.sp >= guest.state(State.stackBeforeLoad)) {
      frame.copyFrom(checkpoint);
    } else if (site.kind === 'frame' || guest.state(SNAPSHOT_PC) !== site.start) {
      frame.setToPosition(guest.state(State.stackLoadAddress), guest.state(State.stackBeforeLoad));
    } else if (site.kind === 'routine') {
      frame.setToCaller(guest, State.snapshot, guest.state(SNAPSHOT_RETURN_ADDRESS));
      frame.context = site.saveRegister < 0 ? NaN : guest.state(State.snapshot + 8 * site.saveRegister);
    } else {
      frame.setToAll(guest, State.snapshot);
    }
  }

  private resume(from: TrackedThread, to: TrackedThread, site: SwitchSite): void {
    linkResumer(from, to, site);
    to.resumedBy = from.id;
    to.switches++;
    if (to.checkpoint !== undefined) to.checkpoint.known = 'nothing';
    if (to.region !== undefined) to.region.occupant = to;
    // The snapshot was the outgoing thread's. Clearing it marks the routine's tail as the incoming one's.
    this.guest.memory.arena.setNumber(SNAPSHOT_PC, 0);
    this.run(to, from.lastKernelThread);
    this.roster.switched(from, to);
    if (from.isEnding) this.roster.finish(from);
  }
}

/** Keeps the chain of threads that each wait for the one that they resumed. */
function linkResumer(from: TrackedThread, to: TrackedThread, site: SwitchSite): void {
  if (from.resumer === to) {
    from.resumer = to.resumed = undefined;
  } else if (to.resumed !== undefined || from.isEnding) {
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
