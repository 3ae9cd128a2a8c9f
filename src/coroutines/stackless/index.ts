import type { FunctionInfo } from '../../binary/model/program';
import type { Module } from '../../binary/module';
import type { ModuleSet } from '../../binary/module-set';
import type { LoadedImage, Machine } from '../../emu/machine';
import { Guest, isUserModule, orUnknown } from '../guest';
import { builtInStacklessProfiles, parseProfile, type StacklessProfile } from '../profiles/format';
import type { ControlThread, Tracker, TrackerListener, TrackerOptions } from '../types';
import type { Body } from './body';
import { CompiledCoroutines } from './compiled';
import { DissolvedCoroutines } from './dissolved';
import type { Activation } from './frame';
import { InlinedRuns } from './inlined-runs';
import { MacroCoroutines } from './macros';
import { mentions } from './module-search';
import type { Routine } from './routine';
import { Schedule } from './schedule';
import { watchSleeps } from './sleeps';

/**
 * Every thread of a process: those that the tracker finds by their stacks, and stackless coroutines. A program that
 * has none of those costs a search of its symbols' names, and no probe.
 */
export class Stackless {
  readonly schedule: Schedule;
  readonly inlinedRuns: InlinedRuns;
  private readonly compiled: CompiledCoroutines;
  private readonly macros: MacroCoroutines;
  private readonly profiles: StacklessProfile[] = [];
  /** The user's profiles that have fitted no file yet, and where each came from. */
  private readonly unfitted = new Map<StacklessProfile, string>();
  private readonly loaded = new Map<Module, (() => void)[]>();

  /** Make it before the first run, and after the tracker. */
  constructor(
    machine: Machine,
    private readonly modules: ModuleSet,
    private readonly tracker: Tracker,
    options: TrackerOptions = {},
  ) {
    this.schedule = new Schedule(new Guest(machine, modules), tracker, (info, address) => this.bodyOf(info, address));
    this.inlinedRuns = new InlinedRuns(this.schedule);
    const dissolved = new DissolvedCoroutines(this.schedule);
    this.compiled = new CompiledCoroutines(this.schedule, this.inlinedRuns, dissolved);
    this.macros = new MacroCoroutines(this.schedule, this.inlinedRuns, dissolved);
    for (const { source, text } of options.profiles ?? []) {
      const profile = parseProfile(text);
      if (typeof profile !== 'string' && 'stackless' in profile) this.unfitted.set(profile, source);
    }
    this.profiles = [...this.unfitted.keys(), ...(options.builtInProfiles === false ? [] : builtInStacklessProfiles)];
    machine.listen({ imageUnloaded: (image) => this.unloaded(image) });
    for (const module of modules.all) this.moduleLoaded(module);
    if (this.unfitted.size > 0) this.reportUnfitted(machine, options);
  }

  /** Whether the program has no code of a stackless coroutine. */
  get isAbsent(): boolean {
    return this.compiled.isEmpty && this.macros.routines.size === 0;
  }

  /** The innermost coroutine that the processor is in. */
  get running(): Activation | undefined {
    if (this.isAbsent) return undefined;
    this.schedule.settle();
    return this.schedule.runningOn(this.tracker.current);
  }

  get current(): ControlThread {
    const { running } = this;
    return running ? this.schedule.threadOf(running.frame) : this.tracker.current;
  }

  threads(): ControlThread[] {
    if (this.isAbsent) return this.tracker.threads();
    this.schedule.settle();
    return [...this.tracker.threads(), ...this.schedule.threads()].sort((a, b) => a.id - b.id);
  }

  thread(id: number): ControlThread | undefined {
    if (this.isAbsent) return this.tracker.thread(id);
    const { schedule } = this;
    schedule.settle();
    const thread = schedule.numbered.get(id);
    if (!thread) return this.tracker.thread(id) ?? schedule.threads().find((other) => other.id === id);
    schedule.check(thread.root);
    return thread.root.isFinished || thread.root.outer ? undefined : thread;
  }

  /** Hears of threads of both kinds. */
  listen(listener: TrackerListener): () => void {
    const remove = this.tracker.listen(listener);
    this.schedule.threadListeners.add(listener);
    return () => {
      remove();
      this.schedule.threadListeners.delete(listener);
    };
  }

  /** The coroutine whose code a function is. */
  routineOf(info: FunctionInfo | undefined): Routine | undefined {
    if (!info || this.isAbsent) return undefined;
    return this.macros.routines.get(info) ?? orUnknown(() => this.compiled.routineOf(info));
  }

  /** `info` is one of the functions at `address`. */
  bodyOf(info: FunctionInfo | undefined, address: number): Body | undefined {
    const body = this.routineOf(info)?.bodyAt(address);
    return body?.info === info ? body : undefined;
  }

  /** Call it before any of the module's code runs, and before breakpoints are placed in it. */
  moduleLoaded(module: Module): void {
    if (this.loaded.has(module) || !isUserModule(module)) return;
    this.loaded.set(module, []);
    orUnknown(() => {
      this.compiled.moduleLoaded(module);
      for (const profile of this.profiles) if (this.apply(profile, module)) this.unfitted.delete(profile);
    });
  }

  private apply({ stackless: { base, function: name, sleepAwaiter } }: StacklessProfile, module: Module): boolean {
    const hasMacros = !base || (mentions(module, base) && this.macros.watch(module, base, name ?? 'operator()'));
    const maySleep = sleepAwaiter !== undefined && !this.compiled.isEmpty && mentions(module, sleepAwaiter);
    const removers = maySleep ? watchSleeps(this.schedule, module, sleepAwaiter) : undefined;
    this.loaded.get(module)?.push(...(removers ?? []));
    return hasMacros && (!sleepAwaiter || removers !== undefined);
  }

  private unloaded({ path, bias }: LoadedImage): void {
    for (const [module, removers] of this.loaded) {
      if (module.path !== path || module.bias !== bias) continue;
      for (const remove of removers) remove();
      this.loaded.delete(module);
      this.compiled.moduleUnloaded(module);
      this.macros.moduleUnloaded(module);
    }
  }

  /** By the program's entry point, the libraries that it is linked with are all loaded. */
  private reportUnfitted({ processor }: Machine, { notice }: TrackerOptions): void {
    const [program] = this.modules.all;
    const remove = processor.addProbe(program.elf.entry + program.bias, () => {
      remove();
      for (const [{ stackless }, source] of this.unfitted) {
        const { base, function: name = 'operator()', sleepAwaiter } = stackless;
        const wanted = [
          base && `a class derived from ${base} with ${name}`,
          sleepAwaiter && `${sleepAwaiter}::await_suspend`,
        ];
        const reason = `no file with debug information has ${wanted.filter(Boolean).join(' and ')}`;
        notice?.(`The profile ${source} does not fit: ${reason}. Coroutines are found without it.`);
      }
    });
  }
}
