import { Mnemonic } from 'iced-x86';
import { GENERAL_REGISTERS, Reg } from '../../emu/cpu/registers';
import { type Guest, numeric, orUnknown } from '../guest';
import { holds, type Range } from '../../emu/memory/range-map';
import { AddressCache } from './address-cache';
import { decode, isIndirect, type Operation } from './decode';
import { frameOffset, isStackAddress, rootRegister, type Store, SymbolicRun, type Value } from './symbolic';

/** The code around an instruction that loads rsp. Registers are copied each time that `start` is reached. */
export class SwitchSite implements Range {
  /** It keeps what is needed to come back. `longjmp` and `setcontext` do not. */
  saves = false;
  /** The transfer is the kind that hand-written code makes: a return, or an indirect one right after the load. */
  looksHandWritten = false;
  /** The arguments that point at the context to save in and at the one to restore, or -1. */
  saveRegister = -1;
  restoreRegister = -1;
  slots: readonly { readonly register: string; readonly offset: number }[] = [];
  /** It is a routine that saves, so the snapshot at its entry is all that there is to know. */
  isPlainRoutine = false;
  /** It has been seen to switch. */
  hasSwitched = false;
  /** A thread that left through it has been seen to come back to the same place. */
  hasBroughtBack = false;
  /** It has been seen to pass over a resumer, so whoever resumes a coroutine through it is not waiting for that one. */
  isSymmetric = false;

  /**
   * @param kind A `routine` is entered by a call, and does nothing else. `inline` is part of a larger function.
   *   A `frame` site only puts back an earlier rsp, as after `alloca`.
   */
  constructor(
    readonly kind: 'routine' | 'inline' | 'frame',
    readonly start: number,
    readonly end: number,
  ) {}
}

const FRAME_SITE = new SwitchSite('frame', 0, 0);
const LONGEST_ROUTINE = 1024;
const LONGEST_FUNCTION = 64 * 1024;
const HAND_WRITTEN_DISTANCE = 32;
/** Room for the compiler's `endbr64` before the assembly, and its `ret` or `ud2` after. */
const NAKED_MARGIN = 4;

/** Reads each piece of code that loads rsp, once, before it first runs. */
export class SwitchSites {
  private readonly byLoad = new Map<number, SwitchSite>();
  /** Frame teardown is reported only when it lands on another stack, so it is never found beforehand. */
  private readonly cache = new AddressCache((load) => this.byLoad.get(load) ?? FRAME_SITE);

  constructor(private readonly guest: Guest) {}

  get routines(): SwitchSite[] {
    return [...new Set(this.byLoad.values())].filter(({ kind }) => kind === 'routine');
  }

  found(load: number, reachedFrom: number): SwitchSite {
    const known = this.containing(load);
    const site = known?.kind === 'routine' ? known : this.analyse(load, reachedFrom);
    this.byLoad.set(load, site);
    this.cache.clear();
    if (site !== FRAME_SITE) this.guest.processor.stacks.snapshotAt(BigInt(site.start));
    return site;
  }

  ofLoad(load: number): SwitchSite {
    return this.cache.get(load);
  }

  /** Whether the load takes rsp from rbp. */
  isTeardown(load: number): boolean {
    return !this.byLoad.has(load);
  }

  containing(pc: number): SwitchSite | undefined {
    for (const site of this.byLoad.values()) if (holds(site, pc)) return site;
    return undefined;
  }

  forget(code: Range): void {
    for (const load of this.byLoad.keys()) if (holds(code, load)) this.byLoad.delete(load);
    this.cache.clear();
  }

  private analyse(load: number, reachedFrom: number): SwitchSite {
    const described = this.guest.frameRangeAt(load);
    const isShort = described && load - described.start < LONGEST_FUNCTION;
    const entry = isShort ? described.start : this.entryWithoutFrameInformation(load, reachedFrom);
    const run = new SymbolicRun();
    let makesCalls = false;
    let transfer: Operation | undefined;
    for (const operation of stepsOf(this.guest, entry, load + LONGEST_ROUTINE, load)) {
      const isTransfer = operation.flow !== 'next' && operation.flow !== 'branch';
      if (isTransfer && operation.address >= load) {
        transfer = operation;
        break;
      }
      makesCalls ||= operation.flow === 'call';
      run.apply(operation);
    }
    if (isStackAddress(run.registers[Reg.rsp])) return FRAME_SITE;

    const end = Math.max(transfer?.end ?? load + 1, this.endOfResumption(run.stores, load));
    const statement =
      described && (makesCalls || this.guest.functionsAt(load).length > 0) ? this.inlineSite(load, end) : undefined;
    // A naked function is one `asm` statement, and as much a routine as if it were in a file of assembly.
    const isWholeFunction =
      described &&
      statement &&
      statement.start - entry <= NAKED_MARGIN &&
      described.end - statement.end <= NAKED_MARGIN;
    const isInline = statement && (makesCalls || !isWholeFunction);
    const site = isInline ? statement : new SwitchSite('routine', entry, end);
    const isClose = transfer !== undefined && transfer.address - load <= HAND_WRITTEN_DISTANCE && isIndirect(transfer);
    site.looksHandWritten = !isInline || isClose;
    const savesStack = run.stores.some(({ address, value }) => isStackAddress(value) && !isStackAddress(address));
    const pushesRegisters = !isInline && run.stores.some(({ value }) => savedRegister(value, site) === 'r15');
    site.saves = transfer?.flow !== 'call' && (savesStack || pushesRegisters);
    site.isPlainRoutine = !isInline && site.saves;
    if (!isInline) describeContexts(site, run);
    return site;
  }

  /** A label that the file keeps to itself may lie in the middle of a routine, and a symbol may be far before it. */
  private entryWithoutFrameInformation(load: number, reachedFrom: number): number {
    const symbol = this.guest.modules.symbolAt(BigInt(load))?.symbol;
    const start = Number(symbol?.address ?? 0);
    const fallback = reachedFrom <= load && load - reachedFrom < LONGEST_ROUTINE ? reachedFrom : load;
    if (!symbol || load - start > LONGEST_ROUTINE) return fallback;
    if (fallback < start) return symbol.binding === 'local' && symbol.kind === 'label' ? fallback : start;
    const before = [...decode(this.guest.memory, start, fallback)];
    const isEntered = before.some(({ target }) => target === fallback) || before.every(({ flow }) => flow !== 'return');
    return isEntered ? start : fallback;
  }

  /** The end of the code at a label that the routine saves as the place to go on, or 0. */
  private endOfResumption(stores: readonly Store[], load: number): number {
    const labels = stores.map(({ value }) => (value?.kind === 'constant' ? value.offset : 0));
    const label = labels.findLast((address) => address > load && address < load + LONGEST_ROUTINE);
    if (label === undefined) return 0;
    for (const { flow, end } of decode(this.guest.memory, label, label + LONGEST_ROUTINE)) {
      if (flow !== 'next') return end;
    }
    return 0;
  }

  /** An `asm` statement is one row of the line table, and the compiler's own picture of the frame holds up to it. */
  private inlineSite(load: number, end: number): SwitchSite {
    const row = orUnknown(() => this.guest.userModuleAt(load)?.debug.lineAt(BigInt(load)));
    const statement = row && numeric(row);
    return statement ? new SwitchSite('inline', statement.start, statement.end) : new SwitchSite('inline', load, end);
  }
}

/** The instructions in order. A call of the assembly's own helper, on the way to `goal`, is a push and then its code. */
export function* stepsOf(guest: Guest, start: number, end: number, goal = end): Generator<Operation> {
  for (const operation of decode(guest.memory, start, end)) {
    const { flow, target = NaN } = operation;
    if (flow === 'call' && target >= operation.end && target <= goal && !guest.frameRangeAt(start)) {
      const operands = [{ kind: 'immediate', value: operation.end } as const];
      yield { ...operation, mnemonic: Mnemonic.Push, flow: 'next', target: undefined, operands };
      return yield* stepsOf(guest, target, end, goal);
    }
    yield operation;
  }
}

function describeContexts(site: SwitchSite, run: SymbolicRun): void {
  const restore = rootRegister(run.registers[Reg.rsp]);
  if (restore !== undefined && restore !== Reg.rsp) site.restoreRegister = restore;
  const slots = new Map<number, string>();
  for (const { address, value } of run.stores) {
    const register = savedRegister(value, site);
    if (!register || address?.kind !== 'initial' || address.register === Reg.rsp) continue;
    if (site.saveRegister < 0) site.saveRegister = address.register;
    if (address.register === site.saveRegister) slots.set(address.offset, register);
  }
  site.slots = [...slots].map(([offset, register]) => ({ register, offset })).sort((a, b) => a.offset - b.offset);
}

/** The register whose value on entry this is, or stands for. */
function savedRegister(value: Value, site: SwitchSite): string | undefined {
  if (isStackAddress(value)) return 'rsp';
  if (value?.kind === 'initial') return value.offset === 0 ? GENERAL_REGISTERS[value.register] : undefined;
  if (value?.kind === 'constant') return holds(site, value.offset) ? 'rip' : undefined;
  return value?.kind === 'loaded' && frameOffset(value.from) === 0 ? 'rip' : undefined;
}
