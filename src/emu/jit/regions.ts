import { ENTRY_BITS } from '../layout';
import type { Arena } from '../memory/arena';
import { JumpCache } from './jump-cache';
import type { Plan } from './plan';
import { RangeIndex } from './range-index';
import type { RegionFacts } from './region-writer';
import type { Runtime } from './runtime';
import type { Site } from './sites';

interface Region {
  readonly index: number;
  readonly tier: Plan['tier'];
  readonly entries: RegionFacts['entries'];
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

/** The regions that can run, by their entries. Dropping one is safe while it runs. */
export class Regions {
  readonly entries = new Map<number, Entry>();
  readonly steps = new Map<number, Entry>();
  readonly jumpCache: JumpCache;
  /** Changes whenever a region is dropped. */
  generation = 0;
  private readonly index = new RangeIndex<Region>();
  /** By function index. They outlive their region, which may still be running. */
  private readonly sites: (string | readonly Site[])[] = [];
  private readonly freeIndices: number[] = [];

  constructor(
    arena: Arena,
    readonly runtime: Runtime,
  ) {
    this.jumpCache = new JumpCache(arena);
  }

  site(functionIndex: number, number: number): Site {
    const sites = this.sites[functionIndex];
    return typeof sites === 'string'
      ? (this.sites[functionIndex] = JSON.parse(sites) as Site[])[number]
      : sites[number];
  }

  /** No translated code may be running. A cold region takes no entry from another. */
  add(
    tier: Plan['tier'],
    compiled: unknown,
    facts: Pick<RegionFacts, 'entries' | 'ranges'>,
    sites: string | readonly Site[],
  ): void {
    const index = this.freeIndices.pop() ?? this.sites.length;
    this.runtime.install(index, compiled);
    this.sites[index] = sites;
    const region: Region = { index, tier, entries: facts.entries, liveEntries: 0 };
    this.index.add(region, facts.ranges);
    const entries = tier === 'stepped' ? this.steps : this.entries;
    for (const { address, number, need } of facts.entries) {
      const replaced = entries.get(address)?.region;
      if (replaced && tier === 'cold') continue;
      const isMidBlock = tier === 'stepped' && number > 0;
      entries.set(address, { region, code: (index << ENTRY_BITS) | number, need, isMidBlock });
      region.liveEntries++;
      if (tier === 'hot') this.jumpCache.remove(address);
      if (replaced && --replaced.liveEntries === 0) this.drop(replaced);
    }
  }

  dropWithin(start: number, end: number): void {
    for (const region of this.index.overlapping(start, end)) this.drop(region);
  }

  private drop(region: Region): void {
    const entries = region.tier === 'stepped' ? this.steps : this.entries;
    for (const { address } of region.entries) {
      if (entries.get(address)?.region !== region) continue;
      entries.delete(address);
      this.jumpCache.remove(address);
    }
    this.generation++;
    this.index.remove(region);
    this.runtime.install(region.index, null);
    this.freeIndices.push(region.index);
  }
}
