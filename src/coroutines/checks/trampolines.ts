import * as l10n from '@vscode/l10n';
import { hex } from '../../binary/address';
import { stripped } from '../../binary/model/types';
import { CALLEE_SAVED, GENERAL_REGISTERS, Reg } from '../../emu/cpu/registers';
import { State } from '../../emu/layout';
import { AddressCache } from '../code/address-cache';
import { decode } from '../code/decode';
import { LONGEST_TRAMPOLINE } from '../code/entry-points';
import type { SwitchSite, SwitchSites } from '../code/switch-sites';
import type { Value } from '../code/symbolic';
import type { Guest } from '../guest';
import type { StartParts } from '../starts';
import type { TrackedThread } from '../thread';
import { callsAt, callsOf, callsOfTrace, placeAt, usersPlace } from './backtrace';
import { type Draft, type Findings, MOST_DOUBTS, title } from './findings';
import { omitsArgument } from './set-up/inline-argument';
import { findSetUp, type Landing, landingOf } from './set-up/own-context';

/** The callee-saved register that the value is, or NaN. */
function carrierOf(value: Value): number {
  return value?.kind === 'initial' && CALLEE_SAVED.includes(value.register) ? value.register : NaN;
}

/**
 * The set-up and the code that it starts must agree on two registers, and either may be the one that slipped. Authors
 * choose neighbours, such as r12 and r13.
 */
function usesNeighbours({ entryPoint }: TrackedThread): boolean {
  const [callee, argument] = entryPoint?.call.map(carrierOf) ?? [];
  return Math.abs(callee - argument) === 1;
}

function hasArgumentSlot({ slots }: SwitchSite): boolean {
  return slots.some(({ register }) => register === 'rdi');
}

function wrongArgument(thread: TrackedThread): string {
  return l10n.t(
    '{0} crashes as it starts: its function is called with {1} in %rdi, which is not its argument.',
    title(thread),
    hex(thread.entryValues[1]),
  );
}

/** Judges the few instructions that a new coroutine starts in, which call its function with its argument. */
export class TrampolineCheck {
  private readonly guest: Guest;
  /** How the coroutines started that were given no pointer. That is a mistake only if they then crash. */
  private readonly doubts = new Map<TrackedThread, Landing>();
  /** The last instruction of starting code that runs on into a switch routine, with no call. */
  private readonly fallsIntoSwitch = new AddressCache((start) => {
    for (const { flow, address, end } of decode(this.guest.memory, start, start + LONGEST_TRAMPOLINE)) {
      if (flow !== 'next') break;
      if (this.sites.routines.some((site) => site.start === end)) return address;
    }
    return undefined;
  });

  constructor(
    private readonly parts: StartParts,
    private readonly findings: Findings,
    private readonly sites: SwitchSites,
  ) {
    this.guest = parts.guest;
  }

  starting(from: TrackedThread, thread: TrackedThread, site: SwitchSite): void {
    const { guest, doubts } = this;
    const pc = guest.state(State.rip);
    const last = this.fallsIntoSwitch.get(pc);
    if (last !== undefined) this.reportNoCall(thread, last);
    const { entryValues } = thread;
    if (
      doubts.size < MOST_DOUBTS &&
      (entryValues[0] !== pc || hasArgumentSlot(site)) &&
      !guest.isWritable(Number(entryValues[1]))
    )
      doubts.set(thread, landingOf(this.parts, site, from));
  }

  /** The function that it takes from the context is none. */
  reportNoFunction(from: TrackedThread, thread: TrackedThread, site: SwitchSite): void {
    const { guest } = this;
    this.findings.reportIfIntact('bad-context', 'no function', () => {
      const call = this.placeOf(thread, 'call');
      const lines = findSetUp(guest, landingOf(this.parts, site, from), thread.trace);
      const holder = CALLEE_SAVED.find((register) => guest.isCode(guest.register(register)));
      const filling = holder === undefined ? undefined : lines?.storing(guest.register(holder));
      const setUp =
        filling ??
        lines?.lineFor(carrierOf(thread.entryPoint?.call[0])) ??
        usersPlace(callsOfTrace(guest, thread.trace));
      const isSetUpAtFault = holder === undefined || (filling !== undefined && usesNeighbours(thread));
      const effect = l10n.t(
        '{0} starts by calling {1}, which is not a function.',
        title(thread),
        hex(thread.entryValues[0]),
      );
      return {
        place: (isSetUpAtFault ? setUp : undefined) ?? call,
        message:
          holder === undefined ? effect : `${effect} ${l10n.t('There is one in %{0}.', GENERAL_REGISTERS[holder])}`,
        fix: l10n.t("Put the function's address in the slot of the register that the starting code calls through."),
        threads: [thread, from],
        related: [
          { place: call, message: l10n.t('The function is entered from here.') },
          { place: setUp, message: l10n.t('The coroutine is set up here.') },
        ],
      };
    });
  }

  failed(current: TrackedThread): void {
    const { guest } = this;
    const start = current.entryPoint?.address ?? NaN;
    const pc = guest.state(State.rip);
    const isInTrampoline = pc >= start && pc < start + LONGEST_TRAMPOLINE && guest.functionsAt(pc).length === 0;
    const hasNotCalled = !guest.frameRangeAt(pc) && guest.register(Reg.rsp) === current.lowestSp;
    if (current.switches === 1 && isInTrampoline && hasNotCalled) this.reportNoCall(current, pc);
    const statement = current.switches === 1 ? current.starter?.site : undefined;
    if (statement && omitsArgument(guest, current, statement)) this.reportOmission(current, statement);
    else if (this.wasGivenNoArgument(current)) this.reportNoArgument(current);
  }

  private reportOmission(thread: TrackedThread, statement: SwitchSite): void {
    this.findings.reportIfIntact('bad-context', 'no argument', () => ({
      place: placeAt(this.guest, statement.start),
      message: wrongArgument(thread),
      fix: l10n.t('Make this assembly put the argument in %rdi, as the constraint "D" does.'),
      threads: [thread],
    }));
  }

  private reportNoArgument(thread: TrackedThread): void {
    const { guest } = this;
    const landing = this.doubts.get(thread);
    const lines = landing && findSetUp(guest, landing, thread.trace);
    const isDirect = thread.entryPoint?.address === thread.entryValues[0];
    const [callee, carrier] = isDirect ? [NaN, Reg.rdi] : (thread.entryPoint?.call.map(carrierOf) ?? []);
    // The set-up passed on what it was given, and that was null.
    if (lines ? lines.fills(carrier) : isDirect) return;
    const pointers = CALLEE_SAVED.filter((register) => register !== callee)
      .map((register) => landing?.registers[register] ?? 0)
      .filter((value) => guest.isWritable(value));
    const filling = pointers.map((value) => lines?.storing(value)).find(Boolean);
    const setUp = filling ?? lines?.lineFor(carrier) ?? usersPlace(callsOfTrace(guest, thread.trace));
    const isSetUpAtFault =
      lines !== undefined && (isDirect || usesNeighbours(thread) || (carrier >= 0 && pointers.length === 0));
    const passing = isDirect ? undefined : this.placeOf(thread, 'argument');
    this.findings.reportIfIntact('bad-context', 'no argument', () => ({
      place: isSetUpAtFault ? setUp : passing,
      message: wrongArgument(thread),
      fix: isSetUpAtFault
        ? l10n.t('Put the argument in the slot of %{0}.', GENERAL_REGISTERS[carrier])
        : l10n.t('Put the argument in the context, and move it to %rdi before the call.'),
      related: [
        { place: passing, message: l10n.t('The function is entered from here.') },
        { place: setUp, message: l10n.t('The coroutine is set up here.') },
      ],
      threads: [thread],
    }));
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
    if (thread.switches !== 1 || !call || (address === entry && !this.doubts.has(thread)) || !(entry > 0)) return false;
    const isLeftOver =
      call[1]?.kind === 'initial' && call[1].register === Reg.rdi && argument === thread.resumer?.frame.context;
    const calls = callsOf(guest, thread).filter(({ info, isUsers }) => isUsers && info && !info.inlinedInto);
    const wanted = callsAt(guest, entry).at(-1)?.info?.parameters[0]?.type;
    const wantsPointer = wanted !== undefined && stripped(wanted).kind === 'pointer';
    return wantsPointer && (isLeftOver || (!guest.isWritable(argument) && calls.length <= 1));
  }

  /** Its call, or the instruction before that, which passes the argument. */
  private placeOf({ entryPoint }: TrackedThread, part: 'call' | 'argument'): Draft['place'] {
    const start = entryPoint?.address ?? 0;
    const operations = [...decode(this.guest.memory, start, start + LONGEST_TRAMPOLINE)];
    const call = operations.findIndex(({ flow }) => flow !== 'next');
    return placeAt(this.guest, operations[part === 'call' ? call : call - 1]?.address ?? start);
  }
}
