import * as l10n from '@vscode/l10n';
import { Mnemonic } from 'iced-x86';
import { hex } from '../../binary/address';
import { DwarfRegister } from '../../binary/model/locations';
import { Reg } from '../../emu/cpu/registers';
import { holds, type Range } from '../../emu/memory/range-map';
import { AddressCache } from '../code/address-cache';
import { decode, type Operation } from '../code/decode';
import type { SwitchSite } from '../code/switch-sites';
import { restoredContext } from '../destinations';
import type { Guest } from '../guest';
import { FlowGraph } from '../stackless/flow-graph';
import type { StackCopy } from '../stacks/sharing';
import { isPlumbing } from '../naming';
import type { Stack } from '../stacks/stacks';
import type { StartParts } from '../starts';
import type { TrackedThread } from '../thread';
import { OverlaidMemory } from '../thread-memory';
import { callsAt, callsOf, decidingPlace, type Frame, framesOf, localsOf, usersPlace } from './backtrace';
import { type Findings, title } from './findings';
import { StackCopies } from './stack-copies';

/** A resume onto a stack that did not hold the thread's frames. A library may yet copy them in. */
interface Resume {
  readonly from: TrackedThread;
  readonly to: TrackedThread;
  readonly expected: StackCopy;
  readonly found: Uint8Array;
  /** No copy will follow, so the variables of the function that switched count too. */
  readonly isFinal?: boolean;
}

/** Some bytes that a frame will read again. */
interface Slot extends Range {
  readonly text: () => string;
  /** The function that called the switch may change it after the resume. */
  readonly isVariable: boolean;
}

const MOST_DISPLACED = 4;

/** A program copies its own variables too. A library's copy reaches one end of the frames at least. */
function isOfFrames(copy: Range | undefined, { frame, functionSp }: TrackedThread): boolean {
  return copy !== undefined && (copy.start <= frame.sp || copy.end >= functionSp);
}

function valueText(bytes: Uint8Array): string {
  return hex(bytes.reduceRight((value, byte) => (value << 8n) | BigInt(byte), 0n));
}

/** Compares the frames that a coroutine finds on a shared stack with those that it left there. */
export class SharedStackCheck {
  readonly copies: StackCopies;
  private readonly guest: Guest;
  private pending: Resume | undefined = undefined;
  /** Coroutines that lost their stack to another, with no copy that the tracker could find. */
  private displaced: { thread: TrackedThread; copy: StackCopy }[] = [];
  private readonly exitProbes = new AddressCache((pc) => {
    const range = this.guest.modules.frameRangeAt(BigInt(pc));
    const exits = range ? new FlowGraph(this.guest, [range], Number(range.start)).exits : [];
    for (const { address } of exits) this.guest.processor.addProbe(BigInt(address), () => this.exiting());
  });

  constructor(
    parts: StartParts,
    private readonly findings: Findings,
    private readonly witness: { readonly current: TrackedThread; hasNowhereToGo(thread: TrackedThread): boolean },
  ) {
    this.guest = parts.guest;
    this.copies = new StackCopies(parts);
  }

  get isWatching(): boolean {
    return this.pending !== undefined || this.displaced.length > 0;
  }

  /** Before the tracker decides what becomes of the stack's last occupant. */
  starting(site: SwitchSite, previous: TrackedThread | undefined): void {
    this.copies.watch(previous?.region?.sharing !== undefined);
    if (this.displaced.length === 0 && !previous?.copy) return;
    const context = restoredContext(this.guest, site);
    const isAtRisk = previous?.copy && !previous.region?.sharing && !previous.isEnding && previous.frame.context > 0;
    const all = isAtRisk ? [...this.displaced, { thread: previous, copy: previous.copy as StackCopy }] : this.displaced;
    this.displaced = all.filter(({ thread }) => thread.frame.context !== context).slice(-MOST_DISPLACED);
  }

  leaving(thread: TrackedThread): void {
    if (this.pending?.to === thread) this.judgeIfNeverCopiedIn();
    this.copies.left(thread);
  }

  resuming(from: TrackedThread, to: TrackedThread, site: SwitchSite): void {
    this.pending = undefined;
    const stack = to.region;
    if (!stack?.sharing) return this.resumingDisplaced(from, stack, site);
    // With no context to go by, and a coroutine lost on this stack, the one that is resumed may be another.
    if (stack.mayBeShared && !(to.frame.context > 0)) return;
    const { copy } = to;
    const isCopiedIn = isOfFrames(this.copies.copyInto(stack), to);
    // While no other has used the stack, the frames are in place, and a pointer may change them.
    if (!copy || to.copyIs !== 'not back yet' || (stack.occupant === to && !isCopiedIn)) return;
    const resume = this.resumeOf(from, to, copy);
    if (isCopiedIn) return this.judge(resume, resume.found);
    this.pending = resume;
    this.exitProbes.get(to.frame.insidePc);
  }

  /** The switch has gone somewhere else than the thread left off, or the program has crashed. */
  failed(): void {
    const { pending } = this;
    this.pending = undefined;
    if (pending)
      this.judge(pending, this.copies.copyInto(pending.to.region) ? this.bytesOf(pending.expected) : pending.found);
  }

  lostRegister(from: TrackedThread, to: TrackedThread, change: string): void {
    const cause = l10n.t('The switch pushed it on the shared stack, and that part has not come back.');
    this.report(from, to, to.frame.sp - 16, () => `${change} ${cause}`);
  }

  /** A switch that restores from the context of a coroutine whose frames another has run over. */
  resumingDisplaced(from: TrackedThread, stack: Stack | undefined, site: SwitchSite): void {
    const context = restoredContext(this.guest, site);
    const entry = this.displaced.find(({ thread }) => thread.frame.context === context && thread.region === stack);
    if (!entry?.thread.isFinished || stack?.occupant?.frame.context === context) return;
    const resume = this.resumeOf(from, entry.thread, entry.copy);
    if (!entry.thread.isNear(this.guest.register(Reg.rsp))) return;
    if (this.cannotCopyIn(entry.thread)) this.judge({ ...resume, isFinal: true }, resume.found);
    this.pending = resume;
    this.exitProbes.get(entry.thread.frame.insidePc);
  }

  /** It goes on in its entry function, which copies nothing, so there is no library left to bring its frames back. */
  private cannotCopyIn({ frame, entryValues }: TrackedThread): boolean {
    const { guest } = this;
    const code = guest.frameRangeAt(frame.insidePc);
    const copies = ({ mnemonic, target }: Operation): boolean =>
      /^Movs[bwdq]$/.test(Mnemonic[mnemonic]) || /mem(cpy|move)/.test(guest.symbolNameAt(target ?? 0));
    return code?.start === Number(entryValues[0]) && ![...decode(guest.memory, code.start, code.end)].some(copies);
  }

  private resumeOf(from: TrackedThread, to: TrackedThread, expected: StackCopy): Resume {
    return { from, to, expected, found: this.bytesOf(expected) };
  }

  private bytesOf({ start, end }: Range): Uint8Array {
    return this.guest.memory.peek(BigInt(start), end - start) ?? new Uint8Array(end - start);
  }

  /** The function that called the switch is about to return, so whatever it does not copy in, nothing will. */
  private exiting(): void {
    const { pending } = this;
    const sp = this.guest.register(Reg.rsp);
    if (!pending || pending.to.region !== this.witness.current.region || sp < pending.to.frame.sp) return;
    this.pending = undefined;
    const now = this.bytesOf(pending.expected);
    const [start, end] = [sp, pending.to.functionSp].map((address) => address - pending.expected.start);
    if (Buffer.compare(now.subarray(start, end), pending.expected.bytes.subarray(start, end)) !== 0)
      this.judge(pending, now, sp);
  }

  private judgeIfNeverCopiedIn(): void {
    const resume = this.pending as Resume;
    if (isOfFrames(resume.to.copiedOut, resume.to) && !this.copies.copyInto(resume.to.region))
      this.judge(resume, resume.found);
  }

  private judge({ from, to, expected, found, isFinal }: Resume, now: Uint8Array, lowest = to.frame.sp): void {
    const isInOrder = ({ start, end }: Range): boolean =>
      start >= lowest && end <= Math.min(to.functionSp, expected.end);
    const wasCopiedLater = now !== found && this.copies.copyInto(to.region) !== undefined;
    for (const slot of this.slotsOf(to, expected, isFinal).filter(isInOrder)) {
      for (let index = slot.start - expected.start; index < slot.end - expected.start; index++) {
        const mayBeWritten =
          slot.isVariable && now[index] !== found[index] && (!wasCopiedLater || found[index] === expected.bytes[index]);
        if (now[index] === expected.bytes[index] || mayBeWritten) continue;
        const first = index - ((index + expected.start - slot.start) % 8);
        const last = Math.min(first + 8, slot.end - expected.start);
        const [before, after] = [expected.bytes, now].map((bytes) => valueText(bytes.subarray(first, last)));
        const message = (): string =>
          l10n.t(
            '{0} was {1} when {2} switched away, and is {3} now that it is back on the shared stack.',
            slot.text(),
            before,
            title(to),
            after,
          );
        return this.report(from, to, index + expected.start, message);
      }
    }
  }

  /** Variables come first, since they say more. The library's own may change after it has copied them. */
  private slotsOf(thread: TrackedThread, copy: StackCopy, isFinal = false): Slot[] {
    const { guest } = this;
    const top = thread.frame.registers;
    const memory = new OverlaidMemory(guest, copy);
    const frames = framesOf(guest, { unwindStart: top && { top }, memory, stackBase: thread.stackBase });
    const innermost = frames[0] && guest.functionsAt(Number(frames[0].pc))[0];
    const variables = frames
      .flatMap((frame) => localsOf(guest, frame))
      .filter(({ owner }) => (isFinal || owner !== innermost) && !isPlumbing(owner))
      .map(({ variable, owner, start, end }) => {
        const text = (): string => l10n.t('`{0}` in `{1}`', variable.name, owner.qualifiedName);
        return { start, end, isVariable: true, text };
      });
    // An entry function with no caller never reads back what it saved, and libco's set-up writes over that.
    const neverReturns = ({ unwound }: Frame): boolean =>
      Number(unwound?.cfa) === thread.functionSp + 8 && this.witness.hasNowhereToGo(thread);
    const saved = frames
      .filter((frame) => !neverReturns(frame))
      .flatMap(({ pc, unwound }) =>
        [...(unwound?.savedAt ?? [])].map(([register, address]) => {
          const name = (): string => callsAt(guest, Number(pc)).at(-1)?.place.function ?? hex(pc);
          const text = (): string =>
            register === DwarfRegister.rip
              ? l10n.t('The return address of `{0}`', name())
              : l10n.t('A register that `{0}` saved', name());
          return { start: Number(address), end: Number(address) + 8, isVariable: false, text };
        }),
      );
    return [...variables, ...saved];
  }

  private report(from: TrackedThread, to: TrackedThread, address: number, change: () => string): void {
    const { guest, copies } = this;
    const [out, into] = [to.copiedOut, copies.copyInto(to.region)];
    const isOld = out && out.turn < to.switches - Number(to.isRunning || to === this.witness.current);
    // Of two copies that disagree on the place, the right one runs from rsp to the top.
    const top = to.region?.container?.end;
    const isShifted = out && into && out.start !== into.start && out.end !== into.end;
    const isOutAstray = isShifted && (out.start > to.frame.sp || (into.end === top && out.end !== top));
    const isOutAtFault = out && (isOld || isOutAstray || !holds(out, address));
    this.findings.reportIfIntact(
      'shared-stack-corrupt',
      (isOutAtFault ? out : into)?.trace.join() ?? from.frame.pc,
      () => {
        const [outPlace, inPlace] = [out, into].map((copy) => copy && copies.placeOf(copy));
        const sizes = [out, into].map((copy) => (copy ? `${hex(copy.start)}–${hex(copy.end)}` : ''));
        let cause = l10n.t('Nothing was seen to copy its frames back before this switch.');
        if (isOld)
          cause = l10n.t(
            'It has run since its frames were last copied out here, so they have come back from an old copy.',
          );
        else if (isOutAstray) cause = l10n.t('This copies out {0}, and the bytes are put back at {1}.', ...sizes);
        else if (isOutAtFault) cause = l10n.t('It is at {0}, and this copies out only {1}.', hex(address), sizes[0]);
        else if (into && !holds(into, address))
          cause = l10n.t('It is at {0}, and this copies back only {1}.', hex(address), sizes[1]);
        else if (into) cause = l10n.t('This copies other bytes back to {0} than were there.', hex(address));
        const switching = callsOf(guest, from);
        return {
          place: (isOutAtFault ? outPlace : inPlace) ?? usersPlace(switching),
          message: `${change()} ${cause}`,
          fix:
            out || into || to.region?.sharing
              ? l10n.t(
                  "Copy everything from the coroutine's %rsp to the top of the stack out, and back to the same place.",
                )
              : l10n.t('Give each coroutine a stack of its own, or copy its frames out and back around each switch.'),
          threads: [to, from],
          related: [
            { place: outPlace, message: l10n.t('Its frames are copied out here.') },
            { place: inPlace, message: l10n.t('Its frames are copied back here.') },
            { place: decidingPlace(switching), message: l10n.t('The switch is asked for here.') },
          ],
        };
      },
    );
  }
}
