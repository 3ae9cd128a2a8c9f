import type { Memory } from '../memory/memory';
import type { AccessTrace } from './access-trace';
import { type Block, Blocks, lastOf } from './blocks';
import { Hook } from './hooks';
import { Marks } from './marks';
import type { Pack, PackStore } from './pack';
import { Packs } from './packs';
import { nodesOf, type Plan } from './plan';
import { Planner } from './planner';
import { Profiles } from './profiles';
import { type RegionFacts, writeRegion } from './region-writer';
import { type Entry, Regions } from './regions';
import { type Host, Runtime } from './runtime';

/** These do no harm where they are not wanted, and the tracker has no need to hear of them. */
const PACKABLE_HOOKS = Hook.teardown | Hook.transfer | Hook.probe;

/** Told of code before it first runs. */
export interface CodeReader {
  decoded(block: Block): void;
  arriving(address: number): void;
}

/** Finds or makes the translation of an address, and drops those that guest code, hooks or breakpoints outdate. */
export class CodeCache {
  readonly blocks: Blocks;
  /** How many owners each breakpoint has. */
  readonly breakpoints = new Marks();
  readonly hooks = new Marks();
  regions: Regions;
  reader?: CodeReader;
  private readonly profiles: Profiles;
  private readonly planner: Planner;
  private readonly packs?: Packs;

  constructor(
    private readonly memory: Memory,
    host: Host,
    store?: PackStore,
    private readonly trace?: AccessTrace,
  ) {
    const newRegions = (): Regions => new Regions(memory.arena, new Runtime(memory.arena, host));
    this.regions = newRegions();
    this.profiles = new Profiles(memory.arena);
    // Traced code holds numbers that mean something to this run alone.
    this.packs = store && !trace ? new Packs(memory, store) : undefined;
    this.blocks = new Blocks(memory, this.breakpoints, (block) => this.reader?.decoded(block));
    this.planner = new Planner({
      blocks: this.blocks,
      profiles: this.profiles,
      hasBreakpoint: (address) => this.breakpoints.has(address),
      tierAt: (address) => this.regions.entries.get(address)?.region.tier,
      arriving: (address) => this.reader?.arriving(address),
    });
    memory.codeListener = {
      codeChanged: (start, end) => {
        this.packs?.close(start, end);
        this.invalidate(start, end);
      },
      arenaReplaced: () => (this.regions = newRegions()),
    };
  }

  /** The fastest way on from the address. */
  entryAt(address: number): Entry {
    const { entries, steps, jumpCache } = this.regions;
    let entry = entries.get(address);
    if (!entry) {
      const step = steps.get(address);
      if (step?.isMidBlock) return step;
      this.translateCold(address);
      entry = entries.get(address)!;
    }
    if (!this.breakpoints.has(address)) jumpCache.add(address, entry.code, entry.need);
    return entry;
  }

  /** An entry that needs a budget of one. */
  stepAt(address: number): Entry {
    if (!this.regions.steps.has(address)) this.translate(address, 'stepped');
    return this.regions.steps.get(address)!;
  }

  promote(address: number): void {
    this.profiles.resetEntries(address);
    this.translate(address, 'hot');
  }

  /** Whether a write to these bytes would outdate anything. */
  holdsCode(start: number, end: number): boolean {
    return this.blocks.overlaps(start, end) || (this.packs?.overlaps(start, end) ?? false);
  }

  setHook(address: number, hook: number, isOn: boolean): void {
    const before = this.hooks.get(address);
    const hooks = isOn ? before | hook : before & ~hook;
    if (hooks === before) return;
    this.hooks.set(address, hooks);
    this.regions.dropWithin(address, address + 1);
  }

  changeBreakpoint(address: number, change: 1 | -1): void {
    const wasSet = this.breakpoints.has(address);
    this.breakpoints.set(address, Math.max(this.breakpoints.get(address) + change, 0));
    // Code that was split here is joined again when the breakpoint goes.
    if (wasSet !== this.breakpoints.has(address)) this.invalidate(wasSet ? address - 1 : address, address + 1);
  }

  /** Code that went with the future may be loaded again, and is no likelier to change than before. */
  rewound(): void {
    this.packs?.forgetChanges();
  }

  savePacks(): void {
    this.packs?.save();
  }

  private invalidate(start: number, end: number): void {
    this.blocks.invalidate(start, end);
    this.regions.dropWithin(start, end);
  }

  private translateCold(address: number): void {
    const pack = this.memory.arena.isWide ? undefined : this.packs?.at(address, this.reader ? 'hooked' : 'plain');
    const number = pack?.find(address);
    if (number === undefined) this.translate(address, 'cold', pack);
    else if (!this.unpack(pack!, number)) this.translate(address, 'cold');
  }

  private unpack(pack: Pack, number: number): boolean {
    const region = pack.regions[number];
    // Decoding a teardown is what hooks the transfers after it, which may lie in other regions.
    this.blocks.forgetUndecodedBytes();
    for (const [address, hooks] of region.hooks) if (hooks & Hook.teardown) this.blocks.at(address);
    const packedHooks = new Map(region.hooks);
    const lacksHook = this.hooks
      .within(region.ranges)
      .some(([address, hooks]) => hooks & ~(packedHooks.get(address) ?? 0));
    if (lacksHook || this.breakpoints.within(region.ranges).length > 0) return false;
    pack.functions ??= this.regions.runtime.compile(pack.bodies);
    this.regions.add('cold', pack.functions[number], region, region.sites);
    return true;
  }

  private translate(start: number, tier: Plan['tier'], pack?: Pack): void {
    this.blocks.forgetUndecodedBytes();
    this.reader?.arriving(start);
    const plan = this.planner[tier](start);
    const { runtime } = this.regions;
    const { body, ...facts } = writeRegion(plan, runtime.isWide, this.hooks, this.reader !== undefined, this.trace);
    this.regions.add(tier, runtime.compile([body])[0], facts, facts.sites);
    if (pack && this.canPack(pack, plan, facts)) pack.add(facts, body);
  }

  private canPack({ range }: Pack, plan: Plan, { ranges, hooks }: RegionFacts): boolean {
    return (
      ranges.every(({ start, end }) => range.start <= start && end <= range.end) &&
      hooks.every(([, hook]) => (hook & ~PACKABLE_HOOKS) === 0) &&
      nodesOf(plan.elements).every(({ block }) => !lastOf(block).failure)
    );
  }
}
