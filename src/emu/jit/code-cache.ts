import { ENTRY_BITS } from '../layout';
import type { Memory } from '../memory/memory';
import { type Block, Blocks } from './blocks';
import { Hook } from './hooks';
import { JumpCache } from './jump-cache';
import { nodesOf, type Plan } from './plan';
import { Planner } from './planner';
import { Profiles } from './profiles';
import { RangeIndex } from './range-index';
import { writeRegion } from './region-writer';
import { type Host, Runtime } from './runtime';
import type { Site } from './sites';

interface Region {
  readonly index: number;
  readonly tier: Plan['tier'];
  readonly addresses: number[];
  liveEntries: number;
}

export interface Entry {
  readonly region: Region;
  /** What the dispatcher calls. */
  readonly code: number;
  /** The least budget that it may be called with. */
  readonly need: number;
  /** Whether it finishes a block that was stopped part of the way through. */
  readonly isMidBlock: boolean;
}

/** Told of code before it first runs. */
export interface CodeReader {
  decoded(block: Block): void;
  arriving(address: number): void;
}

/** All translations. Invalidating one is safe while it runs, and takes effect when it next leaves. */
export class CodeCache {
  readonly blocks: Blocks;
  /** How many owners each breakpoint has. */
  readonly breakpoints = new Map<number, number>();
  runtime: Runtime;
  reader?: CodeReader;
  /** Changes whenever a region is dropped. */
  generation = 0;
  private readonly hooks = new Map<number, number>();
  private readonly entries = new Map<number, Entry>();
  private readonly steps = new Map<number, Entry>();
  private readonly regions = new RangeIndex<Region>();
  /** By function index. They outlive their region, which may still be running. */
  private readonly sites: (readonly Site[])[] = [];
  private readonly freeIndices: number[] = [];
  private readonly profiles: Profiles;
  private readonly planner: Planner;
  private jumpCache: JumpCache;

  constructor(
    private readonly memory: Memory,
    private readonly host: Host,
  ) {
    this.runtime = new Runtime(memory.arena, host);
    this.jumpCache = new JumpCache(memory.arena);
    this.profiles = new Profiles(memory.arena);
    this.blocks = new Blocks(memory, this.breakpoints, (block) => this.reader?.decoded(block));
    this.planner = new Planner({
      blocks: this.blocks,
      profiles: this.profiles,
      hasBreakpoint: (address) => this.breakpoints.has(address),
      tierAt: (address) => this.entries.get(address)?.region.tier,
      loadsStack: (block) => block.instructions.some(({ address }) => this.hooksAt(address) & Hook.stackLoad),
      arriving: (address) => this.reader?.arriving(address),
    });
    memory.codeListener = {
      codeChanged: (start, end) => this.invalidateCode(start, end),
      arenaReplaced: () => this.startAfresh(),
    };
  }

  /** The fastest way on from the address. */
  entryAt(address: number): Entry {
    let entry = this.entries.get(address);
    if (!entry) {
      const step = this.steps.get(address);
      if (step?.isMidBlock) return step;
      this.translate(address, 'cold');
      entry = this.entries.get(address)!;
    }
    if (!this.breakpoints.has(address)) this.jumpCache.add(address, entry.code, entry.need);
    return entry;
  }

  /** An entry that needs a budget of one. */
  stepAt(address: number): Entry {
    if (!this.steps.has(address)) this.translate(address, 'stepped');
    return this.steps.get(address)!;
  }

  promote(address: number): void {
    this.translate(address, 'hot');
  }

  site(functionIndex: number, number: number): Site {
    return this.sites[functionIndex][number];
  }

  hooksAt(address: number): number {
    return this.hooks.get(address) ?? 0;
  }

  setHook(address: number, hook: number, isOn: boolean): void {
    const hooks = isOn ? this.hooksAt(address) | hook : this.hooksAt(address) & ~hook;
    if (hooks === this.hooksAt(address)) return;
    if (hooks === 0) this.hooks.delete(address);
    else this.hooks.set(address, hooks);
    this.dropRegions(address, address + 1);
  }

  changeBreakpoint(address: number, change: 1 | -1): void {
    const before = this.breakpoints.get(address) ?? 0;
    if (before + change > 0) this.breakpoints.set(address, before + change);
    else this.breakpoints.delete(address);
    if (before > 0 === this.breakpoints.has(address)) return;
    // Code that was split here is joined again when the breakpoint goes.
    this.invalidateCode(before > 0 ? address - 1 : address, address + 1);
  }

  private invalidateCode(start: number, end: number): void {
    this.blocks.invalidate(start, end);
    this.dropRegions(start, end);
  }

  private dropRegions(start: number, end: number): void {
    for (const region of this.regions.overlapping(start, end)) this.drop(region);
  }

  private drop(region: Region): void {
    const entries = region.tier === 'stepped' ? this.steps : this.entries;
    for (const address of region.addresses) {
      if (entries.get(address)?.region !== region) continue;
      entries.delete(address);
      this.jumpCache.remove(address);
    }
    this.generation++;
    this.regions.remove(region);
    this.runtime.uninstall(region.index);
    this.freeIndices.push(region.index);
  }

  private startAfresh(): void {
    this.dropRegions(0, Number.MAX_SAFE_INTEGER);
    this.runtime = new Runtime(this.memory.arena, this.host);
    this.jumpCache = new JumpCache(this.memory.arena);
  }

  private translate(start: number, tier: Plan['tier']): void {
    this.blocks.forgetUndecodedBytes();
    this.reader?.arriving(start);
    const plan = this.planner[tier](start);
    const index = this.freeIndices.pop() ?? this.sites.length;
    const { isWide } = this.runtime;
    const written = writeRegion(plan, { functionIndex: index, isWide, profiles: this.profiles, hooks: this.hooks });
    this.runtime.install(index, written.code);
    this.sites[index] = written.sites;

    const region: Region = { index, tier, addresses: written.entries.map(({ address }) => address), liveEntries: 0 };
    this.regions.add(
      region,
      nodesOf(plan.elements).map((node) => node.block),
    );
    const entries = tier === 'stepped' ? this.steps : this.entries;
    for (const { address, number, need } of written.entries) {
      const replaced = entries.get(address)?.region;
      const isMidBlock = tier === 'stepped' && address !== start;
      entries.set(address, { region, code: (index << ENTRY_BITS) | number, need, isMidBlock });
      region.liveEntries++;
      if (tier !== 'stepped') this.jumpCache.remove(address);
      if (replaced && --replaced.liveEntries === 0) this.drop(replaced);
    }
  }
}
