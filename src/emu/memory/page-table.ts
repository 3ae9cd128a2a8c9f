import {
  ADDRESS_LIMIT,
  CHUNK_SIZE,
  FIRST_CHUNK,
  PAGE_SIZE,
  PageFlag,
  PageTable as Layout,
  PAGES_PER_CHUNK,
  Run,
  Tlb,
} from '../layout';
import type { Arena } from './arena';
import { OutOfGuestMemory } from './types';

const CHUNKS_PER_DIRECTORY = 1 << Layout.directoryBits;
const DIRECTORY_SIZE = CHUNKS_PER_DIRECTORY * 4;
const TO_SHARED = PageFlag.shared / PageFlag.touched;
/** The others are the translator's and the debugger's. */
const FLAGS_OF_THE_RUN = ~(PageFlag.code | PageFlag.watchRead | PageFlag.watchWrite);

/** What a checkpoint keeps of the table. */
export interface PageTableState {
  readonly chunks: ReadonlyMap<number, number>;
  /** By host page. */
  readonly flags: Uint8Array;
  readonly pagesLeft: number;
}

/**
 * Backing and flags for guest pages, in the tables that translated code reads. Addresses here are numbers below
 * ADDRESS_LIMIT. The TLB only ever holds what these tables allow, so every change of flags evicts the page.
 */
export class PageTable {
  /** Told before a page that a checkpoint shares is written or zeroed. */
  beforeFirstChange?: (hostOffset: number) => void;
  /** Guest chunk index to host chunk number. */
  private readonly chunks = new Map<number, number>();
  private readonly freeChunks: number[] = [];
  private nextChunk = FIRST_CHUNK;
  private nextDirectory: number = Layout.directories;

  /** @param limit The most bytes that may be touched. */
  constructor(
    private readonly arena: Arena,
    private readonly limit: number,
  ) {
    arena.u32[Run.pagesLeft / 4] = Math.min(limit / PAGE_SIZE, 2 ** 31);
    this.invalidateFirstEntries();
  }

  get backedBytes(): number {
    return this.chunks.size * CHUNK_SIZE;
  }

  /** 0 if the address has no backing yet. */
  hostOffset(address: number): number {
    const index = Math.floor(address / CHUNK_SIZE);
    const chunk = this.chunks.get(index);
    // No `%` here: on a number above 32 bits it is a call into the C library.
    return chunk === undefined ? 0 : address + (chunk - index) * CHUNK_SIZE;
  }

  flags(hostOffset: number): number {
    return this.arena.u8[Layout.flags + Math.floor(hostOffset / PAGE_SIZE)];
  }

  markTouched(hostOffset: number): void {
    if (this.flags(hostOffset) & PageFlag.touched) return this.unshare(hostOffset);
    if (this.arena.u32[Run.pagesLeft / 4] === 0) throw new OutOfGuestMemory(this.limit, 'setting');
    this.arena.u32[Run.pagesLeft / 4]--;
    this.arena.u8[Layout.flags + Math.floor(hostOffset / PAGE_SIZE)] |= PageFlag.touched;
  }

  /** Gives the chunk that holds `address` zeroed pages with no flags. False if the arena must be widened first. */
  back(address: number): boolean {
    if (this.freeChunks.length === 0 && !this.arena.reserve((this.nextChunk + 1) * CHUNK_SIZE)) return false;
    this.link(Math.floor(address / CHUNK_SIZE), this.freeChunks.pop() ?? this.nextChunk++);
    return true;
  }

  /** Takes back a chunk whose pages are all zeroed and without flags. */
  release(chunkStart: number): void {
    const index = chunkStart / CHUNK_SIZE;
    this.freeChunks.push(this.chunks.get(index)!);
    this.link(index, 0);
  }

  /** The starts of the backed chunks that overlap the range. */
  chunksIn(start: number, end: number): number[] {
    const first = Math.floor(start / CHUNK_SIZE);
    const count = Math.ceil(end / CHUNK_SIZE) - first;
    const indices =
      count > this.chunks.size
        ? [...this.chunks.keys()].filter((index) => index >= first && index < first + count)
        : Array.from({ length: count }, (_, offset) => first + offset).filter((index) => this.chunks.has(index));
    return indices.map((index) => index * CHUNK_SIZE);
  }

  /** Clears, then sets, flags of the backed pages in the range. Clearing `touched` zeroes the page. */
  changeFlags(start: number, end: number, clear: number, set: number): void {
    const { u8 } = this.arena;
    for (const chunkStart of this.chunksIn(start, end)) {
      const from = Math.max(start - (start % PAGE_SIZE), chunkStart);
      const to = Math.min(end, chunkStart + CHUNK_SIZE);
      for (let page = from, host = this.hostOffset(from); page < to; page += PAGE_SIZE, host += PAGE_SIZE) {
        const slot = Layout.flags + host / PAGE_SIZE;
        if (clear & PageFlag.touched) this.unshare(host);
        const old = u8[slot];
        if (old & clear & PageFlag.touched) {
          this.arena.bytes(host, PAGE_SIZE).fill(0);
          this.arena.u32[Run.pagesLeft / 4]++;
        }
        u8[slot] = (old & ~clear) | set;
        if (old !== 0 && u8[slot] !== old) this.evict(page);
      }
    }
  }

  /** Makes each touched page tell of its next change. */
  share(): PageTableState {
    const { u8, u32 } = this.arena;
    const end = Layout.flags + this.nextChunk * PAGES_PER_CHUNK;
    const touchedInEachByte = PageFlag.touched * 0x01010101;
    for (let word = Layout.flags / 4; word < end / 4; word++) u32[word] |= (u32[word] & touchedInEachByte) * TO_SHARED;
    this.flush(Tlb.write);
    return { chunks: new Map(this.chunks), flags: u8.slice(Layout.flags, end), pagesLeft: u32[Run.pagesLeft / 4] };
  }

  /**
   * Goes back to a state, less its watches. Gives the guest pages whose translated code is now stale.
   * @param saved The pages that have changed since, as they were.
   */
  rewind(state: PageTableState, saved: ReadonlyMap<number, Uint8Array>): number[] {
    const { u8, u32 } = this.arena;
    const stale: number[] = [];
    for (const [index, chunk] of [...this.chunks]) {
      const stays = state.chunks.get(index) === chunk;
      for (let page = chunk * PAGES_PER_CHUNK, end = page + PAGES_PER_CHUNK; page < end; page++) {
        const now = u8[Layout.flags + page];
        const then = stays ? state.flags[page] : 0;
        if (now & ~then & PageFlag.touched) this.arena.bytes(page * PAGE_SIZE, PAGE_SIZE).fill(0);
        u8[Layout.flags + page] = (then & FLAGS_OF_THE_RUN) | (stays ? now & PageFlag.code : 0);
        if (!(now & PageFlag.code)) continue;
        const hasChanged = !stays || saved.has(page) || (now ^ then) & (PageFlag.touched | PageFlag.execute);
        if (hasChanged) stale.push(index * CHUNK_SIZE + (page % PAGES_PER_CHUNK) * PAGE_SIZE);
      }
      if (!stays) this.release(index * CHUNK_SIZE);
    }
    this.takeBack(state);
    for (const [page, bytes] of saved) this.arena.bytes(page * PAGE_SIZE, PAGE_SIZE).set(bytes);
    u32[Run.pagesLeft / 4] = state.pagesLeft;
    this.flush(Tlb.read);
    this.flush(Tlb.write);
    return stale;
  }

  /** What must survive a move to another arena. The TLB, the jump cache and the profiles need not. */
  *liveRanges(): Iterable<[offset: number, length: number]> {
    yield [0, Run.bounce];
    yield [Layout.root, (ADDRESS_LIMIT / CHUNK_SIZE / CHUNKS_PER_DIRECTORY) * 4];
    yield [Layout.directories, this.nextDirectory - Layout.directories];
    yield [Layout.flags, this.nextChunk * PAGES_PER_CHUNK];
    for (let host = FIRST_CHUNK * CHUNK_SIZE; host < this.nextChunk * CHUNK_SIZE; host += PAGE_SIZE) {
      if (this.flags(host) & PageFlag.touched) yield [host, PAGE_SIZE];
    }
  }

  /** A zeroed entry claims guest page 0, which only the first entry could be asked for. */
  invalidateFirstEntries(): void {
    this.evict(0);
  }

  private unshare(hostOffset: number): void {
    const page = Math.floor(hostOffset / PAGE_SIZE);
    if (!(this.arena.u8[Layout.flags + page] & PageFlag.shared)) return;
    this.arena.u8[Layout.flags + page] &= ~PageFlag.shared;
    this.beforeFirstChange?.(page * PAGE_SIZE);
  }

  /** Links the chunks that have been released since. */
  private takeBack({ chunks, flags }: PageTableState): void {
    for (const [index, chunk] of chunks) {
      if (this.chunks.has(index)) continue;
      this.freeChunks.splice(this.freeChunks.lastIndexOf(chunk), 1);
      this.link(index, chunk);
      for (let page = chunk * PAGES_PER_CHUNK, end = page + PAGES_PER_CHUNK; page < end; page++) {
        this.arena.u8[Layout.flags + page] = flags[page] & FLAGS_OF_THE_RUN;
      }
    }
  }

  private flush(tlb: number): void {
    this.arena.u8.fill(0, tlb, tlb + Tlb.entries * Tlb.entrySize);
    this.invalidateFirstEntries();
  }

  private evict(page: number): void {
    const index = (page / PAGE_SIZE) % Tlb.entries;
    const pageOfAnotherEntry = index === 0 ? PAGE_SIZE : 0;
    for (const entry of [Tlb.read + index * Tlb.entrySize, Tlb.write + index * Tlb.entrySize]) {
      if (this.arena.number(entry) === page) this.arena.setNumber(entry, pageOfAnotherEntry);
    }
  }

  private link(index: number, chunk: number): void {
    const { u32 } = this.arena;
    const rootSlot = Layout.root / 4 + (index >> Layout.directoryBits);
    if (u32[rootSlot] === 0) {
      if (this.nextDirectory === Layout.directoriesEnd) throw new OutOfGuestMemory(this.backedBytes, 'host');
      u32[rootSlot] = this.nextDirectory;
      this.nextDirectory += DIRECTORY_SIZE;
    }
    u32[u32[rootSlot] / 4 + (index % CHUNKS_PER_DIRECTORY)] = chunk;
    if (chunk === 0) this.chunks.delete(index);
    else this.chunks.set(index, chunk);
  }
}
