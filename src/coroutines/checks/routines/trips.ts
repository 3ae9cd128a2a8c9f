import { once } from '../../../binary/once';
import { CALLEE_SAVED, Reg } from '../../../emu/cpu/registers';
import { timeless } from '../../../emu/history/timeless';
import { AddressCache } from '../../code/address-cache';
import { decode, type Operation } from '../../code/decode';
import type { EntryPoint } from '../../code/entry-points';
import { type Guest, orUnknown } from '../../guest';
import { declaredLayouts } from './declared-layouts';
import { type Defect, findDefects, findStartDefect } from './defects';
import { dialectAt } from './dialect';
import { differs, FirstCall, NO_START, type Start } from './first-call';
import { after, givenReturn } from './given-return';
import { countsOn } from './liveness';
import { type Code, type Edit, REGISTER_NAMES, RIP } from './pass';
import type { Bench } from './repairs';
import { type RoundTrip, roundTrip } from './round-trip';
import { endOfRoutine, fenced } from './routine-code';

/** A routine that keeps this many of the six callee-saved registers is meant to keep them all. */
const MOST = 4;

/** What is known of leaving through one routine and being resumed through another, which is mostly the same one. */
export class Trip implements Bench {
  readonly code: Code;
  /** Undefined for the C library's routines, whose contexts a program may change or use twice. */
  readonly model: RoundTrip | undefined;
  /** The instructions alone give no reason to doubt it. */
  readonly isSound: boolean;
  /** Where a thread lands if all that is left to do there is to return, or NaN. */
  readonly returnLabel: number;
  readonly layouts = once(() => declaredLayouts(this.guest, this.leavingAt));
  readonly dialect = once(() => dialectAt(this.guest, this.resumingAt));
  readonly startDefect = once(() => findStartDefect(this));
  private readonly search = once(() => findDefects(this));
  private readonly given: Edit | undefined;
  private end: number | undefined;
  private readonly excuses = new AddressCache((pc) => CALLEE_SAVED.filter((register) => this.mayLose(pc, register)));

  constructor(
    private readonly guest: Guest,
    private readonly trips: Trips,
    readonly leavingAt: number,
    readonly resumingAt: number,
  ) {
    timeless(this);
    const isUsers = guest.userModuleAt(leavingAt) && guest.userModuleAt(resumingAt);
    const asWritten = isUsers && roundTrip(trips.code, leavingAt, resumingAt);
    this.given = asWritten && givenReturn(guest, trips.code, leavingAt, asWritten);
    this.code = asWritten ? this.ownCode(asWritten) : trips.code;
    this.model = isUsers ? this.tryOut() : undefined;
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

  get losesControl(): boolean {
    const isLost = (register: number): boolean => this.model?.lost.includes(register) ?? false;
    return [RIP, Reg.rsp].some(isLost) && !this.isRedirected && this.isNearlyRight;
  }

  get hasBeenCalled(): boolean {
    return this.trips.firstCalls.has(this.resumingAt);
  }

  get keepsMost(): boolean {
    return CALLEE_SAVED.filter((register) => this.model?.kept.includes(register)).length >= MOST;
  }

  /** The one defect, if any, that is certain to have spoilt the start of a coroutine in its first call. */
  defectsOfStart(): readonly Defect[] {
    const { model } = this;
    if (!model || !this.looksLikeSwap) return [];
    const actual = this.tryStart(model);
    if (this.isSound) {
      const defect = model.dropped.includes(actual.register) ? this.startDefect() : undefined;
      return defect ? [defect] : [];
    }
    if ((actual.flaws === 0 && this.keepsControl) || !this.isNearlyRight) return [];
    const { mended, edit } = this.search();
    const meant = this.tryStart(mended, edit);
    return meant.flaws < NO_START && meant.flaws <= actual.flaws && differs(meant, actual) ? this.defects : [];
  }

  /** The routine that resumes goes there by name, and does the rest of its work from there. */
  jumpsTo(pc: number): boolean {
    return this.model?.operations.some(({ flow, target }) => flow === 'jump' && target === pc) ?? false;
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

  tryOut(edit?: Edit): RoundTrip {
    // An edit may move a stack pointer that names the thread, and it does not move a struct.
    const link = edit && this.keepsMost ? this.model?.link : undefined;
    const isStruct = link !== undefined && link[1].symbol !== `A:${Reg.rsp}`;
    return roundTrip(this.code, this.leavingAt, this.resumingAt, after(this.given, edit), isStruct ? link : undefined);
  }

  tryStart({ dropped }: RoundTrip, edit?: Edit): Start {
    const { guest, code, resumingAt } = this;
    const end = (this.end ??= endOfRoutine(guest, resumingAt)?.address ?? guest.frameRangeAt(resumingAt)?.end ?? 0);
    const own: Code = { ...code, get: (at) => (at >= resumingAt && at < end ? code.get(at) : undefined) };
    const call = this.trips.firstCalls.get(resumingAt);
    return call?.outcome(own, resumingAt, edit, dropped) ?? { flaws: NO_START, ignored: 0, given: [], register: RIP };
  }

  private mayLose(returnAddress: number, register: number): boolean {
    const { guest } = this;
    const debug = guest.userModuleAt(returnAddress - 1)?.debug;
    if (this.isReservedAt(returnAddress - 1, register)) return true;
    const isCompiledCall = orUnknown(() => debug?.callSiteAt(BigInt(returnAddress))) !== undefined;
    return !(isCompiledCall && this.keepsMost) && !countsOn(guest, returnAddress, register);
  }

  /** One routine may be meant to run on into the next, as when a switch is a save and then a restore. */
  private ownCode(asWritten: RoundTrip): Code {
    const { guest, leavingAt, resumingAt } = this;
    const { code } = this.trips;
    const ends = [leavingAt, resumingAt].flatMap((start) => endOfRoutine(guest, start) ?? []);
    const { kept, operations } = this.given ? roundTrip(code, leavingAt, resumingAt, this.given) : asWritten;
    const isFallenInto = (at: number): boolean => !operations.some(({ target }) => target === at);
    const unmeant = ends.filter(({ address, isFirm }) => isFallenInto(address) && (isFirm || !kept.includes(RIP)));
    return fenced(
      code,
      unmeant.map(({ address }) => address),
    );
  }
}

/** Each pair of routines is read once. */
export class Trips {
  readonly code: Code;
  private readonly operations: AddressCache<Operation | undefined>;
  readonly firstCalls = new Map<number, FirstCall>();
  private readonly all = new AddressCache(
    (leavingAt) => new AddressCache((resumingAt) => new Trip(this.guest, this, leavingAt, resumingAt)),
  );

  constructor(
    private readonly guest: Guest,
    private readonly entryPoints: AddressCache<EntryPoint>,
  ) {
    timeless(this);
    this.operations = new AddressCache((at) =>
      guest.isCode(at) ? [...decode(guest.memory, at, at + 1)][0] : undefined,
    );
    const isAssembly = (at: number): boolean => {
      const symbol = guest.userModuleAt(at)?.symbolAt(BigInt(at))?.symbol;
      return symbol !== undefined && symbol.kind !== 'plt' && !guest.frameRangeAt(at);
    };
    this.code = { get: (at) => this.operations.get(at), isHelper: isAssembly };
  }

  /** Before the routine first runs. */
  watchFirstCall(start: number): void {
    const { guest, firstCalls } = this;
    if (firstCalls.has(start) || !guest.userModuleAt(start)) return;
    const remove = guest.processor.addProbe(BigInt(start), () => {
      if (!firstCalls.has(start)) firstCalls.set(start, new FirstCall(guest, this.entryPoints));
      remove();
    });
  }

  between(leavingAt: number, resumingAt: number): Trip {
    return this.all.get(leavingAt).get(resumingAt);
  }

  clear(): void {
    this.all.clear();
    this.operations.clear();
    this.firstCalls.clear();
  }
}
