import type { Address } from '../binary/address';
import type { Exit, Fault } from './cpu/exit';
import { Registers } from './cpu/registers';
import { timeless } from './history/timeless';
import { AccessTrace, TRACED_BUDGET } from './jit/access-trace';
import { CodeCache } from './jit/code-cache';
import { Hook } from './jit/hooks';
import type { PackStore } from './jit/pack';
import type { Entry } from './jit/regions';
import type { Site } from './jit/sites';
import { isCanonical, SlowAccesses } from './jit/slow-accesses';
import { callOutsOf } from './jit/translator';
import { ADDRESS_LIMIT, ENTRY_BITS, Relay, Run, State } from './layout';
import type { Arena } from './memory/arena';
import type { Memory } from './memory/memory';
import { StackWatch } from './stack-watch';
import { TimingModel } from './timing/model';
import type { TimingParameters } from './timing/parameters';

export type { StackObserver } from './stack-watch';

/** V8 swaps in optimised code only when a function is entered, so a loop must come out this often. */
const LARGEST_BUDGET = 500_000;

const LIMIT: Exit = { kind: 'limit' };
const REQUESTED: Exit = { kind: 'requested' };
const RETRY = 'retry';

/** One moment of a run. */
interface Position {
  count: number;
  rip: number;
}

/** Runs guest code. Whenever TypeScript has control, registers, flags, memory and the count are exact. */
export class Processor {
  /** Nanoseconds that have passed between instructions, in system calls and waits. */
  kernelTime = 0;
  readonly registers: Registers;
  readonly stacks: StackWatch;
  readonly timing?: TimingModel;
  /** While translated code runs, the count at which its budget would be zero. */
  countAtZero = 0;
  private count = 0;
  private readonly arena: Arena;
  private readonly cache: CodeCache;
  private readonly slowAccesses: SlowAccesses;
  private readonly probes = new Map<number, (() => void)[]>();
  /** The probes that translated code calls. They differ from `probes` just after a checkpoint is restored. */
  private readonly hookedProbes = new Map<number, (() => void)[]>();
  private readonly passedBreakpoint: Position = { count: -1, rip: 0 };
  /** An instruction may be started twice, but its probes are called once. */
  private readonly lastProbed: Position = { count: -1, rip: 0 };
  /** Why a call-out wants the region to leave. */
  private pendingExit?: Exit;

  constructor(
    readonly memory: Memory,
    packs?: PackStore,
    timing?: TimingParameters,
  ) {
    this.arena = memory.arena;
    this.registers = new Registers(this.arena);
    this.registers.resetFloatingPoint();
    this.slowAccesses = new SlowAccesses(memory, (start, end) => this.cache.holdsCode(start, end));
    const trace = timing && timeless(new AccessTrace());
    this.timing = trace && new TimingModel(timing, trace, this.arena, this);
    this.cache = new CodeCache(
      memory,
      {
        resolve: (address, request) => BigInt(this.slowAccesses.resolve(address, request)),
        callOut: (site, budget) => this.callOut(this.site(site), budget),
      },
      packs,
      trace,
    );
    this.stacks = new StackWatch(this.arena, this.cache);
    timeless(this, 'cache', 'slowAccesses', 'stacks', 'hookedProbes');
  }

  /** Completed instructions. Each repetition of a string instruction is one. */
  get instructionCount(): number {
    return this.count;
  }

  /** Nanoseconds spent on instructions. */
  get runningTime(): number {
    return this.timing ? Math.floor(this.timing.nanoseconds) : this.count;
  }

  /** What `rdtsc` reads. It goes up by one a nanosecond, also during a sleep. */
  get timeStamp(): number {
    return this.runningTime + this.kernelTime;
  }

  /**
   * Runs until the count reaches `limit`, and never past it. Unless `exact`, it may stop a few hundred instructions
   * short, which is cheaper. May throw OutOfGuestMemory, between two instructions.
   */
  run(limit: number, exact: boolean): Exit {
    const start = this.count;
    while (this.count < limit) {
      const rip = this.arena.number(State.rip);
      if (this.cache.breakpoints.has(rip) && !this.hasPassedBreakpoint(rip)) {
        this.passBreakpoint();
        return { kind: 'breakpoint' };
      }
      if (rip >= ADDRESS_LIMIT) return this.wildJump();
      const budget = Math.min(limit - this.count, this.timing ? TRACED_BUDGET : LARGEST_BUDGET);
      let entry = this.cache.entryAt(rip);
      if (entry.need > budget) {
        if (!exact && this.count > start) break;
        entry = this.cache.stepAt(rip);
      }
      const result = this.enter(entry, budget);
      const exit = result === RETRY ? this.runCarefully() : result;
      if (exit) return exit;
    }
    return LIMIT;
  }

  /** Runs one instruction, ignoring a breakpoint on it. */
  step(): Exit {
    if (this.arena.number(State.rip) >= ADDRESS_LIMIT) return this.wildJump();
    const before = this.count;
    for (;;) {
      const exit = this.runCarefully();
      if (exit || this.count > before) return exit ?? LIMIT;
    }
  }

  /** Breakpoints are counted, so several owners may share one. */
  addBreakpoint(address: Address): void {
    this.cache.changeBreakpoint(Number(address), 1);
  }

  removeBreakpoint(address: Address): void {
    this.cache.changeBreakpoint(Number(address), -1);
  }

  /** The next run does not stop where it starts. That is so already after a stop at a breakpoint. */
  passBreakpoint(): void {
    this.passedBreakpoint.count = this.count;
    this.passedBreakpoint.rip = this.arena.number(State.rip);
  }

  /**
   * Calls back just before each execution of an instruction, from inside translated code. The callback may read
   * anything and change probes and breakpoints, but must not write guest state. Gives back the probe's remover.
   */
  addProbe(address: Address, callback: () => void): () => void {
    const key = Number(address);
    const update = (callbacks: (() => void)[]): void => {
      if (callbacks.length > 0) this.probes.set(key, callbacks);
      else this.probes.delete(key);
      this.hookProbes(key);
    };
    update([...(this.probes.get(key) ?? []), callback]);
    return () => update((this.probes.get(key) ?? []).filter((other) => other !== callback));
  }

  /** From a probe, stops before its instruction. From the stack observer, stops after the transfer. */
  requestStop(): void {
    this.pendingExit = REQUESTED;
  }

  /** Whether the probes on the next instruction have been called. */
  get hasProbed(): boolean {
    return this.lastProbed.count === this.count && this.lastProbed.rip === this.arena.number(State.rip);
  }

  /** Calls the probes on the next instruction, as running it would first. */
  probe(): void {
    const rip = this.arena.number(State.rip);
    this.callProbes(rip, this.probes.get(rip) ?? []);
  }

  /** Its fields have been set back to a checkpoint. */
  rewound(): void {
    this.passedBreakpoint.count = -1;
    this.cache.rewound();
    this.arena.setNumber(Relay.entry, 0);
    for (const key of new Set([...this.probes.keys(), ...this.hookedProbes.keys()])) {
      if (this.probes.get(key) !== this.hookedProbes.get(key)) this.hookProbes(key);
    }
  }

  /** Makes the stack observer hear of this load of rsp again, before it next runs. */
  forgetStackLoad(address: Address): void {
    this.cache.setHook(Number(address), Hook.stackLoad, false);
    this.memory.codeListener?.codeChanged(0, ADDRESS_LIMIT);
  }

  /** Keeps what was translated for later runs, if there is somewhere to keep it. */
  savePacks(): void {
    this.cache.savePacks();
  }

  private hookProbes(key: number): void {
    const callbacks = this.probes.get(key);
    if (callbacks) this.hookedProbes.set(key, callbacks);
    else this.hookedProbes.delete(key);
    this.cache.setHook(key, Hook.probe, callbacks !== undefined);
    this.cache.regions.dropWithin(key, key + 1);
  }

  /** A repeated string instruction branches to itself, but hits its breakpoint only on arrival. */
  private hasPassedBreakpoint(rip: number): boolean {
    const { count, rip: passedAt } = this.passedBreakpoint;
    if (passedAt !== rip) return false;
    if (count === this.count - 1 && this.cache.blocks.at(rip).instructions[0].repeat) this.passBreakpoint();
    return this.passedBreakpoint.count === this.count;
  }

  private wildJump(): Exit {
    const address = this.registers.rip;
    const fault: Fault = isCanonical(address)
      ? { kind: 'page', address, access: 'execute', mapped: false }
      : { kind: 'protection', reason: 'non-canonical', address };
    return { kind: 'fault', fault };
  }

  /** Runs one instruction with every kind of access allowed, unless it first needs room in the arena. */
  private runCarefully(): Exit | undefined {
    const entry = this.cache.stepAt(this.arena.number(State.rip));
    const before = this.count;
    let result: ReturnType<Processor['enter']>;
    const fault = this.slowAccesses.carefully(() => {
      result = this.enter(entry, 1);
      return this.count > before;
    });
    if (result === RETRY) return fault && { kind: 'fault', fault };
    const hits = result ? [] : this.memory.takeWatchHits();
    return hits.length > 0 ? { kind: 'watchpoint', hits } : result;
  }

  private enter(entry: Entry, budget: number): Exit | typeof RETRY | undefined {
    const { arena } = this;
    this.pendingExit = undefined;
    this.countAtZero = this.count + budget;
    const left = this.cache.regions.runtime.run(entry.code, budget);
    this.stacks.closeRelay(this.countAtZero);
    if (left >= 0) {
      this.count = this.countAtZero - left;
      this.timing?.drain();
      return undefined;
    }
    const site = this.site(arena.u32[Run.exitSite / 4]);
    this.arriveAt(site, ~left);
    this.timing?.drain();
    switch (site.action.kind) {
      case 'retry':
        return RETRY;
      case 'promote':
        this.cache.promote(arena.number(State.rip));
        return undefined;
      case 'exit':
        return site.action.exit;
      case 'misaligned': {
        const address = arena.view.getBigUint64(Run.scratch, true);
        return { kind: 'fault', fault: { kind: 'protection', reason: 'misaligned', address } };
      }
      default:
        return this.pendingExit;
    }
  }

  private site(number: number): Site {
    return this.cache.regions.site(this.arena.u32[Run.entryCode / 4] >>> ENTRY_BITS, number);
  }

  private arriveAt({ rip, uncounted }: Site, budget: number): void {
    this.count = this.countAtZero - budget + uncounted;
    if (rip !== undefined) this.arena.setNumber(State.rip, rip);
  }

  /** Gives 1 if the region must leave: to stop, or because the callback made it stale. */
  private callOut(site: Site, budget: number): number {
    const { action } = site;
    const { generation } = this.cache.regions;
    this.stacks.closeRelay(this.countAtZero);
    this.arriveAt(site, budget);
    if (action.kind === 'transfer') {
      this.stacks.observer?.transferred(action.flow, action.from);
      this.arena.u32[State.stackLoadAddress / 4] = this.arena.u32[State.stackLoadAddress / 4 + 1] = 0;
    } else if (action.kind === 'stack-limit') {
      this.stacks.limitObserver?.limitCrossed(this.arena.number(Run.scratch));
    } else if (action.kind === 'probe') {
      this.callProbes(site.rip!, (action.callbacks ??= this.probes.get(site.rip!) ?? []));
    } else if (action.kind === 'call-out') {
      action.run ??= callOutsOf(this.cache.blocks.instructionAt(site.rip!))[action.ordinal];
      const fault = action.run(this.registers, this);
      if (fault) this.pendingExit = { kind: 'fault', fault };
    }
    return this.pendingExit || generation !== this.cache.regions.generation ? 1 : 0;
  }

  private callProbes(rip: number, callbacks: readonly (() => void)[]): void {
    const { lastProbed } = this;
    if (lastProbed.count === this.count && lastProbed.rip === rip) return;
    lastProbed.count = this.count;
    lastProbed.rip = rip;
    for (const callback of callbacks) callback();
  }
}
