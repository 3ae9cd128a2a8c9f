import type { FunctionInfo } from '../../binary/model/program';
import { stripped, type Type } from '../../binary/model/types';
import { Reg } from '../../emu/cpu/registers';
import { RED_ZONE } from '../stacks/sharing';
import type { Body } from './body';
import type { CompiledRoutine } from './compiled-routine';
import { coroutineKey, isDestruction } from './compiler-names';
import { type DissolvedCoroutines, localsIn } from './dissolved';
import { storeOf } from './flow-graph';
import type { CoroutineFrame, Local } from './frame';
import { copiesAround, holderOf, type InlinedRuns } from './inlined-runs';
import type { Schedule } from './schedule';

type Finder = (pc: number, cfa: number) => CoroutineFrame | undefined;

function nameOf(declared: Type): string | undefined {
  const type = stripped(declared);
  if (type.kind === 'reference') return nameOf(type.target);
  return type.kind === 'struct' ? type.qualifiedName : undefined;
}

/**
 * Tells which C++20 frame an inlined copy runs. A resume is inlined only where the compiler can see the frame being
 * made, so it is one that the same call has made.
 */
export class InlinedFrames {
  /** The latest of each origin. */
  private readonly made = new Map<string, CoroutineFrame>();

  constructor(
    private readonly schedule: Schedule,
    private readonly runs: InlinedRuns,
    private readonly dissolved: DissolvedCoroutines,
    private readonly frames: ReadonlyMap<number, CoroutineFrame>,
  ) {}

  /** An inlined ramp has made the frame, at `store`. */
  add(frame: CoroutineFrame, store: number, cfa: number): void {
    const maker = this.coroutineAt(cfa);
    const isInMaker =
      maker &&
      frame.address > maker.address &&
      frame.address < maker.address + (maker.routine as CompiledRoutine).frameSize;
    const isOnStack = frame.address >= this.schedule.guest.register(Reg.rsp) - RED_ZONE && frame.address < cfa;
    if (isInMaker) frame.container = maker;
    if (isOnStack) frame.home = this.schedule.homeAt(cfa);
    this.made.set((frame.origin = this.originOf(store, cfa)), frame);
  }

  forget(frame: CoroutineFrame): void {
    if (frame.origin !== undefined && this.made.get(frame.origin) === frame) this.made.delete(frame.origin);
  }

  /** Gives the removers of its probes. */
  watch(routine: CompiledRoutine): (() => void)[] {
    const { schedule } = this;
    const removers: (() => void)[] = [];
    const holders = new Set<FunctionInfo>();
    const copies = routine.inlinedCopies();
    for (const copy of copies.filter(isDestruction)) {
      const find = this.byCreation(routine, holderOf(copy));
      const pc = Number(copy.entry);
      const destroy = (): void => {
        const frame = find?.(pc, schedule.chainAt(pc).top);
        if (frame) schedule.finish(frame);
      };
      removers.push(schedule.guest.processor.addProbe(copy.entry, destroy));
    }
    for (const body of routine.bodies) {
      const copy = copiesAround(body.info).find((around) => copies.includes(around));
      if (!copy) continue;
      const holder = holderOf(copy);
      const isRamp = routine.makesFrame(copy);
      const local = routine.creationsIn(holder).length === 0 ? this.onlyLocal(routine, copy) : undefined;
      if (local && !holders.has(holder)) removers.push(...this.dissolved.watch(holder, []));
      if (local) holders.add(holder);
      const find: Finder | undefined = local
        ? (_, cfa) => this.dissolved.frameOf(local, routine, cfa)
        : (this.byCreation(routine, isRamp ? copy : holder) ?? this.byIndex(routine, body));
      if (find) removers.push(...this.runs.watch(body, isRamp, find));
    }
    return removers;
  }

  private byCreation(routine: CompiledRoutine, maker: FunctionInfo): Finder | undefined {
    const [store, ...others] = routine.creationsIn(maker);
    return store === undefined || others.length > 0 ? undefined : (_, cfa) => this.made.get(this.originOf(store, cfa));
  }

  /** Of several on the stack, it is the one whose index the copy sets. */
  private byIndex({ indexOffset = NaN }: CompiledRoutine, { graph, suspensions }: Body): Finder {
    const targets = suspensions.flatMap((address) => storeOf(graph.operations.get(address)!) ?? []);
    const offsets = targets
      .filter(({ base }) => base === Reg.rsp)
      .map(({ displacement }) => displacement - indexOffset);
    return () => offsets.map((offset) => this.frames.get(this.schedule.guest.register(Reg.rsp) + offset)).find(Boolean);
  }

  /** With no frame left at all, there is only the object that the coroutine returned. Two could not be told apart. */
  private onlyLocal(routine: CompiledRoutine, copy: FunctionInfo): Local | undefined {
    const holder = holderOf(copy);
    const wanted = nameOf(routine.info.type.returns);
    const around = copiesAround(copy);
    const locals = localsIn(holder).filter(
      ({ variable, scope }) => around.includes(scope) && nameOf(variable.type) === wanted,
    );
    return wanted !== undefined && locals.length === 1 && coroutineKey(holder) === undefined ? locals[0] : undefined;
  }

  /** A coroutine is the same maker at each resume, wherever on the stack that runs. */
  private originOf(store: number, cfa: number): string {
    return `${store} ${this.coroutineAt(cfa)?.address ?? cfa}`;
  }

  private coroutineAt(cfa: number): CoroutineFrame | undefined {
    let activation = this.schedule.runningOn(this.schedule.tracker.current);
    while (activation?.inlined) activation = activation.below;
    return activation?.cfa === cfa && activation.frame.routine.kind === 'compiled' ? activation.frame : undefined;
  }
}
