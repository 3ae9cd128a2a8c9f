import { Mnemonic } from 'iced-x86';
import { State } from '../emu/layout';
import { AddressCache } from './code/address-cache';
import { decode, isIndirect } from './code/decode';
import type { EntryPoint } from './code/entry-points';
import type { SwitchSite, SwitchSites } from './code/switch-sites';
import { ARGUMENT_REGISTERS, type Guest } from './guest';
import { holds } from '../emu/memory/range-map';
import { NEARBY, type Stack, type Stacks } from './stacks/stacks';
import type { TrackedThread } from './thread';

/** A transfer of control that follows a load of rsp. */
export interface Transfer {
  readonly site: SwitchSite;
  readonly from: TrackedThread;
  /** rsp before the load. */
  readonly before: number;
  readonly sp: number;
  readonly pc: number;
}

/** `nowhere` is a broken switch: rsp has left the stack and is on no other. */
export type Destination = TrackedThread | 'same stack' | 'new coroutine' | 'nowhere';

const LONGEST_START = 32;
const SMALLEST_STACK = 512;
const LARGEST_UNWINDING = 64 * 1024;

function argumentOf(guest: Guest, site: SwitchSite, register: number): number {
  const isKnown = register >= 0 && guest.state(State.snapshotPc) === site.start;
  return isKnown ? guest.state(State.snapshot + 8 * register) : NaN;
}

/** The struct that the running switch restores from, or NaN. */
export function restoredContext(guest: Guest, site: SwitchSite): number {
  return argumentOf(guest, site, site.restoreRegister);
}

/** The one that it saves in, or NaN. */
export function savedContext(guest: Guest, site: SwitchSite): number {
  return argumentOf(guest, site, site.saveRegister);
}

/** Decides where a transfer leads when it is not simply to the place where a suspended thread left off. */
export class Destinations {
  /** Threads that switched away from outside their stacks: after an overflow, or from a handler on its own stack. */
  readonly strays = new Set<TrackedThread>();
  /** One routine may jump into the middle of another, for its second half. */
  readonly isTail = new AddressCache((pc) => this.sites.routines.some((site) => holds(site, pc) && pc > site.start));

  constructor(
    private readonly guest: Guest,
    private readonly stacks: Stacks,
    private readonly entryPoints: AddressCache<EntryPoint>,
    private readonly sites: SwitchSites,
  ) {}

  of(transfer: Transfer): Destination {
    const { site, from, sp } = transfer;
    const stack = this.stacks.at(sp - 1);
    if (site.kind === 'frame')
      return this.startsThroughRbp(transfer, stack) ? 'new coroutine' : this.ofTeardown(transfer, stack?.occupant);
    const startsCode = this.startsCode(transfer);
    const resumed = this.resumed(transfer, stack, startsCode);
    if (resumed) return resumed === from ? 'same stack' : resumed;
    if (!this.guest.isCode(transfer.pc)) return 'nowhere';
    if (staysOnStack(transfer))
      return startsCode && leavesRoom(transfer) && !this.callsBack(transfer) ? 'new coroutine' : 'same stack';
    if (!this.guest.isWritable(sp - 8)) return 'nowhere';
    return startsCode ? 'new coroutine' : this.ofJumpIntoFunction(transfer, stack?.occupant);
  }

  /** Assembly may move the new rsp through rbp, as a frame's teardown does, and then call a function. */
  private startsThroughRbp({ from, before, sp, pc }: Transfer, stack: Stack | undefined): boolean {
    const { guest } = this;
    const isFree = !stack || (stack.occupant?.kind === 'coroutine' && Math.abs(stack.top - sp) <= NEARBY);
    if (!isFree || !from.region || !holds(from.region, before - 1) || !this.stacks.containerAt(sp - 1)) return false;
    const load = guest.state(State.stackLoadAddress);
    const returnAddress = guest.word(sp);
    const isCall = returnAddress > load && returnAddress - load < LONGEST_START;
    if (!isCall || !this.sites.isTeardown(load)) return false;
    const [operation] = decode(guest.memory, load, load + 1);
    return operation.mnemonic === Mnemonic.Mov && this.entryPoints.get(pc).isStartOfCode;
  }

  /** Code that puts back an old rsp starts nothing, but it may go back to the stack that lent this one. */
  private ofTeardown({ from, before, sp }: Transfer, owner: TrackedThread | undefined): Destination {
    const wasAtHome = from.region !== undefined && holds(from.region, before - 1);
    const landsInFrames = owner !== undefined && !owner.isRunning && sp >= owner.frame.sp - NEARBY;
    return wasAtHome && landsInFrames ? owner : 'same stack';
  }

  /** A label in the switch routine is where coroutines are resumed, unless a function's address was left for it. */
  startsCode({ site, sp, pc }: Pick<Transfer, 'site' | 'sp' | 'pc'>): boolean {
    return this.entryPoints.get(holds(site, pc) || this.isTail.get(pc) ? this.guest.word(sp) : pc).isStartOfCode;
  }

  private resumed(transfer: Transfer, innermost: Stack | undefined, startsCode: boolean): TrackedThread | undefined {
    const { site, from, sp, pc } = transfer;
    const fits = (thread: TrackedThread | undefined): thread is TrackedThread =>
      thread !== undefined && thread.isNear(sp) && (!startsCode || this.returnsTo(thread, pc));
    for (const stray of this.strays) {
      if (stray.isFinished) this.strays.delete(stray);
      else if (fits(stray)) return stray;
    }
    const context = restoredContext(this.guest, site);
    for (let stack = innermost; stack; stack = stack.outer) {
      const goesUpOwnStack =
        stack === from.region && !site.saves && context > 0 && context === from.checkpoint?.context;
      if (goesUpOwnStack) return from;
      const mayBeShared = stack !== from.region || site.saves || site.hasSwitched;
      const thread = stack.sharing && mayBeShared ? stack.sharing.resumedAt(sp, context, fits) : stack.occupant;
      if (fits(thread)) return thread;
    }
    return undefined;
  }

  /** A library that slices one stack, as Stackman does, calls back before it moves rsp and after, and passes that rsp. */
  private callsBack({ site, sp }: Transfer): boolean {
    const { guest } = this;
    const start = site.kind === 'inline' ? guest.frameRangeAt(site.start)?.start : undefined;
    if (start === undefined || !ARGUMENT_REGISTERS.some((register) => guest.register(register) === sp + 8))
      return false;
    return [...decode(guest.memory, start, site.start)].some((own) => own.flow === 'call' && isIndirect(own));
  }

  /** After a call that never returns, such as the last `longjmp`, comes the next function. */
  private returnsTo({ frame }: TrackedThread, pc: number): boolean {
    return pc === frame.pc && (frame.known !== 'call' || this.guest.frameRangeAt(pc)?.start !== pc);
  }

  /** The target is in the middle of a function, and far from where the stack's owner left off. */
  private ofJumpIntoFunction({ site, before, sp, pc }: Transfer, owner: TrackedThread | undefined): Destination {
    if (owner && sp >= owner.frame.sp - SMALLEST_STACK) return owner.isRunning ? 'nowhere' : owner;
    if (holds(site, pc) || !this.guest.isCode(pc)) return 'nowhere';
    if (owner && !site.saves) return owner.isRunning ? 'nowhere' : owner;
    // Some libraries get a first context from setjmp in a signal handler, which ran on the new stack.
    const container = this.stacks.containerAt(sp - 1);
    return container && (site.saves || !holds(container, before)) ? 'new coroutine' : 'nowhere';
  }
}

/** A thread that has overflowed its stack, or is in a handler on another, may unwind without being on it. */
function staysOnStack({ from: { region }, site, before, sp }: Transfer): boolean {
  if (region === undefined || holds(region, sp - 1)) return region !== undefined;
  return !site.saves && !holds(region, before - 1) && sp >= before && sp - before < LARGEST_UNWINDING;
}

/** Whether a jump to a function, with rsp elsewhere on the same stack, gives that function a stack of its own. */
function leavesRoom({ site, from, before, sp }: Transfer): boolean {
  if (!site.hasSwitched && !site.looksHandWritten) return false;
  const isAtTop = sp >= (from.region?.top ?? Infinity) - NEARBY;
  if (isAtTop && from.kind === 'coroutine') return site.saves || site.hasSwitched;
  // A dynamic linker goes back to the very top of the stack to start the program.
  return sp < (from.region?.top ?? Infinity) && Math.abs(sp - before) >= SMALLEST_STACK;
}
