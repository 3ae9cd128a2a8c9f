import * as l10n from '@vscode/l10n';
import { hex } from '../../binary/address';
import { CALLEE_SAVED, Reg } from '../../emu/cpu/registers';
import { State } from '../../emu/layout';
import { AddressCache } from '../code/address-cache';
import { decode } from '../code/decode';
import type { SwitchSite, SwitchSites } from '../code/switch-sites';
import { restoredContext } from '../destinations';
import { type Guest, isUserModule } from '../guest';
import type { Libraries } from '../profiles/libraries';
import type { Stacks } from '../stacks/stacks';
import type { TrackedThread } from '../thread';
import { callsAt, callsOf, callsOfSwitch, callsOfTrace, decidingPlace, placeAt, usersPlace } from './backtrace';
import { type Draft, type Findings, MOST_DOUBTS, title } from './findings';
import { reportDefect } from './registers';
import type { Trips } from './routines/trips';
import { findSetUp, type SetUp } from './set-up/own-context';

const LONGEST_TRAMPOLINE = 96;
const LONGEST_SAVE = 128;
const POPPED_TOO_MANY = 16;

/** Explains a switch that goes where no thread was ever saved or set up. */
export class ContextCheck {
  /** The last switch that looked wrong and might not be, and the thread that ran after it. */
  private doubt: { thread: TrackedThread; switches: number; draft: Draft } | undefined = undefined;
  private doubts = 0;
  /** The last instruction of starting code that runs on into a switch routine, with no call. */
  private readonly fallsIntoSwitch = new AddressCache((start) => {
    for (const { flow, address, end } of decode(this.guest.memory, start, start + LONGEST_TRAMPOLINE)) {
      if (flow !== 'next') break;
      if (this.sites.routines.some((site) => site.start === end)) return address;
    }
    return undefined;
  });

  constructor(
    private readonly guest: Guest,
    private readonly stacks: Stacks,
    private readonly findings: Findings,
    private readonly trips: Trips,
    private readonly sites: SwitchSites,
    private readonly libraries: Libraries,
  ) {}

  /** Whether the processor cannot go on from where a switch has just put it. */
  get isStranded(): boolean {
    const { guest } = this;
    const sp = guest.register(Reg.rsp);
    return !guest.isCode(guest.state(State.rip)) || !(guest.isWritable(sp - 8) || guest.isWritable(sp));
  }

  /**
   * Blames a routine that could not bring a thread back, when the program fails before it has had to.
   * @param hasFailed Without a failure to explain, only a routine that is one change from right is blamed.
   */
  blameRoutines(current: TrackedThread, effect: () => string, hasFailed: boolean): void {
    const { guest, findings } = this;
    const { routines } = this.sites;
    const untried = routines.filter(({ hasBroughtBack }) => !hasBroughtBack).map(({ start }) => start);
    const hasOwn = routines.some(
      ({ start }) => guest.userModuleAt(start) && this.trips.between(start, start).looksLikeSwap,
    );
    for (const start of hasOwn ? untried : this.assembly().filter((at) => guest.processor.stacks.hasReached(at))) {
      if (!findings.isDamaged) this.blameRoutine(start, current, effect, hasFailed);
    }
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
    for (const start of this.assembly()) this.blameRoutine(start, current, effect, true);
  }

  starting(thread: TrackedThread): void {
    const last = this.fallsIntoSwitch.get(this.guest.state(State.rip));
    if (last !== undefined) this.reportNoCall(thread, last);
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
      const draft = this.describe(from, site);
      return { ...draft, place: this.halfDoneSetUp(from, site) ?? draft.place };
    });
  }

  /** Libraries do go back to older contexts on purpose, so this is said only if the program then fails. */
  suspect(from: TrackedThread, thread: TrackedThread, site: SwitchSite): void {
    const switches = thread.switches + Number(thread !== from);
    const isWorthIt = this.doubts++ < MOST_DOUBTS;
    this.doubt = isWorthIt ? { thread, switches, draft: this.describe(from, site) } : undefined;
  }

  crashedInSwitch(current: TrackedThread, site: SwitchSite, address: bigint | undefined): void {
    const { guest } = this;
    this.findings.reportIfIntact('bad-context', 'crash', () => ({
      ...this.describe(current, site),
      message: l10n.t(
        'The switch from {0} faults at address {1}, with %rsp {2}: it was given a context that was never saved or set up.',
        title(current),
        hex(address ?? 0),
        hex(guest.processor.registers.get(Reg.rsp)),
      ),
    }));
  }

  /** The code that a new coroutine starts in calls a function that it takes from the context. */
  reportNoFunction(from: TrackedThread, thread: TrackedThread, site: SwitchSite): void {
    const { guest } = this;
    const call = this.trampolineOf(thread, 'call');
    const lines = findSetUp(guest, site, from.frame.pc, thread.trace);
    const setUp = lines?.lastLine ?? usersPlace(callsOfTrace(guest, thread.trace));
    const isInOtherRegister = CALLEE_SAVED.some((register) => guest.isCode(guest.register(register)));
    this.findings.reportIfIntact('bad-context', 'no function', () => ({
      place: isInOtherRegister ? call : (setUp ?? call),
      message: l10n.t('{0} starts by calling {1}, which is not a function.', title(thread), hex(thread.entryValues[0])),
      fix: l10n.t("Put the function's address in the slot of the register that the starting code calls through."),
      threads: [thread, from],
      related: [
        { place: call, message: l10n.t('The function is entered from here.') },
        { place: setUp, message: l10n.t('The coroutine is set up here.') },
      ],
    }));
  }

  failed(current: TrackedThread): void {
    const { doubt, findings } = this;
    if (doubt?.thread === current && doubt.switches === current.switches)
      findings.reportIfIntact('bad-context', 'doubt', () => doubt.draft);
    const start = current.entryPoint?.address ?? NaN;
    const pc = this.guest.state(State.rip);
    const isInTrampoline = pc >= start && pc < start + LONGEST_TRAMPOLINE && this.guest.functionsAt(pc).length === 0;
    if (
      current.switches === 1 &&
      isInTrampoline &&
      !this.guest.frameRangeAt(pc) &&
      this.guest.register(Reg.rsp) === current.lowestSp
    ) {
      this.reportNoCall(current, pc);
    }
    if (this.wasGivenNoArgument(current)) {
      findings.reportIfIntact('bad-context', 'no argument', () => ({
        place: this.trampolineOf(current, 'argument'),
        message: l10n.t(
          '{0} crashes as it starts: its function is called here with {1} in %rdi, which is not its argument.',
          title(current),
          hex(current.entryValues[1]),
        ),
        fix: l10n.t('Put the argument in the context, and move it to %rdi before the call.'),
        related: [
          {
            place: usersPlace(callsOfTrace(this.guest, current.trace)),
            message: l10n.t('The coroutine is set up here.'),
          },
        ],
        threads: [current],
      }));
    }
  }

  private reportNoCall(thread: TrackedThread, at: number): void {
    this.findings.reportIfIntact('bad-context', 'no call', () => ({
      place: placeAt(this.guest, at),
      message: l10n.t('The code that starts {0} ends here, and has not called its function.', title(thread)),
      fix: l10n.t("Make this code call the coroutine's function."),
      threads: [thread],
    }));
  }

  /** It wants a pointer, and has got null or what the switch left in rdi, and has failed in its first function. */
  private wasGivenNoArgument(thread: TrackedThread): boolean {
    const { guest } = this;
    const [entry, argument] = thread.entryValues.map(Number);
    const { call, address } = thread.entryPoint ?? {};
    if (thread.switches !== 1 || !call || address === entry || !(entry > 0)) return false;
    const isLeftOver =
      call[1]?.kind === 'initial' && call[1].register === Reg.rdi && argument === thread.resumer?.frame.context;
    const calls = callsOf(guest, thread).filter(({ info }) => info && !info.inlinedInto);
    const wantsPointer = callsAt(guest, entry).at(-1)?.info?.parameters[0]?.type.kind === 'pointer';
    return wantsPointer && (isLeftOver || (!guest.isWritable(argument) && calls.length <= 1));
  }

  private blameRoutine(start: number, current: TrackedThread, effect: () => string, hasFailed: boolean): void {
    const trip = this.trips.between(start, start);
    if (trip.isSound || !trip.looksLikeSwap || !(hasFailed ? trip.isMeantToKeepAll : trip.isNearlyRight)) return;
    for (const defect of trip.defects)
      reportDefect(this.guest, this.findings, defect, () => ({ message: effect(), threads: [current] }));
  }

  /** A context that has a function and no stack, or a fresh stack and no function, was set up in part. */
  private halfDoneSetUp(from: TrackedThread, site: SwitchSite): Draft['place'] {
    const { guest, stacks } = this;
    const [pc, sp] = [guest.state(State.rip), guest.register(Reg.rsp)];
    // A switch that pops may have gone a little past the top.
    const top = [sp - 1, sp - 1 - POPPED_TOO_MANY].find((at) => guest.isWritable(at) && stacks.containerAt(at));
    const block = top === undefined || stacks.at(top) ? undefined : stacks.containerAt(top);
    const setUp = (): SetUp | undefined => findSetUp(guest, site, from.frame.pc, block?.trace ?? []);
    if (guest.isCode(pc)) return guest.modules.symbolAt(BigInt(pc))?.offset === 0 ? setUp()?.stackPointer : undefined;
    return block && (setUp()?.start ?? usersPlace(callsOfTrace(guest, block.trace ?? [])));
  }

  /** Its call, or the instruction before that, which passes the argument. */
  private trampolineOf({ entryPoint }: TrackedThread, part: 'call' | 'argument'): Draft['place'] {
    const start = entryPoint?.address ?? 0;
    const operations = [...decode(this.guest.memory, start, start + LONGEST_TRAMPOLINE)];
    const call = operations.findIndex(({ flow }) => flow !== 'next');
    return placeAt(this.guest, operations[part === 'call' ? call : call - 1]?.address ?? start);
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
function savesAtOnce({ memory }: Guest, start: number): boolean {
  for (const { flow, operands } of decode(memory, start, start + LONGEST_SAVE)) {
    const [target, source] = operands;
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
