import { CALLEE_SAVED, Reg } from '../../../emu/cpu/registers';
import { timeless } from '../../../emu/history/timeless';
import { AddressCache } from '../../code/address-cache';
import { decode } from '../../code/decode';
import { type Guest, orUnknown } from '../../guest';
import { type Defect, findDefects } from './defects';
import { countsOn } from './liveness';
import { type Code, type Edit, REGISTER_NAMES, RIP, type RoundTrip, roundTrip } from './round-trip';

/** A routine that keeps this many of the six callee-saved registers is meant to keep them all. */
const MOST = 4;

/** What is known of leaving through one routine and being resumed through another, which is mostly the same one. */
export class Trip {
  /** Undefined for the C library's routines, whose contexts a program may change or use twice. */
  readonly model: RoundTrip | undefined;
  /** The instructions alone give no reason to doubt it. */
  readonly isSound: boolean;
  /** Where a thread lands if all that is left to do there is to return, or NaN. */
  readonly returnLabel: number;
  private found: ReturnType<typeof findDefects> | undefined;
  private readonly excuses = new AddressCache((pc) => CALLEE_SAVED.filter((register) => this.mayLose(pc, register)));

  constructor(
    private readonly guest: Guest,
    private readonly code: Code,
    readonly leavingAt: number,
    readonly resumingAt: number,
  ) {
    timeless(this);
    this.model = guest.userModuleAt(leavingAt) && guest.userModuleAt(resumingAt) ? this.tryOut() : undefined;
    this.isSound = !this.model?.isExact || this.model.lost.length === 0;
    const [first] = this.model?.tail ?? [];
    this.returnLabel = first?.flow === 'return' ? first.address : NaN;
  }

  get routine(): string {
    const nameAt = (at: number): string => this.guest.modules.symbolAt(BigInt(at))?.symbol.plainName ?? 'switch';
    return [...new Set([this.leavingAt, this.resumingAt].map(nameAt))].join('/');
  }

  get defects(): readonly Defect[] {
    return this.search().defects;
  }

  /** The routine is a whole switch but for its defects, and not part of some design that the model misreads. */
  get isMeantToKeepAll(): boolean {
    const { kept, isExact } = this.search().mended;
    return isExact && kept.filter((register) => CALLEE_SAVED.includes(register)).length >= MOST;
  }

  /** A routine that is right in all else, or one that a single change would make right. */
  get isNearlyRight(): boolean {
    return this.isMeantToKeepAll && this.defects.length === 1;
  }

  /** It saves one thread and restores another, unlike `setjmp`, or a routine that only starts a coroutine. */
  get looksLikeSwap(): boolean {
    return this.model !== undefined && this.model.saves.length >= MOST && this.model.registers[RIP].symbol !== '?';
  }

  /** The resumer says in a register where to go on, as Boost's `ontop_fcontext` does. */
  get isRedirected(): boolean {
    return /^B:\d+$/.test(this.model?.registers[RIP].symbol ?? '');
  }

  get keepsControl(): boolean {
    return [RIP, Reg.rsp].every((register) => this.model?.kept.includes(register));
  }

  get keepsMost(): boolean {
    return CALLEE_SAVED.filter((register) => this.model?.kept.includes(register)).length >= MOST;
  }

  /** The registers that the code at this return address does not ask the switch to keep. */
  excusedAt(returnAddress: number): readonly number[] {
    return this.excuses.get(returnAddress);
  }

  /** Whether the code at `pc` was compiled to leave the register alone. */
  isReservedAt(pc: number, register: number): boolean {
    const producer = orUnknown(() => this.guest.userModuleAt(pc)?.debug.unitAt(BigInt(pc))?.producer);
    return producer?.includes(`-ffixed-${REGISTER_NAMES[register].slice(1)}`) ?? false;
  }

  private mayLose(returnAddress: number, register: number): boolean {
    const { guest } = this;
    const debug = guest.userModuleAt(returnAddress - 1)?.debug;
    if (this.isReservedAt(returnAddress - 1, register)) return true;
    const isCompiledCall = orUnknown(() => debug?.callSiteAt(BigInt(returnAddress))) !== undefined;
    return !(isCompiledCall && this.keepsMost) && !countsOn(guest, returnAddress, register);
  }

  private search(): ReturnType<typeof findDefects> {
    return (this.found ??= findDefects(this.code, (edit) => this.tryOut(edit), this.routine));
  }

  private tryOut(edit?: Edit): RoundTrip {
    return roundTrip(this.code, this.leavingAt, this.resumingAt, edit);
  }
}

/** Each pair of routines is read once. */
export class Trips {
  private readonly code: Code;
  private readonly all = new AddressCache(
    (leavingAt) => new AddressCache((resumingAt) => new Trip(this.guest, this.code, leavingAt, resumingAt)),
  );

  constructor(private readonly guest: Guest) {
    timeless(this);
    this.code = new AddressCache((at) => (guest.isCode(at) ? [...decode(guest.memory, at, at + 1)][0] : undefined));
  }

  between(leavingAt: number, resumingAt: number): Trip {
    return this.all.get(leavingAt).get(resumingAt);
  }

  clear(): void {
    this.all.clear();
    this.code.clear();
  }
}
