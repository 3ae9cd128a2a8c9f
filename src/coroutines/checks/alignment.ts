import * as l10n from '@vscode/l10n';
import { Mnemonic } from 'iced-x86';
import { hex } from '../../binary/address';
import { CALLEE_SAVED, Reg } from '../../emu/cpu/registers';
import { State } from '../../emu/layout';
import { AddressCache } from '../code/address-cache';
import { decode, type Operation } from '../code/decode';
import { storesOfConstants } from '../code/function-reading';
import type { SwitchSite } from '../code/switch-sites';
import type { Guest } from '../guest';
import type { StartParts } from '../starts';
import type { TrackedThread } from '../thread';
import { callsOf, callsOfTrace, decidingPlace, placeAt, usersPlace } from './backtrace';
import { type Findings, title } from './findings';
import { givenTop } from './set-up/inline-start';
import { patchOf } from './set-up/jump-buffer';
import { findSetUp, landingOf } from './set-up/own-context';
import type { CodePlace } from './types';

const ALIGNMENT = 16;
/** rsp is this much past a multiple of 16 just after a call. */
const ON_ENTRY = 8;
const LONGEST_RUN = 256;

/** What the instructions from an address up to the first transfer of control do to rsp. */
interface Lead {
  /** NaN if it is not known. */
  readonly shift: number;
  /** They round rsp down, and `shift` counts from there. */
  readonly aligns: boolean;
  readonly transfer: Operation | undefined;
}

function leadAt(guest: Guest, start: number): Lead {
  let [shift, aligns] = [0, false];
  for (const operation of decode(guest.memory, start, start + LONGEST_RUN)) {
    const { flow, mnemonic, operands } = operation;
    const [first, second] = operands;
    if (flow !== 'next') return { shift, aligns, transfer: operation };
    if (mnemonic === Mnemonic.Push || mnemonic === Mnemonic.Pushfq) shift -= 8;
    if (mnemonic === Mnemonic.Pop || mnemonic === Mnemonic.Popfq) shift += 8;
    if (first?.kind !== 'register' || first.register !== Reg.rsp || mnemonic === Mnemonic.Push) continue;
    const amount = second?.kind === 'immediate' ? second.value : NaN;
    if (mnemonic === Mnemonic.And && amount % ALIGNMENT === 0) [shift, aligns] = [0, true];
    else if (mnemonic === Mnemonic.Lea && second.kind === 'memory' && second.base === Reg.rsp)
      shift += second.displacement;
    else shift += mnemonic === Mnemonic.Add ? amount : mnemonic === Mnemonic.Sub ? -amount : NaN;
  }
  return { shift, aligns, transfer: undefined };
}

/** The low four bits of rsp when the transfer is done. */
function remainderAfter({ shift, aligns, transfer }: Lead, remainder: number): number {
  const own = transfer?.flow === 'call' ? -8 : transfer?.flow === 'return' ? 8 : 0;
  return ((((aligns ? 0 : remainder) + shift + own) % ALIGNMENT) + ALIGNMENT) % ALIGNMENT;
}

function enteringMessage(guest: Guest, thread: TrackedThread, entry: number, sp: number, remainder: number): string {
  return l10n.t(
    '{0} enters `{1}` with %rsp at {2}, which is {3} past a multiple of 16. The ABI requires 8, as after a call.',
    title(thread),
    placeAt(guest, entry).function ?? hex(entry),
    hex(sp),
    remainder,
  );
}

function storeOfAddress(guest: Guest, address: number): CodePlace | undefined {
  const store = storesOfConstants(guest).find(({ value }) => value.offset === address);
  return store && placeAt(guest, store.at);
}

/** Compiled code counts on the ABI's alignment from its first instruction, and fails only at some later `movaps`. */
export class AlignmentCheck {
  private readonly guest: Guest;
  private readonly leads = new AddressCache((address) => leadAt(this.guest, address));

  constructor(
    private readonly parts: StartParts,
    private readonly findings: Findings,
  ) {
    this.guest = parts.guest;
  }

  starting(from: TrackedThread, thread: TrackedThread, site: SwitchSite): void {
    const { guest } = this;
    const entry = Number(thread.entryValues[0]);
    const start = guest.state(State.rip);
    const first = guest.register(Reg.rsp) % ALIGNMENT;
    const trampoline = entry === start ? undefined : this.leads.get(start);
    const remainder = trampoline ? remainderAfter(trampoline, first) : first;
    if (remainder === ON_ENTRY || Number.isNaN(remainder) || !this.needsAlignment(entry, remainder)) return;
    this.findings.report('stack-misaligned', `${start} ${entry}`, () => {
      const { transfer, shift } = trampoline ?? {};
      const entering = placeAt(guest, transfer?.address ?? guest.state(State.stackLoadAddress));
      const given = givenTop(guest, from, site);
      const isGivenAskew = given !== undefined && given.top % ALIGNMENT !== 0;
      const lines = findSetUp(guest, landingOf(this.parts, site, from), thread.trace);
      // The function is in a register as well, for starting code that would have called it.
      const skipsTrampoline = !trampoline && CALLEE_SAVED.some((register) => guest.register(register) === entry);
      const setUp =
        (isGivenAskew ? given.place : undefined) ??
        (skipsTrampoline ? lines?.start : lines?.stackPointer) ??
        patchOf(guest, site, 'rsp') ??
        usersPlace(callsOfTrace(guest, thread.trace)) ??
        decidingPlace(callsOf(guest, from));
      const isTrampolinesFault =
        first === 0 && transfer && transfer.flow !== 'return' && (shift !== 0 || transfer.flow === 'jump');
      const isEnteringAtFault = (site.kind !== 'routine' && !site.saves && !isGivenAskew) || isTrampolinesFault;
      return {
        place: isEnteringAtFault ? entering : setUp,
        message: enteringMessage(guest, thread, entry, thread.functionSp, remainder),
        fix: skipsTrampoline
          ? l10n.t('Start the coroutine in the assembly that calls this function, and not in the function itself.')
          : l10n.t(
              'Round the first %rsp down to a multiple of 16, and take 8 more off if the function is reached without a call.',
            ),
        threads: [thread, from],
        related: [
          { place: entering, message: l10n.t('The function is entered from here.') },
          { place: setUp, message: l10n.t('The coroutine is set up here.') },
        ],
      };
    });
  }

  /** An aligned move has faulted after the entry function returned into another, which no `call` had entered. */
  faultedAfterReturn(thread: TrackedThread): void {
    const { guest } = this;
    const { entryReturnAddress: finisher, functionSp } = thread;
    const remainder = (functionSp + 8) % ALIGNMENT;
    if (remainder === ON_ENTRY || !this.needsAlignment(finisher, remainder)) return;
    this.findings.report('stack-misaligned', `finisher ${finisher}`, () => ({
      place: storeOfAddress(guest, finisher) ?? placeAt(guest, finisher),
      message: enteringMessage(guest, thread, finisher, functionSp + 8, remainder),
      fix: l10n.t(
        'Let the function return into assembly that calls this one, or into a function that aligns %rsp itself.',
      ),
      threads: [thread],
    }));
  }

  /** Assembly needs none, and neither does a function that aligns its own frame. */
  private needsAlignment(entry: number, remainder: number): boolean {
    const { guest } = this;
    if (!guest.isCode(entry) || !guest.userModuleAt(entry) || guest.frameRangeAt(entry)?.start !== entry) return false;
    const prologue = this.leads.get(entry);
    if (prologue.aligns || Number.isNaN(prologue.shift)) return false;
    if (prologue.transfer?.flow === 'call') return remainderAfter(prologue, remainder) !== ON_ENTRY;
    return prologue.transfer?.flow !== 'return' && guest.functionsAt(entry).length > 0;
  }
}
