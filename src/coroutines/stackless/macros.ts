import type { FunctionInfo } from '../../binary/model/program';
import type { Module } from '../../binary/module';
import { Reg } from '../../emu/cpu/registers';
import type { Guest } from '../guest';
import { type Range, RangeMap } from '../../emu/memory/range-map';
import { FlowGraph } from './flow-graph';
import { CoroutineFrame } from './frame';
import { findBase, MacroRoutine } from './macro-routine';
import type { FrameKeeper, Schedule } from './schedule';

/** The word before a block of glibc's heap is its size, with three flags. */
const CHUNK_FLAGS = 8;

interface Tenant extends Range {
  readonly frame: CoroutineFrame;
  /** The base class's flags as it was last entered. */
  flags: number[];
}

/** Follows the objects of classes whose member function is a coroutine by `switch` and `__LINE__`. */
export class MacroCoroutines implements FrameKeeper {
  readonly routines = new Map<FunctionInfo, MacroRoutine>();
  private readonly guest: Guest;
  /** Finished ones stay, so that calling one again does not bring it back. */
  private readonly objects = new RangeMap<Tenant>();
  private readonly removers = new Map<Module, (() => void)[]>();
  private isWatchingHeap = false;

  constructor(private readonly schedule: Schedule) {
    this.guest = schedule.guest;
  }

  /** False if no class of the module is such a coroutine. An inlined copy has no object to be found by. */
  watch(module: Module, baseName: string, functionName: string): boolean {
    let isFound = false;
    for (const info of module.debug.functionsNamed(functionName)) {
      const base = info.owner && findBase(info.owner, baseName);
      if (!base || !info.owner) continue;
      isFound = true;
      if (info.inlinedInto || this.routines.has(info) || info.parameters[0]?.name !== 'this') continue;
      // A clone of the optimiser's may take the members in place of the object.
      if (this.guest.symbolNameAt(Number(info.entry)).includes('.')) continue;
      const routine = new MacroRoutine(this.guest, info, info.owner, base);
      this.routines.set(info, routine);
      this.removers.set(module, [...(this.removers.get(module) ?? []), ...this.probeClass(routine)]);
    }
    return isFound;
  }

  moduleUnloaded(module: Module): void {
    for (const remove of this.removers.get(module) ?? []) remove();
    this.removers.delete(module);
    for (const info of this.routines.keys()) if (module.contains(info.entry)) this.routines.delete(info);
    for (const [frame, keeper] of this.schedule.frames) {
      if (keeper === this && module.contains(frame.routine.info.entry)) this.schedule.finish(frame);
    }
  }

  left(frame: CoroutineFrame): void {
    frame.hasBegun = true;
    const before = this.objects.at(frame.address)?.flags ?? [];
    // The first call may set a flag that says that it has begun. One that is set later says that it has ended.
    const hasEnded = frame.resumes > 1 && this.flagsOf(frame).some((flag, index) => flag > before[index]);
    if (hasEnded || !this.isPresent(frame)) this.schedule.finish(frame);
  }

  /** Also brings its place up to date, since the user or an inlined call may have changed it. */
  isPresent(frame: CoroutineFrame): boolean {
    const routine = frame.routine as MacroRoutine;
    const values = this.numbersOf(routine, frame.address);
    const lines = values.filter(routine.holdsLine);
    if (lines.length === 0) return !frame.hasBegun && values.includes(0);
    frame.hasBegun = true;
    if (lines.length > 1) frame.suspension = undefined;
    else if (frame.suspension?.position?.line !== lines[0]) {
      const [body] = routine.bodies;
      const file = this.guest.modules.lineAt(routine.info.entry)?.file ?? '';
      const position = { file, line: lines[0], column: 0 };
      frame.suspension = { address: body.startsOf(position)[0] ?? body.graph.entry, position, isInitial: false };
    }
    return true;
  }

  forget(): void {}

  private probeClass(routine: MacroRoutine): (() => void)[] {
    const { guest, schedule } = this;
    const probe = (address: bigint, callback: () => void): (() => void) => guest.processor.addProbe(address, callback);
    const exitsOf = (info: FunctionInfo): bigint[] =>
      new FlowGraph(guest, info.ranges, Number(info.entry)).exits
        .filter(({ flow, target }) => flow === 'return' || target !== undefined)
        .map(({ address }) => BigInt(address));
    const removers = [
      schedule.probeEntry(Number(routine.info.entry), () => this.called(routine)),
      ...exitsOf(routine.info).map((exit) => probe(exit, () => schedule.unwindTo(guest.register(Reg.rsp) + 8))),
    ];
    const own = routine.type.name?.replace(/<.*/, '');
    for (const { name, definitions } of routine.type.methods) {
      for (const info of name === own || name === `~${own}` ? definitions : []) {
        if (info.inlinedInto) continue;
        if (name !== own) {
          removers.push(probe(info.entry, () => this.release(guest.register(Reg.rdi), routine.type.size ?? 1)));
          continue;
        }
        const made = guest.machine.include<{ frame?: CoroutineFrame }>({});
        removers.push(probe(info.entry, () => (made.frame = this.prepare(routine, guest.register(Reg.rdi)))));
        for (const exit of exitsOf(info)) removers.push(probe(exit, () => made.frame && this.add(made.frame)));
      }
    }
    return removers;
  }

  /** At the first instruction of a member function. */
  private prepare(routine: MacroRoutine, address: number): CoroutineFrame {
    const frame = new CoroutineFrame(address, routine);
    const hidden = routine.thisRegister() === Reg.rsi ? [0n] : [];
    frame.entryValues = [routine.info.entry, ...hidden, BigInt(address)];
    frame.home = this.schedule.homeOf(address);
    frame.trace = this.schedule.chain.startAtCaller().trace(Infinity);
    return frame;
  }

  private add(frame: CoroutineFrame): Tenant {
    const size = (frame.routine as MacroRoutine).type.size ?? 1;
    this.release(frame.address, size);
    const tenant = { start: frame.address, end: frame.address + size, frame, flags: [] };
    this.objects.add(tenant);
    this.schedule.add(frame, this);
    if (!frame.home) this.watchHeap();
    return tenant;
  }

  private called(routine: MacroRoutine): void {
    const { guest, schedule } = this;
    const cfa = guest.register(Reg.rsp) + 8;
    schedule.unwindTo(cfa);
    const address = guest.register(routine.thisRegister());
    const values = this.numbersOf(routine, address);
    const isSuspended = values.some(routine.holdsLine);
    let tenant = this.objects.at(address);
    const known = tenant?.frame;
    const isSame = known?.address === address && known.routine === routine && schedule.stands(known.home);
    // One that has run and is at its start again is another object in the same place.
    if (!tenant || !isSame || (known.hasBegun && !isSuspended && values.includes(0))) {
      if (!isSuspended && !values.includes(0)) return;
      const frame = this.prepare(routine, address);
      frame.trace = [];
      frame.hasBegun = isSuspended;
      tenant = this.add(frame);
    }
    if (tenant.frame.isFinished) return;
    tenant.flags = this.flagsOf(tenant.frame);
    this.isPresent(tenant.frame);
    schedule.enter(tenant.frame, cfa, false);
  }

  private numbersOf({ numbers }: MacroRoutine, address: number): number[] {
    return numbers.map(({ offset, size }) => this.guest.integer(address + offset, size));
  }

  private flagsOf({ address, routine }: CoroutineFrame): number[] {
    return (routine as MacroRoutine).flags.map(({ offset }) => this.guest.integer(address + offset, 1));
  }

  private release(start: number, size: number): void {
    this.objects.removeWithin(start, start + size, ({ frame }) => this.schedule.finish(frame));
  }

  private watchHeap(): void {
    if (this.isWatchingHeap) return;
    this.isWatchingHeap = true;
    const { guest } = this;
    const freeing = (): void => {
      const block = guest.register(Reg.rdi);
      const header = guest.word(block - 8);
      if (header > 2 * CHUNK_FLAGS) this.release(block, header - (header % CHUNK_FLAGS) - 8);
    };
    for (const module of guest.modules.all) guest.probeFunctions(module, ['free'], freeing);
  }
}
