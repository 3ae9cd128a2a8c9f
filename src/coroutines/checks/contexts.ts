import * as l10n from '@vscode/l10n';
import { hex } from '../../binary/address';
import { DwarfRegister } from '../../binary/model/locations';
import { Reg } from '../../emu/cpu/registers';
import { State } from '../../emu/layout';
import { holds } from '../../emu/memory/range-map';
import { decode } from '../code/decode';
import { callReturningTo } from '../code/function-reading';
import type { SwitchSite } from '../code/switch-sites';
import { restoredContext, savedContext } from '../destinations';
import type { Guest } from '../guest';
import type { Libraries } from '../profiles/libraries';
import type { StartParts } from '../starts';
import type { TrackedThread } from '../thread';
import { callsOf, callsOfSwitch, callsOfTrace, decidingPlace, framesOf, placeAt, usersPlace } from './backtrace';
import { type Draft, type Findings, MOST_DOUBTS, title } from './findings';
import type { RoutineBlame } from './routine-blame';
import { JUMP_BUFFER, patchOf } from './set-up/jump-buffer';
import { findSetUp, landingOf, type SetUp } from './set-up/own-context';

const POPPED_TOO_MANY = 16;

/** Explains a switch that goes where no thread was ever saved or set up. */
export class ContextCheck {
  private readonly guest: Guest;
  /** The last switch that looked wrong and might not be, and the thread that ran after it. */
  private doubt: { thread: TrackedThread; switches: number; draft: Draft } | undefined = undefined;
  private doubts = 0;

  constructor(
    private readonly parts: StartParts,
    private readonly findings: Findings,
    private readonly routines: RoutineBlame,
    private readonly libraries: Libraries,
  ) {
    this.guest = parts.guest;
  }

  /** Whether the processor cannot go on from where a switch has just put it. */
  get isStranded(): boolean {
    const { guest } = this;
    const sp = guest.register(Reg.rsp);
    return !guest.isCode(guest.state(State.rip)) || !(guest.isWritable(sp - 8) || guest.isWritable(sp));
  }

  blameYield(current: TrackedThread): void {
    const { guest } = this;
    if (current.kind === 'coroutine' || !this.libraries.isInterested) return;
    const calls = callsOf(guest, current);
    const index = calls.findLastIndex(({ info }) => info && this.libraries.isYield(info));
    if (index < 0 || this.findings.isDamaged) return;
    this.findings.reportIfIntact('bad-context', 'yield', () => ({
      place: usersPlace(calls.slice(index + 1)) ?? calls[index].place,
      message: l10n.t(
        '{0} calls `{1}` outside any coroutine, so there is nothing to switch back to.',
        title(current),
        calls[index].place.function ?? '',
      ),
      fix: l10n.t('Yield only from code that a coroutine runs.'),
      threads: [current],
    }));
    // The yield may crash on its way to a switch that is broken too.
    const effect = (): string => l10n.t('The switch that it leads to could not bring a thread back.');
    this.routines.blameAny(current, effect);
  }

  landing(from: TrackedThread): string {
    const { registers } = this.guest.processor;
    return l10n.t(
      '{0} switches to %rip {1} and %rsp {2}.',
      title(from),
      hex(registers.rip),
      hex(registers.get(Reg.rsp)),
    );
  }

  reportStranded(from: TrackedThread, site: SwitchSite): void {
    this.findings.reportIfIntact('bad-context', `stranded ${from.frame.pc}`, () => {
      const unscrambled = this.describeUnscrambled(from, site);
      if (unscrambled) return unscrambled;
      const draft = this.describe(from, site);
      if (this.onlyMovesStack(site)) {
        const cause = l10n.t(
          'This assembly only moves %rsp, and the function around it then returns from the new stack.',
        );
        const fix = l10n.t("Move %rsp and call the coroutine's function in one `asm` statement.");
        return { ...draft, place: placeAt(this.guest, site.start), message: `${this.landing(from)} ${cause}`, fix };
      }
      return { ...draft, place: this.halfDoneSetUp(from, site) ?? draft.place };
    });
  }

  /** Libraries do go back to older contexts on purpose, so this is said only if the program then fails. */
  suspect(from: TrackedThread, thread: TrackedThread, site: SwitchSite): void {
    const switches = thread.switches + Number(thread !== from);
    const isWorthIt = this.doubts++ < MOST_DOUBTS && !this.goesToCheckpoint(thread);
    this.doubt = isWorthIt ? { thread, switches, draft: this.describe(from, site) } : undefined;
  }

  crashedInSwitch(current: TrackedThread, site: SwitchSite, address: bigint | undefined): void {
    const { guest } = this;
    if (site.kind === 'routine' && this.faultsOnOwnPointer(site)) return this.reportOwnPointer(current, address);
    this.findings.reportIfIntact('bad-context', 'crash', () => {
      const draft = this.describe(current, site);
      const setUp = findSetUp(guest, landingOf(this.parts, site, current), []);
      // The assembly has taken the function for the stack.
      const isMixedUp = site.kind === 'inline' && guest.isCode(guest.register(Reg.rsp));
      return {
        ...draft,
        place: isMixedUp ? placeAt(guest, site.start) : setUp?.lacksOnlyStack ? setUp.stackPointer : draft.place,
        message: l10n.t(
          'The switch from {0} faults at address {1}, with %rsp {2}: it was given a context that was never saved or set up.',
          title(current),
          hex(address ?? 0),
          hex(guest.processor.registers.get(Reg.rsp)),
        ),
      };
    });
  }

  failed(current: TrackedThread): void {
    const { doubt, findings } = this;
    if (doubt?.thread === current && doubt.switches === current.switches)
      findings.reportIfIntact('bad-context', 'doubt', () => doubt.draft);
  }

  /** The statement neither saves nor goes anywhere, and the first transfer after it is the compiler's `ret`. */
  private onlyMovesStack({ kind, saves, start, end }: SwitchSite): boolean {
    if (kind !== 'inline' || saves) return false;
    const operations = [...decode(this.guest.memory, start, this.guest.frameRangeAt(start)?.end ?? end)];
    const transfer = operations.find(({ flow }) => flow !== 'next');
    return transfer?.flow === 'return' && transfer.address >= end;
  }

  /** The contexts that it was given are memory, and the instruction goes through neither of them, nor rsp. */
  private faultsOnOwnPointer(site: SwitchSite): boolean {
    const { guest } = this;
    const pc = guest.state(State.rip);
    const [operation] = decode(guest.memory, pc, pc + 1);
    const [base] = operation.operands.flatMap((operand) => (operand.kind === 'memory' ? (operand.base ?? []) : []));
    if (!guest.userModuleAt(pc) || base === undefined || base === Reg.rsp) return false;
    const contexts = [restoredContext(guest, site), savedContext(guest, site)];
    return contexts.every((given) => guest.isWritable(given) && given !== guest.register(base));
  }

  private reportOwnPointer(current: TrackedThread, address: bigint | undefined): void {
    const { guest } = this;
    this.findings.reportIfIntact('bad-context', 'crash', () => ({
      place: placeAt(guest, guest.state(State.rip)),
      message: l10n.t(
        'The switch from {0} faults here at address {1}, through a pointer that is neither of the contexts that it was given.',
        title(current),
        hex(address ?? 0),
      ),
      fix: l10n.t('Check the register that this instruction goes through, and the slot that it was loaded from.'),
      threads: [current],
    }));
  }

  /** It lands after a call of `getcontext` or `setjmp`, in a frame that the thread still has. */
  private goesToCheckpoint(thread: TrackedThread): boolean {
    const { guest } = this;
    const [pc, sp] = [guest.state(State.rip), BigInt(guest.register(Reg.rsp))];
    const callee = callReturningTo(guest, pc, 'getcontext')?.callee ?? '';
    const code = guest.frameRangeAt(pc);
    if (!code || !/^getcontext$|setjmp$/.test(callee)) return false;
    return framesOf(guest, thread).some(
      (frame) => frame.register(DwarfRegister.rsp) === sp && holds(code, Number(frame.pc)),
    );
  }

  /** A context that has a function and no stack, or a fresh stack and no function, was set up in part. */
  private halfDoneSetUp(from: TrackedThread, site: SwitchSite): Draft['place'] {
    const { guest, stacks } = this.parts;
    const [pc, sp] = [guest.state(State.rip), guest.register(Reg.rsp)];
    // A switch that pops may have gone a little past the top.
    const top = [sp - 1, sp - 1 - POPPED_TOO_MANY].find((at) => guest.isWritable(at) && stacks.containerAt(at));
    const block = top === undefined || stacks.at(top) ? undefined : stacks.containerAt(top);
    const setUp = (): SetUp | undefined => findSetUp(guest, landingOf(this.parts, site, from), block?.trace ?? []);
    if (guest.isCode(pc)) return guest.modules.symbolAt(BigInt(pc))?.offset === 0 ? setUp()?.stackPointer : undefined;
    return block && (setUp()?.start ?? usersPlace(callsOfTrace(guest, block.trace ?? [])));
  }

  private describeUnscrambled(from: TrackedThread, site: SwitchSite): Draft | undefined {
    const { guest } = this;
    const isPlain = guest.isCode(guest.word(restoredContext(guest, site) + JUMP_BUFFER.rip));
    const place = isPlain ? patchOf(guest, site, 'rip') : undefined;
    if (!place) return undefined;
    const cause = l10n.t('This puts a plain address in the jmp_buf, and longjmp takes it for a scrambled one.');
    return {
      place,
      message: `${this.landing(from)} ${cause}`,
      fix: l10n.t('Scramble %rsp and %rip as glibc does: exclusive-or with %fs:0x30, and then rotate left by 17.'),
      threads: [from],
    };
  }

  private describe(from: TrackedThread, site: SwitchSite): Draft {
    const { guest } = this;
    const context = restoredContext(guest, site);
    const calls = callsOfSwitch(guest, from, site).filter(
      ({ place }) => Number(place.address) !== guest.state(State.rip),
    );
    const cause = guest.isWritable(context)
      ? l10n.t('No switch saved them in the context at {0}, and they are not the start of a coroutine.', hex(context))
      : l10n.t('No switch saved them, and they are not the start of a coroutine.');
    return {
      place: calls.find(({ isUsers, info }) => isUsers && info)?.place ?? usersPlace(calls),
      message: `${this.landing(from)} ${cause}`,
      fix: l10n.t('Switch only to a context that a switch has saved, or that has been given a stack and a function.'),
      threads: [from],
      related: [{ place: decidingPlace(calls), message: l10n.t('The switch is asked for here.') }],
    };
  }
}
