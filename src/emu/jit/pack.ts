/**
 * Cold regions that are kept between runs, since translating the same start-up code of ld.so and libc is most of the
 * wait for a first breakpoint. A pack belongs to one stretch of code: its name is a hash of those bytes and their
 * address, so it is never stale. It is only a cache: one that is missing or damaged is made again.
 */
import { createHash } from 'node:crypto';
import type { FunctionBody } from '../wasm/function';
import type { Range } from '../memory/range-map';
import type { RegionFacts } from './region-writer';
import { REGION } from './runtime';

/** Where packs are kept. Neither method throws, and `read` gives only what was written. */
export interface PackStore {
  read(name: string): Buffer | undefined;
  write(name: string, contents: Uint8Array): void;
}

export interface PackedRegion extends Omit<RegionFacts, 'sites'> {
  /** As JSON, since few are ever looked at. */
  readonly sites: string;
  readonly length: number;
}

/** Loading a pack takes time in proportion to its size, whether or not its regions run. */
const LARGEST_PACK = 2 * 2 ** 20;

export class Pack {
  readonly regions: PackedRegion[] = [];
  readonly bodies: FunctionBody[] = [];
  /** The compiled form of the regions that were read. */
  functions?: WebAssembly.Exports;
  private readonly byEntry = new Map<number, number>();
  /** Code is translated again whenever a breakpoint in it comes or goes. */
  private readonly addedAt = new Set<number>();
  private readonly name: string;
  private size = 0;
  private hasGrown = false;

  constructor(
    readonly range: Range,
    code: Uint8Array,
    variant: string,
    private readonly store: PackStore,
  ) {
    this.name = createHash('sha1').update(`${variant} ${range.start} `).update(code).digest('hex');
    const file = store.read(this.name);
    if (file) this.parse(file);
  }

  /** The number of a region with an entry at the address. */
  find(address: number): number | undefined {
    return this.byEntry.get(address);
  }

  add({ sites, ...facts }: RegionFacts, body: FunctionBody): void {
    const [{ address }] = facts.entries;
    if (this.size > LARGEST_PACK || this.addedAt.has(address)) return;
    this.addedAt.add(address);
    this.hasGrown = true;
    this.append({ ...facts, sites: JSON.stringify(sites), length: body.bytes.length }, body.bytes);
  }

  save(): void {
    if (!this.hasGrown) return;
    this.hasGrown = false;
    const header = Buffer.from(`${JSON.stringify(this.regions)}\n`);
    this.store.write(this.name, Buffer.concat([header, ...this.bodies.map((body) => body.bytes)]));
  }

  private parse(contents: Buffer): void {
    let position = contents.indexOf('\n') + 1;
    for (const region of JSON.parse(contents.toString('latin1', 0, position)) as PackedRegion[]) {
      const bytes = contents.subarray(position, (position += region.length));
      for (const { address } of region.entries)
        if (!this.byEntry.has(address)) this.byEntry.set(address, this.regions.length);
      this.append(region, bytes);
    }
  }

  private append(region: PackedRegion, bytes: Uint8Array): void {
    this.regions.push(region);
    this.bodies.push({ signature: REGION, bytes, hints: [] });
    this.size += bytes.length;
  }
}
