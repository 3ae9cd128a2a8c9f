import type { Address } from '../../binary/address';
import { timeless } from '../history/timeless';
import { ADDRESS_LIMIT, CHUNK_SIZE, PAGE_SIZE, PageFlag, Run, WATCHED_RANGES } from '../layout';
import { Arena } from './arena';
import { MappingList } from './mappings';
import { PageTable, type PageTableState } from './page-table';
import {
  type AccessKind,
  type Mapping,
  MemoryFault,
  type MappingOrigin,
  OutOfGuestMemory,
  Permission,
  type Watch,
  type WatchHit,
} from './types';

const PERMISSION_FLAGS = PageFlag.read | PageFlag.write | PageFlag.execute;
const WATCH_FLAGS = PageFlag.watchRead | PageFlag.watchWrite;
/** Widening copies every touched page, so it is done when this much is mapped, before it is touched. */
const WIDEN_AT = 3.5 * 2 ** 30;

/** How memory tells the translator that its code is stale. */
export interface CodeListener {
  codeChanged(start: number, end: number): void;
  arenaReplaced(): void;
}

/**
 * The guest's address space. Ranges given to the mapping methods are whole pages below ADDRESS_LIMIT.
 * Any method that touches a page for the first time may throw OutOfGuestMemory.
 */
export class Memory {
  readonly arena = timeless(new Arena());
  readonly pages: PageTable;
  codeListener?: CodeListener;
  /** Told of pages that are given back to the kernel. */
  pageListener?: { released(start: number, end: number): void };
  /** Told of each `poke`. */
  pokeListener?: (address: Address, bytes: Uint8Array) => void;
  private readonly list = new MappingList();
  private readonly watches = timeless(new Set<Watch>());
  private hits: WatchHit[] = [];

  /** @param limit The most bytes that may be touched. */
  constructor(limit = Infinity) {
    this.pages = timeless(new PageTable(this.arena, limit));
    timeless(this, 'pokeListener');
  }

  get mappings(): readonly Mapping[] {
    return this.list.all;
  }

  mappingAt(address: Address): Mapping | undefined {
    return this.list.at(address);
  }

  /** The parts of mappings that lie in the range. */
  mappingsWithin(start: Address, end: Address): Mapping[] {
    return this.list.within(start, end);
  }

  /** The highest start of a gap of `length` bytes between `floor` and `ceiling`. */
  findFree(length: bigint, floor: Address, ceiling: Address): Address | undefined {
    return this.list.findFree(length, floor, ceiling);
  }

  /** Replaces whatever is in the range with zeros. Pass a mapping's origin to extend that mapping. */
  map(start: Address, end: Address, permissions: number, from: string | MappingOrigin = ''): void {
    this.unmap(start, end);
    const origin = typeof from === 'string' ? { name: from, start, end } : from;
    this.setMappings(start, end, [{ start, end, permissions, origin }]);
  }

  unmap(start: Address, end: Address): void {
    this.codeListener?.codeChanged(Number(start), Number(end));
    this.pageListener?.released(Number(start), Number(end));
    this.list.replace(start, end, []);
    this.pages.changeFlags(Number(start), Number(end), ~WATCH_FLAGS, 0);
    for (const chunk of this.pages.chunksIn(Number(start), Number(end))) {
      if (this.list.hasAnyWithin(chunk, chunk + CHUNK_SIZE)) continue;
      this.pages.changeFlags(chunk, chunk + CHUNK_SIZE, WATCH_FLAGS, 0);
      this.pages.release(chunk);
    }
  }

  /** False, with nothing changed, if part of the range is not mapped. */
  protect(start: Address, end: Address, permissions: number): boolean {
    if (!this.list.covers(start, end)) return false;
    const changesExecution = (part: Mapping): boolean => ((part.permissions ^ permissions) & Permission.execute) !== 0;
    if (this.list.within(start, end).some(changesExecution)) this.codeListener?.codeChanged(Number(start), Number(end));
    const parts = this.list.within(start, end).map((part) => ({ ...part, permissions }));
    this.setMappings(start, end, parts);
    return true;
  }

  /** Makes the pages zero again. */
  discard(start: Address, end: Address): void {
    this.codeListener?.codeChanged(Number(start), Number(end));
    this.pageListener?.released(Number(start), Number(end));
    this.pages.changeFlags(Number(start), Number(end), PageFlag.touched, 0);
  }

  /** Copies whole pages into freshly mapped ones, without touching those that are still zero. */
  copyPages(start: Address, end: Address, destination: Address): void {
    for (const chunk of this.pages.chunksIn(Number(start), Number(end))) {
      const last = Math.min(chunk + CHUNK_SIZE, Number(end));
      for (let page = Math.max(chunk, Number(start)); page < last; page += PAGE_SIZE) {
        const host = this.pages.hostOffset(page);
        if (!(this.pages.flags(host) & PageFlag.touched)) continue;
        this.poke(destination + BigInt(page) - start, this.arena.bytes(host, PAGE_SIZE).slice());
      }
    }
  }

  /** Reads as the guest would. Throws MemoryFault. */
  read(address: Address, length: number): Uint8Array {
    this.require(address, length, 'read');
    return this.copyOut(Number(address), length);
  }

  /** Writes as the guest would, watches included: all of it, or nothing and a MemoryFault. */
  write(address: Address, bytes: Uint8Array): void {
    this.require(address, bytes.length, 'write');
    this.recordHits(this.watchesOn(Number(address), bytes.length, 'write'), 'write');
    this.copyIn(Number(address), bytes);
  }

  /** Reads as a debugger would: any mapped page, and no watch fires. */
  peek(address: Address, length: number): Uint8Array | undefined {
    return this.isMapped(address, length) ? this.copyOut(Number(address), length) : undefined;
  }

  peekU64(address: Address): bigint | undefined {
    const bytes = this.peek(address, 8);
    return bytes && new DataView(bytes.buffer).getBigUint64(0, true);
  }

  /** `peekU64` without BigInt or allocation, for hot paths. The address is 8-aligned. 0 where nothing is mapped. */
  peekNumber(address: number): number {
    const host = this.pages.hostOffset(address - (address & 7));
    const { view } = this.arena;
    return host === 0 ? 0 : view.getUint32(host, true) + view.getUint32(host + 4, true) * 2 ** 32;
  }

  /** Writes as a debugger or a loader would. False, with nothing written, if part of the range is not mapped. */
  poke(address: Address, bytes: Uint8Array): boolean {
    if (!this.isMapped(address, bytes.length)) return false;
    this.pokeListener?.(address, bytes);
    this.copyIn(Number(address), bytes);
    return true;
  }

  /** The first address in the range that the guest may not access. */
  firstDenied(address: Address, length: number, access: AccessKind): Address | undefined {
    const end = address + BigInt(length);
    for (let next = address; next < end;) {
      const mapping = this.list.at(next);
      if (!mapping || !(pageFlags(mapping.permissions) & PageFlag[access])) return next;
      next = mapping.end;
    }
    return undefined;
  }

  addWatch(watch: Watch): void {
    this.watches.add(watch);
    this.listWatchedRanges();
    this.flagWatchedPages();
  }

  removeWatch(watch: Watch): void {
    this.watches.delete(watch);
    this.listWatchedRanges();
    this.pages.changeFlags(Number(watch.address), Number(watch.address) + watch.length, WATCH_FLAGS, 0);
    this.flagWatchedPages();
  }

  /** The watches that fired since the last call. A system call's writes show up here. */
  takeWatchHits(): WatchHit[] {
    const { hits } = this;
    if (hits.length > 0) this.hits = [];
    return hits;
  }

  watchesOn(address: number, length: number, access: 'read' | 'write'): Watch[] {
    return [...this.watches].filter((watch) => {
      const start = Number(watch.address);
      const overlaps = start < address + length && address < start + watch.length;
      return overlaps && (access === 'read' ? watch.onRead : watch.onWrite);
    });
  }

  recordHits(watches: Watch[], access: 'read' | 'write'): void {
    for (const watch of watches) this.hits.push({ watch, access });
  }

  /** The host offset of a mapped address, which gets backing if it has none. No translated code may be running. */
  backed(address: number): number {
    if (!this.tryBacking(address) && !(this.widen() && this.tryBacking(address))) {
      throw new OutOfGuestMemory(this.pages.backedBytes, 'host');
    }
    return this.pages.hostOffset(address);
  }

  /** False if the arena is full. Safe while translated code runs. */
  tryBacking(address: number): boolean {
    if (this.pages.hostOffset(address) !== 0) return true;
    if (!this.pages.back(address)) return false;
    const start = BigInt(address - (address % CHUNK_SIZE));
    this.flagPermissions(this.list.within(start, start + BigInt(CHUNK_SIZE)));
    this.flagWatchedPages();
    return true;
  }

  /** Makes writes to these bytes known to the code listener. */
  flagCode(start: number, end: number): void {
    for (const address of [start, end - 1]) if (this.mappingAt(BigInt(address))) this.tryBacking(address);
    this.pages.changeFlags(start, end, 0, PageFlag.code);
  }

  /** Readies backed bytes, within one chunk, for being written. */
  prepareWrite(address: number, length: number): void {
    const host = this.pages.hostOffset(address);
    let holdsCode = false;
    for (let page = host - (host % PAGE_SIZE); page < host + length; page += PAGE_SIZE) {
      this.pages.markTouched(page);
      if (this.pages.flags(page) & PageFlag.code) holdsCode = true;
    }
    if (holdsCode) this.codeListener?.codeChanged(address, address + length);
  }

  /**
   * Goes back to a checkpoint.
   * @param restoreObjects Sets the list of mappings back, with the rest of the checkpoint's objects.
   */
  rewind(table: PageTableState, saved: ReadonlyMap<number, Uint8Array>, restoreObjects: () => void): void {
    const code = (): Mapping[] => this.list.all.filter(({ permissions }) => permissions & Permission.execute);
    const before = new Set(code());
    restoreObjects();
    for (const page of this.pages.rewind(table, saved)) this.codeListener?.codeChanged(page, page + PAGE_SIZE);
    // A jump to where code has since been unmapped leaves a translation too: that of its fault.
    for (const mapping of code()) {
      if (!before.has(mapping)) this.codeListener?.codeChanged(Number(mapping.start), Number(mapping.end));
    }
    this.flagWatchedPages();
    this.hits = [];
  }

  private setMappings(start: Address, end: Address, parts: Mapping[]): void {
    this.list.replace(start, end, parts);
    this.flagPermissions(parts);
    if (this.list.writableBytes > WIDEN_AT) this.widen();
  }

  private widen(): boolean {
    if (this.arena.isWide || !this.arena.widen(this.pages.liveRanges())) return false;
    this.pages.invalidateFirstEntries();
    this.codeListener?.arenaReplaced();
    return true;
  }

  private flagPermissions(parts: Mapping[]): void {
    for (const { start, end, permissions } of parts) {
      this.pages.changeFlags(Number(start), Number(end), PERMISSION_FLAGS, pageFlags(permissions));
    }
  }

  /** For translated code, which has room for only a few ranges. Neighbours in address share one. */
  private listWatchedRanges(): void {
    const watches = [...this.watches].sort((a, b) => Number(a.address - b.address));
    const perRange = Math.ceil(watches.length / WATCHED_RANGES);
    for (let index = 0; index < WATCHED_RANGES; index++) {
      const covered = watches.slice(index * perRange, (index + 1) * perRange);
      const end = covered.reduce((highest, { address, length }) => Math.max(highest, Number(address) + length), 0);
      this.arena.setNumber(Run.watched + 16 * index, Number(covered[0]?.address ?? 0));
      this.arena.setNumber(Run.watched + 16 * index + 8, end);
    }
  }

  private flagWatchedPages(): void {
    for (const { address, length, onRead, onWrite } of this.watches) {
      const flags = (onRead ? PageFlag.watchRead : 0) | (onWrite ? PageFlag.watchWrite : 0);
      this.pages.changeFlags(Number(address), Number(address) + length, 0, flags);
    }
  }

  private isMapped(address: Address, length: number): boolean {
    const end = address + BigInt(length);
    if (address < 0n || end > ADDRESS_LIMIT) return false;
    const first = this.list.at(address);
    return length === 0 || (first !== undefined && (end <= first.end || this.list.covers(address, end)));
  }

  private require(address: Address, length: number, access: AccessKind): void {
    const denied = this.firstDenied(address, length, access);
    if (denied !== undefined) throw new MemoryFault(denied, access);
  }

  private copyOut(address: number, length: number): Uint8Array {
    const bytes = new Uint8Array(length);
    for (let done = 0; done < length;) {
      const count = Math.min(length - done, CHUNK_SIZE - ((address + done) % CHUNK_SIZE));
      const host = this.pages.hostOffset(address + done);
      if (host !== 0) bytes.set(this.arena.bytes(host, count), done);
      done += count;
    }
    return bytes;
  }

  private copyIn(address: number, bytes: Uint8Array): void {
    for (let done = 0; done < bytes.length;) {
      const count = Math.min(bytes.length - done, CHUNK_SIZE - ((address + done) % CHUNK_SIZE));
      const host = this.backed(address + done);
      this.prepareWrite(address + done, count);
      this.arena.bytes(host, count).set(bytes.subarray(done, done + count));
      done += count;
    }
  }
}

/** x86 cannot deny reading a page that may be written or executed. */
function pageFlags(permissions: number): number {
  return permissions === Permission.none ? 0 : (permissions & PERMISSION_FLAGS) | PageFlag.read;
}
