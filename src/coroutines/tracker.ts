import type { Address } from '../binary/address';
import type { Module } from '../binary/module';
import type { ModuleSet } from '../binary/module-set';
import { Reg } from '../emu/cpu/registers';
import type { KernelThread, LoadedImage, Machine, MachineListener } from '../emu/machine';
import { Checker } from './checks';
import { CallChain } from './code/call-chain';
import { entryPoints } from './code/entry-points';
import { type SwitchSite, SwitchSites } from './code/switch-sites';
import { Guest, isUserModule } from './guest';
import type { ThreadIds } from './ids';
import { Inspector } from './inspector';
import type { RecordLayout } from './profiles/layout';
import { Libraries } from './profiles/libraries';
import { Records } from './profiles/records';
import { Roster } from './roster';
import { Seats } from './seats';
import { type Allocation, type AllocationObserver, Allocations } from './stacks/allocations';
import { FrameCopier } from './stacks/frame-copier';
import { RED_ZONE, SharedContexts } from './stacks/sharing';
import { type Stack, Stacks } from './stacks/stacks';
import { type StartParts, Starts } from './starts';
import { Switches } from './switches';
import type { TrackedThread } from './thread';
import type { ControlThread, Tracker, TrackerListener, TrackerOptions } from './types';

const CHECKPOINT_FUNCTIONS = ['setjmp', '_setjmp', '__sigsetjmp', 'sigsetjmp', 'getcontext'];
/** The word before a block of glibc's heap is its size, with three flags. */
const CHUNK_FLAGS = 8;
const LARGEST_SMALL_CHUNK = 2048;

/**
 * Starts following the machine's stacks. Call it before the first run. The caller keeps `modules` up to date, from a
 * listener that was added to the machine earlier.
 */
export function trackCoroutines(machine: Machine, modules: ModuleSet, options: TrackerOptions = {}): Tracker {
  return new StackTracker(new Guest(machine, modules), options);
}

/** A library that brings its own `makecontext` may lay out `ucontext_t` in any way. Only glibc has `__start_context`. */
function hasLinuxContexts(module: Module): boolean {
  return !isUserModule(module) || module.elf.symbols.named('__start_context').length > 0;
}

/** Joins the parts, and passes on what the kernel and the allocator do. */
class StackTracker implements Tracker, MachineListener, AllocationObserver {
  readonly checks: Checker | undefined;
  freeObserver: Tracker['freeObserver'] = undefined;
  readonly parts: StartParts;
  readonly libraries: Libraries;
  private readonly starts: Starts;
  readonly switches: Switches;
  private readonly inspector: Inspector;
  /** The thread that each kernel thread began with, and the one that it ran when it was last descheduled. */
  private readonly kernelThreads = new Map<KernelThread, { readonly own: TrackedThread; running: TrackedThread }>();
  private readonly probes = new Map<Module, (() => void)[]>();

  constructor(
    private readonly guest: Guest,
    options: TrackerOptions,
  ) {
    const chain = new CallChain(guest);
    const seats = new Seats(guest.memory.arena);
    const roster = new Roster(guest, seats);
    const allocations = new Allocations(guest, chain, this);
    const stacks = new Stacks(guest, allocations, this);
    const records = new Records(guest, roster, allocations, stacks);
    const sharedContexts = new SharedContexts();
    this.parts = {
      guest,
      chain,
      roster,
      seats,
      allocations,
      stacks,
      records,
      sharedContexts,
      entryPoints: entryPoints(guest),
      copier: new FrameCopier(guest, () => this.current),
    };
    this.libraries = new Libraries(guest, chain, options, records, () => this.switches.current);
    this.starts = new Starts(this.parts);
    const sites = new SwitchSites(guest);
    roster.inspector = this.inspector = new Inspector(guest, chain, stacks, sites);
    const main = this.addKernelThread(guest.machine.currentThread, 'main');
    this.switches = new Switches(this.parts, sites, this.starts, main);
    this.switches.auditor = this.checks = options.checks ? new Checker(this, options.checks) : undefined;
    this.threadScheduled(guest.machine.currentThread);
    guest.processor.stacks.observer = guest.processor.stacks.relayObserver = this.switches;
    guest.machine.listen(this);
    for (const image of guest.machine.images) this.imageLoaded(image);
  }

  get ids(): ThreadIds {
    return this.parts.roster.ids;
  }

  get current(): TrackedThread {
    return this.switches.current;
  }

  threads(): ControlThread[] {
    this.parts.records.numberNew();
    const live = this.parts.roster.live.toArray().filter(({ state }) => state !== 'finished');
    return live.sort((a, b) => a.id - b.id);
  }

  thread(id: number): ControlThread | undefined {
    this.parts.records.numberNew();
    const thread = this.parts.roster.withId(id);
    return thread?.state === 'finished' ? undefined : thread;
  }

  runningOn(kernelThread: KernelThread): TrackedThread | undefined {
    return this.current.kernelThread === kernelThread ? this.current : this.kernelThreads.get(kernelThread)?.running;
  }

  stackOwner(address: Address): ControlThread | undefined {
    const { stacks } = this.parts;
    // The addresses that a stack is known by stop a little above its first rsp, and reach down to its neighbour.
    for (let stack = stacks.at(Number(address)); stack; stack = stack.outer) {
      const owner = stack.occupant;
      if (!owner || owner.state === 'finished') continue;
      const { start, end } = owner.stack ?? {
        start: stack.top - (owner.peakStackUse ?? 0) - RED_ZONE,
        end: stack.top + 8,
      };
      if (start <= address && address < end) return owner;
    }
    return this.parts.records.notStartedOn(Number(address));
  }

  switchAt(pc: number): SwitchSite | undefined {
    return this.switches.sites.containing(pc);
  }

  listen(listener: TrackerListener): () => void {
    return this.parts.roster.listen(listener);
  }

  imageLoaded(image: LoadedImage): void {
    const { guest } = this;
    const module = guest.modules.all.find(({ path, bias }) => path === image.path && bias === image.bias);
    if (!module || this.probes.has(module)) return;
    const isStandard = hasLinuxContexts(module);
    this.probes.set(module, [
      ...this.parts.allocations.watch(module),
      ...guest.probeFunctions(module, CHECKPOINT_FUNCTIONS, () => this.switches.checkpointing()),
      ...guest.probeFunctions(module, ['makecontext'], () => {
        const stack = this.starts.makingContext(this.current);
        if (isStandard) this.checks?.makingContext(stack);
      }),
    ]);
    this.libraries.moduleLoaded(module);
  }

  imageUnloaded(image: LoadedImage): void {
    for (const [module, removers] of this.probes) {
      if (module.path !== image.path || module.bias !== image.bias) continue;
      for (const remove of removers) remove();
      this.probes.delete(module);
      this.libraries.moduleUnloaded(module);
    }
    this.checks?.codeUnloaded();
    const { chain, entryPoints } = this.parts;
    const { activations, callsPointer } = this.inspector.naming;
    this.switches.sites.forget({ start: Number(image.start), end: Number(image.end) });
    const { wrappers, isFunction, isJump } = this.switches.endings;
    for (const cache of [chain.rules, entryPoints, wrappers, isFunction, isJump, activations, callsPointer])
      cache.clear();
  }

  threadStarted(kernelThread: KernelThread): void {
    if (this.kernelThreads.has(kernelThread)) return;
    this.parts.records.kernelThreadStarting();
    this.addKernelThread(kernelThread, 'kernel');
  }

  threadExited(kernelThread: KernelThread): void {
    const { roster, stacks } = this.parts;
    const own = this.kernelThreads.get(kernelThread)?.own;
    const running = this.runningOn(kernelThread);
    this.kernelThreads.delete(kernelThread);
    if (running) {
      running.isRunning = false;
      roster.finish(running);
    }
    if (own?.region && own.kind === 'kernel') stacks.remove(own.region);
  }

  threadScheduled(kernelThread: KernelThread): void {
    const { current } = this;
    const previous = current.kernelThread && this.kernelThreads.get(current.kernelThread);
    if (previous) previous.running = current;
    const next = this.kernelThreads.get(kernelThread);
    if (next) this.switches.run(next.running, kernelThread);
  }

  signalHandlerEntering(): void {
    this.switches.signalHandlerEntering();
  }

  signalHandlerReturned(): void {
    this.switches.signalHandlerReturned();
  }

  unmapped(start: Address, end: Address): void {
    this.parts.allocations.unmapped(Number(start), Number(end));
    this.release(Number(start), Number(end));
  }

  get wantsRecords(): boolean {
    return this.libraries.isInterested;
  }

  get stackBase(): number {
    return this.current.base;
  }

  recordLayoutFor(pc: number, size: number): RecordLayout | undefined {
    return this.libraries.layoutAllocatedAt(pc, size);
  }

  recordAllocated(allocation: Allocation, layout: RecordLayout): void {
    this.parts.records.allocated(allocation, layout);
  }

  freed(allocation: Allocation): void {
    this.checks?.freeing(allocation);
    this.freeObserver?.freed(allocation.start);
    if (allocation.record) this.parts.records.remove(allocation.record);
    this.release(allocation.start, allocation.end);
  }

  smallBlockFreed(address: number): void {
    if (this.parts.sharedContexts.isEmpty || address === 0) return;
    const header = this.guest.word(address - 8);
    if (header < LARGEST_SMALL_CHUNK) this.contextsFreed(address, address + header - (header % CHUNK_FLAGS) - 8);
  }

  stackRemoved({ occupant, sharing }: Stack): void {
    if (occupant) this.parts.roster.finish(occupant);
    if (sharing) for (const thread of sharing.suspended) this.parts.roster.finish(thread);
  }

  stackShrunk({ occupant }: Stack): void {
    if (occupant) this.parts.seats.unpark(occupant);
  }

  private addKernelThread(kernelThread: KernelThread, kind: 'main' | 'kernel'): TrackedThread {
    const thread = this.parts.roster.add(kind);
    thread.isRunning = true;
    thread.lastKernelThread = kernelThread;
    thread.firstTid = kernelThread.tid;
    thread.region = this.parts.stacks.addKernelStack(kernelThread.registers.number(Reg.rsp));
    thread.region.occupant = thread;
    this.kernelThreads.set(kernelThread, { own: thread, running: thread });
    return thread;
  }

  private release(start: number, end: number): void {
    this.parts.stacks.release(start, end);
    this.starts.freed(start, end);
    this.parts.records.freed(start, end);
    this.contextsFreed(start, end);
  }

  /** A coroutine on a shared stack has no stack to free, but it cannot go on without its saved registers. */
  private contextsFreed(start: number, end: number): void {
    const { sharedContexts, roster } = this.parts;
    for (let thread; end > start && (thread = sharedContexts.lastWithin(start, end));) roster.finish(thread);
  }
}
