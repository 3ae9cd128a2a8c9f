import type { FunctionInfo } from '../../binary/model/program';
import type { Module } from '../../binary/module';
import { Reg } from '../../emu/cpu/registers';
import { type Guest, orUnknown } from '../guest';
import { type Range, RangeMap } from '../../emu/memory/range-map';
import type { DissolvedCoroutines } from './dissolved';
import { FlowGraph } from './flow-graph';
import { type Activation, CoroutineFrame, type Local } from './frame';
import { copiesAround, holderOf, type InlinedRuns, receiverOf } from './inlined-runs';
import { findMacroClasses, placesOf } from './macro-classes';
import type { MacroRoutine } from './macro-routine';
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

  constructor(
    private readonly schedule: Schedule,
    private readonly runs: InlinedRuns,
    private readonly dissolved: DissolvedCoroutines,
  ) {
    this.guest = schedule.guest;
  }

  /** False if no class of the module is such a coroutine. */
  watch(module: Module, baseName: string, functionName: string): boolean {
    const { routines, dissolved } = findMacroClasses(this.guest, module, baseName, functionName);
    const removers = this.removers.get(module) ?? [];
    this.removers.set(module, removers);
    if (routines.some(({ info }) => this.routines.has(info))) return true;
    for (const [holder, locals] of dissolved) removers.push(...this.dissolved.watch(holder, locals));
    for (const routine of routines) {
      for (const info of [routine.info, ...routine.copies]) this.routines.set(info, routine);
      if (routine.copies.length > 0) removers.push(...this.probeClass(routine));
      for (const copy of routine.copies) {
        const locals = (dissolved.get(holderOf(copy)) ?? []).flatMap(([local, own]) => (own === routine ? local : []));
        removers.push(
          ...(copy.inlinedInto ? this.probeInlined(routine, copy, locals) : this.probeCalls(routine, copy)),
        );
      }
    }
    return routines.length > 0;
  }

  moduleUnloaded(module: Module): void {
    for (const remove of this.removers.get(module) ?? []) remove();
    this.removers.delete(module);
    for (const info of this.routines.keys()) if (module.contains(info.entry)) this.routines.delete(info);
    for (const frame of this.schedule.frames.keys()) {
      if (module.contains(frame.routine.info.entry)) this.schedule.finish(frame);
    }
  }

  left(frame: CoroutineFrame, { inlined }: Activation): void {
    // Inlined code may be left for a moment, before it has stored its line.
    frame.hasBegun ||= !inlined;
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
      const position = { file: routine.file, line: lines[0], column: 0 };
      frame.suspension = { address: body.startsOf(position)[0] ?? Number(body.info.entry), position, isInitial: false };
    }
    return true;
  }

  forget(): void {}

  private exitsOf(info: FunctionInfo): bigint[] {
    return new FlowGraph(this.guest, info.ranges, Number(info.entry)).exits
      .filter(({ flow, target }) => flow === 'return' || target !== undefined)
      .map(({ address }) => BigInt(address));
  }

  private probeCalls(routine: MacroRoutine, info: FunctionInfo): (() => void)[] {
    const { guest, schedule } = this;
    const called = (): void => {
      const cfa = guest.register(Reg.rsp) + 8;
      schedule.unwindTo(cfa);
      const frame = this.objectToRun(routine, guest.register(routine.thisRegister()));
      if (frame) schedule.enter(frame, cfa, false);
    };
    const returning = (): void => void schedule.unwindTo(guest.register(Reg.rsp) + 8);
    return [
      schedule.probeEntry(Number(info.entry), called),
      ...this.exitsOf(info).map((exit) => guest.processor.addProbe(exit, returning)),
    ];
  }

  /** @param locals The objects of this class without an address, in the function that holds the copy. */
  private probeInlined(routine: MacroRoutine, copy: FunctionInfo, locals: readonly Local[]): (() => void)[] {
    const { guest } = this;
    const around = locals.filter(({ scope }) => copiesAround(copy).includes(scope));
    const places = placesOf(guest, { variable: copy.parameters[0], scope: copy });
    const [target] = places.flatMap((place) => (place.kind === 'implicitPointer' ? place.target : []));
    const isTarget = ({ variable }: Local): boolean =>
      variable.name === target.name && variable.declaredAt?.line === target.declaredAt?.line;
    // clang says nothing of a pointer to such an object.
    const local = target ? around.find(isTarget) : places.length === 0 && around.length === 1 ? around[0] : undefined;
    const body = routine.bodies[routine.copies.indexOf(copy)];
    return this.runs.watch(body, false, (pc, cfa) => {
      if (local) return this.dissolved.frameOf(local, routine, cfa);
      const address = orUnknown(() => receiverOf(guest, copy, pc));
      return address ? this.objectToRun(routine, Number(address), pc) : undefined;
    });
  }

  private probeClass(routine: MacroRoutine): (() => void)[] {
    const { guest } = this;
    const probe = (address: bigint, callback: () => void): (() => void) => guest.processor.addProbe(address, callback);
    const removers: (() => void)[] = [];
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
        for (const exit of this.exitsOf(info)) removers.push(probe(exit, () => made.frame && this.add(made.frame)));
      }
    }
    return removers;
  }

  /** At the first instruction of a member function, or at `pc` in an inlined one. */
  private prepare(routine: MacroRoutine, address: number, pc?: number): CoroutineFrame {
    const frame = new CoroutineFrame(address, routine);
    const hidden = routine.thisRegister() === Reg.rsi ? [0n] : [];
    if (!routine.info.inlinedInto) frame.entryValues = [routine.info.entry, ...hidden, BigInt(address)];
    frame.home = this.schedule.homeOf(address, pc === undefined ? undefined : this.schedule.chainAt(pc));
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

  /** Undefined for one that has finished. */
  private objectToRun(routine: MacroRoutine, address: number, pc?: number): CoroutineFrame | undefined {
    const { schedule } = this;
    const values = this.numbersOf(routine, address);
    const isSuspended = values.some(routine.holdsLine);
    let tenant = this.objects.at(address);
    const known = tenant?.frame;
    const isSame = known?.address === address && known.routine === routine && schedule.stands(known.home);
    // One that has run and is at its start again is another object in the same place.
    if (!tenant || !isSame || (known.hasBegun && !isSuspended && values.includes(0))) {
      if (!isSuspended && !values.includes(0)) return undefined;
      const frame = this.prepare(routine, address, pc);
      frame.trace = [];
      frame.hasBegun = isSuspended;
      tenant = this.add(frame);
    }
    if (tenant.frame.isFinished) return undefined;
    tenant.flags = this.flagsOf(tenant.frame);
    this.isPresent(tenant.frame);
    return tenant.frame;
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
