import * as l10n from '@vscode/l10n';
import { hex } from '../../binary/address';
import { Reg } from '../../emu/cpu/registers';
import { State } from '../../emu/layout';
import { holds, type Range } from '../../emu/memory/range-map';
import type { SwitchSite } from '../code/switch-sites';
import { restoredContext } from '../destinations';
import type { Endings } from '../endings';
import { NEARBY, type Stack } from '../stacks/stacks';
import type { StartParts } from '../starts';
import type { TrackedThread } from '../thread';
import { callsOf, callsOfSwitch, callsOfTrace, decidingPlace, placeAt, usersPlace } from './backtrace';
import type { ReturnCheck } from './entry-returns';
import { type Draft, type Findings, MOST_DOUBTS, title } from './findings';

/** Memory that was given back, and may have been a stack. */
interface Grave {
  start: number;
  end: number;
  /** Return addresses, from the caller of `free` outwards. */
  trace: readonly number[];
  thread: TrackedThread | undefined;
}

/** A stack that was freed longer ago has most likely been used again. */
const MOST_GRAVES = 256;
const SMALLEST_STACK = 1024;
const LONGEST_EPILOGUE = 16;

/** Finds coroutines that run after their stack has gone, or after they have finished. */
export class LifetimeCheck {
  private readonly graves: Grave[] = [];
  private burials = 0;
  private doubts = 0;
  /** A finished coroutine that was resumed and might have had more to do, and what to say if it then fails. */
  private doubt: { thread: TrackedThread; draft: Draft } | undefined = undefined;

  constructor(
    private readonly parts: StartParts,
    private readonly findings: Findings,
    private readonly endings: Endings,
    private readonly returns: ReturnCheck,
  ) {}

  /** On entry to `free`, or in `munmap`. The tracker still knows the stacks that are in the block. */
  freeing(current: TrackedThread, block: Range): void {
    const { guest, chain, stacks } = this.parts;
    if (block.end - block.start < SMALLEST_STACK) return;
    const sp = guest.register(Reg.rsp);
    const trace = chain.startAt(guest.state(State.rip), sp, guest.register(Reg.rbp), guest).trace(current.base);
    const grave = (this.graves[this.burials++ % MOST_GRAVES] ??= { start: 0, end: 0, trace, thread: undefined });
    grave.start = block.start;
    grave.end = block.end;
    grave.trace = trace;
    grave.thread = stacks.lastWithin(block.start, block.end)?.occupant;
    if (current.kind !== 'coroutine' || !holds(block, sp)) return;
    this.findings.reportIfIntact('stack-freed', `own ${trace.join()}`, () => ({
      place: usersPlace(callsOf(guest, current)),
      message: l10n.t(
        '{0} frees the stack that it is running on: %rsp is {1}, in the block of {2} bytes at {3}.',
        title(current),
        hex(sp),
        block.end - block.start,
        hex(block.start),
      ),
      fix: l10n.t('Switch away first, and let the resumer or the scheduler free the stack.'),
      threads: [current],
    }));
  }

  /** A switch that leads to no live thread, before the tracker acts on it. */
  straying(from: TrackedThread, site: SwitchSite, startsCode: boolean): void {
    const { guest, stacks, allocations } = this.parts;
    const sp = guest.register(Reg.rsp);
    const stack = stacks.at(sp - 1);
    if (stack?.occupant?.isFinished && !startsCode) return this.resumingFinished(from, stack.occupant, site);
    if (stack || allocations.at(sp - 1)) return;
    const grave = this.graveAt(sp - 1);
    const isGone = (): boolean =>
      !guest.isWritable(sp - 8) || guest.memory.mappingAt(BigInt(sp))?.origin.name === '[heap]';
    // An optimiser drops the stores to a block that is about to be freed, and with them a first return address.
    const isNew = startsCode || (!grave?.thread && !guest.isCode(guest.state(State.rip)));
    if (grave && (isNew ? isGone() : grave.thread && this.landsOn(grave.thread, site))) {
      this.reportFreed(from, startsCode ? undefined : grave.thread, grave);
    }
  }

  /** Inline assembly may call a coroutine's function, and after it put back the rsp that the starter had then. */
  leavingCalled(from: TrackedThread): void {
    const { guest, stacks } = this.parts;
    const load = guest.state(State.stackLoadAddress);
    const { starter, entryReturnAddress } = from;
    if (!starter || !(load >= entryReturnAddress && load < entryReturnAddress + LONGEST_EPILOGUE)) return;
    from.starter = undefined;
    const sp = guest.register(Reg.rsp);
    const grave = stacks.at(sp - 1) ? undefined : this.graveAt(sp - 1);
    if (grave?.thread === starter.thread) return this.reportFreed(from, starter.thread, grave);
    if (starter.thread.switches === starter.switches || stacks.at(sp - 1) !== starter.thread.region) return;
    this.findings.reportIfIntact('bad-context', `starter ${load}`, () => ({
      severity: 'warning',
      place: placeAt(guest, load),
      message: l10n.t(
        '{0} returns onto the stack of {1}, to the frames that started it, but {1} has run since and has left them.',
        title(from),
        title(starter.thread),
      ),
      fix: l10n.t('When the function returns, mark the coroutine as finished and switch away from its own stack.'),
      threads: [from, starter.thread],
    }));
  }

  /** The stack is a local variable, and its function may have returned. */
  resumingOnLocal(from: TrackedThread, to: TrackedThread, { frame, outer }: Stack): void {
    const { guest } = this.parts;
    const owner = outer?.occupant;
    if (!frame || !owner || outer.sharing) return;
    const hasReturned = !owner.isRunning && owner.frame.sp > frame.slot && holds(outer, owner.frame.sp - 1);
    if (!hasReturned && guest.word(frame.slot) === frame.returnAddress) return;
    this.findings.reportIfIntact('stack-freed', `local ${from.frame.pc}`, () => ({
      place: decidingPlace(callsOfSwitch(guest, from)),
      message: l10n.t('{0} is resumed, but its stack was a local variable of a function that has returned.', title(to)),
      fix: l10n.t('Take the stack from the heap, or finish the coroutine before that function returns.'),
      threads: [to, from],
      related: [{ place: placeAt(guest, frame.returnAddress - 1), message: l10n.t('That function was called here.') }],
    }));
  }

  /** A switch may fault on the new stack before it transfers control. */
  crashedInSwitch(current: TrackedThread): void {
    const sp = this.parts.guest.register(Reg.rsp);
    const grave = this.parts.guest.isWritable(sp - 8) ? undefined : this.graveAt(sp - 1);
    if (grave) this.reportFreed(current, grave.thread, grave);
  }

  failed(current: TrackedThread): void {
    const { doubt } = this;
    if (doubt?.thread === current) this.findings.reportIfIntact('resume-finished', 'failed', () => doubt.draft);
  }

  private graveAt(address: number): Grave | undefined {
    for (let age = 1; age <= this.graves.length; age++) {
      const grave = this.graves[(this.burials - age) % MOST_GRAVES];
      if (holds(grave, address)) return grave;
    }
    return undefined;
  }

  private landsAt(site: SwitchSite, savedSp: number, savedPc: number): boolean {
    const { guest } = this.parts;
    const pc = guest.state(State.rip);
    return Math.abs(guest.register(Reg.rsp) - savedSp) <= NEARBY && (pc === savedPc || holds(site, pc));
  }

  private landsOn({ frame, resumedSp, resumedPc }: TrackedThread, site: SwitchSite): boolean {
    return this.landsAt(site, frame.sp, frame.pc) || this.landsAt(site, resumedSp, resumedPc);
  }

  private reportFreed(from: TrackedThread, to: TrackedThread | undefined, { start, end, trace }: Grave): void {
    const { guest } = this.parts;
    this.findings.reportIfIntact('stack-freed', trace.join(), () => {
      const [freeing, resuming] = [usersPlace(callsOfTrace(guest, trace)), decidingPlace(callsOfSwitch(guest, from))];
      const values = [title(from), end - start, hex(start)];
      return {
        place: freeing,
        message: to
          ? l10n.t(
              '{0} resumes {3} on a stack that was freed here, in the block of {1} bytes at {2}.',
              ...values,
              title(to),
            )
          : l10n.t(
              '{0} starts a coroutine on a stack that was freed here, in the block of {1} bytes at {2}.',
              ...values,
            ),
        fix: l10n.t('Free a stack only when its coroutine will never be resumed.'),
        threads: to ? [to, from] : [from],
        related: [{ place: resuming, message: l10n.t('The switch is asked for here.') }],
      };
    });
  }

  private resumingFinished(from: TrackedThread, to: TrackedThread, site: SwitchSite): void {
    const { guest } = this.parts;
    if (to.kind !== 'coroutine' || !this.landsOn(to, site)) return;
    const draft = (): Draft => ({
      place: decidingPlace(callsOfSwitch(guest, from)),
      message: l10n.t('{0} resumes {1}, which has finished.', title(from), title(to)),
      fix: l10n.t('Test whether a coroutine has finished before resuming it.'),
      threads: [to, from],
    });
    // Its frames are gone if it goes back to an earlier yield. A last switch that is followed by more code may be meant.
    const goesBack = !this.landsAt(site, to.frame.sp, to.frame.pc);
    const isRecorded = to.libraryRecord?.state === 'finished';
    const isHopeless = this.endings.wrapperIsDone(to) && (isRecorded || this.returns.hasNowhereToGo(to));
    const mayBeAnother = to.region?.mayBeShared && to.frame.context !== restoredContext(guest, site);
    if ((goesBack || isHopeless) && !mayBeAnother)
      return this.findings.reportIfIntact('resume-finished', from.frame.pc, draft);
    if (this.doubts++ < MOST_DOUBTS) this.doubt = { thread: to, draft: draft() };
  }
}
