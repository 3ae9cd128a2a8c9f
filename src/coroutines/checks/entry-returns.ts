import * as l10n from '@vscode/l10n';
import { Mnemonic } from 'iced-x86';
import { hex } from '../../binary/address';
import { Reg } from '../../emu/cpu/registers';
import { State } from '../../emu/layout';
import { AddressCache } from '../code/address-cache';
import { decode, type Operation } from '../code/decode';
import type { SwitchSites } from '../code/switch-sites';
import { type Guest, orUnknown } from '../guest';
import { NEARBY } from '../stacks/stacks';
import type { TrackedThread } from '../thread';
import { callsAt } from './backtrace';
import { type Findings, title } from './findings';
import { settingOf } from './set-up/ucontext';
import type { CodePlace } from './types';

const LONGEST_PADDING = 32;

export interface ReturnWitness {
  readonly current: TrackedThread;
  readonly main: TrackedThread;
  /** The running coroutine has come to a bad end, which an earlier mistake may explain. */
  failing(): void;
}

/** Watches the returns of an entry function only if its return address leads nowhere, so a sound one costs nothing. */
export class ReturnCheck {
  private readonly deadEnds = new AddressCache((address) => this.isDeadEnd(address));
  private readonly watched = new AddressCache((entry) => {
    for (const { address } of this.returnsOf(entry)) this.probe(address, () => this.returning());
  });
  private readonly linkProbes = new AddressCache((address) => this.probe(address, () => this.followingLink()));

  constructor(
    private readonly guest: Guest,
    private readonly findings: Findings,
    private readonly sites: SwitchSites,
    private readonly witness: ReturnWitness,
  ) {}

  starting(thread: TrackedThread): void {
    const entry = Number(thread.entryValues[0]);
    if (!(entry > 0)) return;
    if (this.hasNowhereToGo(thread)) this.watched.get(entry);
    else if (thread.region?.container?.source === 'makecontext' && this.lacksLink(thread))
      this.linkProbes.get(thread.entryReturnAddress);
  }

  hasNowhereToGo({ entryReturnAddress }: TrackedThread): boolean {
    return (
      !Number.isNaN(entryReturnAddress) &&
      (!this.guest.isCode(entryReturnAddress) || this.deadEnds.get(entryReturnAddress))
    );
  }

  /** The entry function may have left by a tail call, or a library may have planted a handler that aborts. */
  failed(thread: TrackedThread, hasAborted: boolean): void {
    const { guest } = this;
    const { functionSp, entryReturnAddress } = thread;
    const isAtReturn = guest.state(State.rip) === entryReturnAddress && guest.register(Reg.rsp) === functionSp + 8;
    const fellIntoSwitch =
      guest.state(State.snapshotPc) === entryReturnAddress &&
      guest.state(State.snapshot + 8 * Reg.rsp) === functionSp + 8;
    // The function around the inline assembly that called it has popped its own frame from above the new stack.
    const above = guest.register(Reg.rsp) - (functionSp + 8);
    const ranOffTop =
      thread.starter !== undefined && !guest.isCode(guest.state(State.rip)) && above > 0 && above <= NEARBY;
    const wasCaught = hasAborted && functionSp > 0 && guest.word(functionSp) !== entryReturnAddress;
    if (isAtReturn || fellIntoSwitch || ranOffTop || wasCaught) this.report(thread, this.endOf(thread));
  }

  /** glibc keeps the address of `uc_link` in rbx, for the code that the function returns to. */
  private lacksLink({ entryReturnAddress }: TrackedThread): boolean {
    const { guest } = this;
    const isGlibcs =
      !guest.userModuleAt(entryReturnAddress) || guest.symbolNameAt(entryReturnAddress) === '__start_context';
    return guest.word(guest.register(Reg.rbx)) === 0 && isGlibcs;
  }

  private followingLink(): void {
    const { guest } = this;
    const { current, main } = this.witness;
    const waiter = main.isRunning ? current.resumer : main;
    // A thread that left by setcontext does not expect to go on.
    if (!this.lacksLink(current) || !waiter?.site?.saves) return;
    this.findings.reportIfIntact('entry-returned', Number(current.entryValues[0]), () => ({
      place: settingOf(guest, current.region?.container?.trace ?? [], 'uc_link') ?? this.endOf(current),
      message: l10n.t(
        '{0} returns from `{1}`, and its uc_link is null, so the process exits while {2} is still suspended.',
        title(current),
        this.entryName(current),
        title(waiter),
      ),
      fix: l10n.t('Set uc_link before calling makecontext, or end the function by switching away.'),
      threads: [current, waiter],
      related: [{ place: this.endOf(current), message: l10n.t('It returns here.') }],
    }));
  }

  private returning(): void {
    const { guest } = this;
    const { current } = this.witness;
    const sp = guest.register(Reg.rsp);
    if (sp !== current.functionSp || guest.word(sp) !== current.entryReturnAddress || !this.hasNowhereToGo(current))
      return;
    this.witness.failing();
    this.report(current, callsAt(guest, guest.state(State.rip)).at(-1)?.place);
  }

  private report(thread: TrackedThread, place: CodePlace | undefined): void {
    this.findings.reportIfIntact('entry-returned', Number(thread.entryValues[0]), () => ({
      place,
      message: l10n.t(
        '{0} returns from `{1}`, which has no caller: nothing at its return address, {2}, switches away.',
        title(thread),
        this.entryName(thread),
        hex(thread.entryReturnAddress),
      ),
      fix: l10n.t('End the function by switching away for good, or start it from a wrapper that does.'),
      threads: [thread],
    }));
  }

  /** The address is a trap, or follows a call that was never meant to return. */
  private isDeadEnd(address: number): boolean {
    const { guest } = this;
    if (!guest.userModuleAt(address)) return false;
    const next = [...decode(guest.memory, address, address + LONGEST_PADDING)].find(
      ({ mnemonic }) => mnemonic !== Mnemonic.Nop,
    );
    if (!next || next.flow === 'trap') return true;
    if (next.flow === 'call' && guest.symbolNameAt(next.target ?? 0) === 'abort') return true;
    const { current } = this.witness;
    if (this.sites.containing(next.address)?.start === next.address && guest.frameRangeAt(address) === undefined)
      return true;
    const caller = current.site?.kind === 'inline' ? guest.frameRangeAt(current.site.start) : undefined;
    return caller !== undefined && caller.start < address && address <= caller.end && next.address >= caller.end;
  }

  private returnsOf(entry: number): Operation[] {
    const range = this.guest.frameRangeAt(entry);
    return range ? [...decode(this.guest.memory, range.start, range.end)].filter(({ flow }) => flow === 'return') : [];
  }

  private endOf({ entryValues }: TrackedThread): CodePlace | undefined {
    const { guest } = this;
    const entry = Number(entryValues[0]);
    const last = this.returnsOf(entry).at(-1)?.address ?? (guest.frameRangeAt(entry)?.end ?? entry + 1) - 1;
    return callsAt(guest, last).at(-1)?.place;
  }

  private entryName({ entryValues: [entry] }: TrackedThread): string {
    return orUnknown(() => callsAt(this.guest, Number(entry)).at(-1)?.place.function) ?? hex(entry);
  }

  private probe(address: number, callback: () => void): void {
    this.guest.processor.addProbe(BigInt(address), callback);
  }
}
