import { inRanges } from '../../binary/address';
import type { FunctionInfo, SourcePosition } from '../../binary/model/program';
import type { Module } from '../../binary/module';
import { once } from '../../binary/once';
import { Reg } from '../../emu/cpu/registers';
import type { Operation } from '../code/decode';
import { ARGUMENT_REGISTERS, type Guest, orUnknown } from '../guest';
import { Awaiting } from './awaiting';
import { isSameLine } from './body';
import { CompiledRoutine } from './compiled-routine';
import { coroutineKey, RESUME_SYMBOL } from './compiler-names';
import { findCreations } from './creations';
import type { DissolvedCoroutines } from './dissolved';
import { addressOf, type FlowGraph, type MemoryOperand, storeOf } from './flow-graph';
import { type Activation, CoroutineFrame } from './frame';
import { InlinedFrames } from './inlined-frames';
import type { InlinedRuns } from './inlined-runs';
import { inlinedResumes, mentions } from './module-search';
import type { FrameKeeper, Schedule } from './schedule';
import { suspensionProbes } from './suspensions';

const MOST_SUSPENDING_CALLS = 16;

function siblingsOf(module: Module, resumeSymbol: string, kind: 'destroy' | 'cleanup'): number[] {
  const [, stem, , suffix = ''] = RESUME_SYMBOL.exec(resumeSymbol) as RegExpExecArray;
  return module
    .debugElf()
    .symbols.named(`${stem}.${kind}${suffix}`)
    .map(({ address }) => Number(address + module.bias));
}

/** A resume function. Its debug information is read when it first runs, or the debugger asks. */
interface Candidate {
  readonly module: Module;
  readonly symbol: string;
  readonly routine: () => CompiledRoutine | undefined;
}

/** Follows the frames of C++20 coroutines, through probes on the functions that the compiler made for them. */
export class CompiledCoroutines implements FrameKeeper {
  private readonly guest: Guest;
  private readonly frames = new Map<number, CoroutineFrame>();
  private readonly candidates = new Map<number, Candidate>();
  private readonly awaiting: Awaiting;
  private readonly inlined: InlinedFrames;
  private readonly removers = new Map<Module, (() => void)[]>();
  private readonly watched = new Set<CompiledRoutine>();
  private readonly linesOfCalls = new Map<number, SourcePosition | undefined>();
  /** The instruction count at the entry that a jump has already been taken for. */
  private jumpedAt = -1;

  constructor(
    private readonly schedule: Schedule,
    runs: InlinedRuns,
    dissolved: DissolvedCoroutines,
  ) {
    this.guest = schedule.guest;
    this.inlined = new InlinedFrames(schedule, runs, dissolved, this.frames);
    this.awaiting = new Awaiting(this.guest, this.frames);
  }

  get isEmpty(): boolean {
    return this.candidates.size === 0;
  }

  moduleLoaded(module: Module): void {
    const symbols = ['.actor', '.resume'].flatMap((text) => module.symbolsContaining(text));
    const resumers = symbols.filter(({ name, executable }) => executable && RESUME_SYMBOL.test(name));
    if (resumers.length === 0 ? !mentions(module, '__promise') : module.debug.isEmpty) return;
    this.removers.set(module, []);
    this.schedule.tracker.freeObserver = this;
    const entries = resumers.map(({ address }) => Number(address));
    const cleanups = resumers.flatMap(({ name, address }) =>
      siblingsOf(module, name, 'cleanup').map((cleanup) => [Number(address), cleanup] as const),
    );
    const creations = findCreations(this.guest, module, entries, new Map(cleanups));
    for (const { name, address } of resumers) this.addCandidate(module, name, Number(address), creations);
    // A frame may have no making to be seen, and even no function of its own.
    for (const copy of inlinedResumes(this.guest, module)) {
      const routine = this.routineOf(copy) ?? new CompiledRoutine(this.guest, copy, []);
      if (routine.info === copy) {
        this.candidates.set(routine.entry, { module, symbol: coroutineKey(copy) as string, routine: () => routine });
      }
      if (!this.watched.has(routine)) this.watch(routine);
    }
  }

  moduleUnloaded(module: Module): void {
    for (const remove of this.removers.get(module) ?? []) remove();
    this.removers.delete(module);
    for (const [entry, candidate] of this.candidates) if (candidate.module === module) this.candidates.delete(entry);
    for (const frame of this.frames.values())
      if (module.contains(frame.routine.info.entry)) this.schedule.finish(frame);
  }

  /** The coroutine that a function, or an inlined copy of one, was made from. */
  routineOf(info: FunctionInfo): CompiledRoutine | undefined {
    const key = this.isEmpty ? undefined : coroutineKey(info)?.replace(/\.Frame$/, '');
    if (key === undefined) return undefined;
    const named = [...this.candidates.values()].filter(({ symbol }) => symbol.includes(key));
    const routines = named.flatMap(({ routine }) => routine() ?? []).filter((routine) => routine.isCopy(info));
    return routines.find((routine) => routine.info.unit === info.unit) ?? routines[0];
  }

  left(frame: CoroutineFrame, activation: Activation, target?: CoroutineFrame): void {
    const routine = frame.routine as CompiledRoutine;
    const hasRun = frame.hasBegun || !this.isPresent(frame);
    if (activation.isRamp && hasRun && !frame.hasStarted) this.schedule.start(frame, activation.below, activation.host);
    // With no final suspension, and an allocator that leaves freed memory as it is, only this tells of the end.
    const hasRunOut = !activation.hasSuspended && !activation.inlined && routine.endsUnseen();
    if (hasRunOut || frame.isFreed) this.schedule.tracker.checks?.frames.ranOut(frame.address);
    if (hasRunOut || !this.isPresent(frame)) return this.schedule.finish(frame);
    const awaited = frame.hasBegun ? this.awaiting.awaitedBy(frame, target) : undefined;
    if (awaited) frame.attach(awaited);
  }

  /** The final suspension clears the first word, and so does nearly every allocator when a small frame is freed. */
  isPresent({ address, routine, isFreed }: CoroutineFrame): boolean {
    return !isFreed && this.guest.word(address) === (routine as CompiledRoutine).entry;
  }

  freed(start: number): void {
    const frame = this.frames.get(start);
    if (!frame) return;
    frame.isFreed = true;
    // One that is running finishes when it leaves.
    if (frame.activation) return;
    this.schedule.tracker.checks?.frames.ranOut(start);
    this.schedule.finish(frame);
  }

  forget(frame: CoroutineFrame): void {
    this.frames.delete(frame.address);
    this.inlined.forget(frame);
  }

  private addCandidate(module: Module, symbol: string, entry: number, creations: Map<number, Operation[]>): void {
    const { guest, schedule } = this;
    const stores = creations.get(entry) ?? [];
    const routine = once(() =>
      orUnknown(() => {
        const info = guest.functionsAt(entry).at(-1);
        const isCoroutine = info && coroutineKey(info) !== undefined;
        return isCoroutine
          ? new CompiledRoutine(
              guest,
              info,
              stores.map(({ address }) => address),
            )
          : undefined;
      }),
    );
    this.candidates.set(entry, { module, symbol, routine });
    this.removers.get(module)?.push(schedule.probeEntry(entry, () => this.resumed(routine())));

    for (const address of [...siblingsOf(module, symbol, 'destroy'), ...siblingsOf(module, symbol, 'cleanup')]) {
      this.probe(address, () => this.destroying(guest.register(Reg.rdi)));
    }
    for (const store of stores) {
      const call = guest.machine.include({ sp: 0, values: [] as bigint[] });
      const start = guest.frameRangeAt(store.address)?.start ?? store.address;
      const name = guest.symbolNameAt(start);
      if (name !== '' && symbol.includes(name)) {
        this.probe(start, () => {
          call.sp = guest.register(Reg.rsp);
          call.values = [BigInt(start), ...ARGUMENT_REGISTERS.map((index) => guest.processor.registers.get(index))];
        });
      }
      this.probe(store.address, () => this.created(routine(), store, call));
    }
  }

  private probe(address: number, callback: () => void): void {
    const { modules, processor } = this.guest;
    const module = modules.moduleAt(BigInt(address));
    if (module) this.removers.get(module)?.push(processor.addProbe(BigInt(address), callback));
  }

  private add(address: number, routine: CompiledRoutine): CoroutineFrame {
    this.destroyed(address);
    if (!this.watched.has(routine)) orUnknown(() => this.watch(routine));
    const frame = new CoroutineFrame(address, routine);
    this.frames.set(address, frame);
    this.schedule.tracker.checks?.frames.created(address);
    this.schedule.add(frame, this);
    return frame;
  }

  private destroying(address: number): void {
    this.destroyed(address);
    this.schedule.tracker.checks?.frames.destroying(address);
  }

  private destroyed(address: number): void {
    const frame = this.frames.get(address);
    if (frame) this.schedule.finish(frame);
  }

  /** @param call The ramp's, if it is not inlined. */
  private created(
    routine: CompiledRoutine | undefined,
    store: Operation,
    call: { sp: number; values: bigint[] },
  ): void {
    if (!routine) return;
    const { guest, schedule } = this;
    const sp = guest.register(Reg.rsp);
    schedule.unwindTo(sp);
    const chain = schedule.chainAt(store.address);
    const cfa = chain.top;
    const isInRamp = cfa === call.sp + 8;
    const frame = this.add(addressOf(guest, storeOf(store) as MemoryOperand), routine);
    frame.trace = chain.trace(Infinity);
    if (!isInRamp || routine.inlinedCopies().some((copy) => inRanges(copy.ranges, BigInt(store.address)))) {
      return this.inlined.add(frame, store.address, cfa);
    }
    frame.entryValues = call.values;
    // Called from a coroutine, it is a call in that one's thread. A promise without a pointer cannot be awaited.
    const caller = schedule.runningOn(schedule.tracker.current)?.frame;
    if (caller?.routine.kind === 'compiled' && (routine.promise?.size ?? 0) >= 8) caller.attach(frame);
    schedule.enter(frame, cfa, true);
  }

  private resumed(routine: CompiledRoutine | undefined): void {
    const { guest, schedule } = this;
    if (!routine || guest.processor.instructionCount === this.jumpedAt) return;
    const cfa = guest.register(Reg.rsp) + 8;
    const top = schedule.unwindTo(cfa);
    const frame = this.frameToResume(routine);
    if (frame) schedule.enter(frame, cfa, false, top && this.handsOver(top, frame) ? top : undefined);
  }

  /** The frame in `rdi`, unless the call only destroys it. */
  private frameToResume(routine: CompiledRoutine): CoroutineFrame | undefined {
    const { guest } = this;
    const address = guest.register(Reg.rdi);
    const known = this.frames.get(address);
    const index = known && !routine.isFromGcc ? 0 : guest.integer(address + (routine.indexOffset ?? 0), 1);
    const isDestroying = routine.isFromGcc && index % 2 === 1;
    const isOld = routine.isFromGcc ? isDestroying : index > 0;
    if (!known && isOld && routine.indexOffset !== undefined) this.schedule.tracker.checks?.frames.enteringOld(address);
    if (isDestroying) {
      this.destroyed(address);
      return undefined;
    }
    if (known?.routine === routine && (!known.home || this.schedule.stands(known.home))) return known;
    const frame = this.add(address, routine);
    frame.home = this.schedule.homeOf(address);
    return frame;
  }

  /** Whether `top` has suspended and passes control to `target`, rather than resuming it and waiting. */
  private handsOver(top: Activation, target: CoroutineFrame): boolean {
    if (top.isSpent) return false;
    if (top.frame === target) return true;
    if (!top.hasSuspended) return false;
    const chain = this.schedule.chain.startAtCaller();
    for (let calls = 0; chain.top < top.cfa; calls++) if (calls === MOST_SUSPENDING_CALLS || !chain.up()) return false;
    const { pc } = chain;
    if (!this.linesOfCalls.has(pc)) this.linesOfCalls.set(pc, top.frame.routine.bodyAt(pc)?.lineOf(pc));
    const line = this.linesOfCalls.get(pc);
    return !line || isSameLine(line, top.frame.suspension?.position);
  }

  private watch(routine: CompiledRoutine): void {
    this.watched.add(routine);
    const module = this.guest.modules.moduleAt(routine.info.entry) as Module;
    this.removers.get(module)?.push(...this.inlined.watch(routine));
    if (routine.info.inlinedInto) return;
    for (const info of [routine.info, ...routine.ramps]) {
      const graph = routine.graphOf(info);
      for (const exit of graph.exits) this.probe(exit.address, () => this.exiting(graph, exit));
    }
    for (const holder of new Set([routine.info, ...routine.creators])) {
      for (const store of routine.indexStoresIn(holder)) {
        for (const [address, probe] of suspensionProbes(this.schedule, this.frames, routine, store))
          this.probe(address, probe);
      }
    }
  }

  private exiting(graph: FlowGraph, { flow, target, operands: [operand] }: Operation): void {
    const { guest, schedule } = this;
    const sp = guest.register(Reg.rsp);
    let destination = target;
    if (flow === 'jump' && target === undefined) {
      if (operand.kind === 'register') destination = guest.register(operand.register);
      else if (operand.kind === 'memory' && operand.isPlain) destination = guest.word(addressOf(guest, operand));
      if (destination === undefined || graph.isInside(destination)) return;
    }
    const top = schedule.unwindTo(sp);
    if (top?.cfa !== sp + 8) return;
    const routine = destination === undefined ? undefined : this.candidates.get(destination)?.routine();
    const next = routine && this.frameToResume(routine);
    if (!next) return void schedule.unwindTo(sp + 8);
    this.jumpedAt = guest.processor.instructionCount + 1;
    schedule.replace(top, next);
  }
}
