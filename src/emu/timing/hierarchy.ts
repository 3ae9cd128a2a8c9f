/**
 * What an access to memory costs. The processor is in order: a read waits for its line, and nothing else waits but for
 * a page, or for one of the few misses that may be in flight. So a prefetch is the only way to overlap two reads,
 * besides reading line after line, which the hardware foresees.
 */
import { PAGE_SIZE } from '../layout';
import { Cache } from './cache';
import { Count, type Tally } from './counts';
import { INDEX_MASK, Pages } from './pages';
import type { TimingParameters } from './parameters';

/** How many prefetched lines are remembered until their first use, and in how many pages a run of lines is noticed. */
const PREFETCHES = 4096;
const STREAMS = 32;

function levelOf(size: number, ways: number, { lineSize }: TimingParameters): Cache | undefined {
  return size > 0 ? new Cache(size / lineSize, ways) : undefined;
}

/** The finaliser of MurmurHash3, which spreads neighbouring numbers evenly. */
function scramble(value: number): number {
  const first = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  const second = Math.imul(first ^ (first >>> 13), 0xc2b2ae35);
  return second ^ (second >>> 16);
}

/** Lines go by their numbers. `instruction` is the one that the costs are counted against, and `now` its time. */
export class Hierarchy {
  readonly pages: Pages;
  private readonly l1: Cache;
  private readonly l2?: Cache;
  private readonly l3?: Cache;
  private readonly linesPerPage: number;
  private readonly pagesPerLine: number;
  /** When each of the misses in flight is done. */
  private readonly inFlight: Float64Array;
  private readonly prefetchedLines = new Float64Array(PREFETCHES);
  private readonly prefetchLatencies = new Float64Array(PREFETCHES);
  private readonly prefetchArrivals = new Float64Array(PREFETCHES);
  private readonly lastMisses = new Float64Array(STREAMS);
  /** The furthest level that the present access has gone to: 1 is the first cache, and 4 is memory. */
  private depth = 1;

  constructor(
    private readonly parameters: TimingParameters,
    private readonly tally: Tally,
  ) {
    this.pages = new Pages(parameters);
    this.l1 = levelOf(parameters.l1Size, parameters.l1Ways, parameters)!;
    this.l2 = levelOf(parameters.l2Size, parameters.l2Ways, parameters);
    this.l3 = levelOf(parameters.l3Size, parameters.l3Ways, parameters);
    this.linesPerPage = (PAGE_SIZE / parameters.lineSize) | 0;
    this.pagesPerLine = 1 / this.linesPerPage;
    this.inFlight = new Float64Array(parameters.missesInFlight);
  }

  /** Whether an access to the line would cost nothing and change nothing, as most do. */
  isFree(line: number): boolean {
    const page = Math.floor(line * this.pagesPerLine);
    const index = this.indexOf(line, page);
    return (
      this.l1.isNewest(line + 1, index) &&
      this.pages.isNewest(page) &&
      this.prefetchedLines[index & (PREFETCHES - 1)] !== line + 1
    );
  }

  /** An access that spans several lines is one access, and at most one miss at each level. */
  access(instruction: number, firstLine: number, lastLine: number, isWrite: boolean, now: number): void {
    const { tally } = this;
    let waited = 0;
    this.depth = 1;
    for (let line = firstLine; line <= lastLine; line++) {
      const page = Math.floor(line * this.pagesPerLine);
      if (!this.pages.translate(page)) waited += this.missTlb(instruction, page);
      waited += this.use(instruction, line, page, isWrite, now + waited);
    }
    if (waited > 0) tally.add(instruction, Count.waited, waited);
    if (this.depth === 1) return;
    tally.add(instruction, Count.l1Misses, 1);
    if (this.depth > 2 && this.l2) tally.add(instruction, Count.l2Misses, 1);
    if (this.depth > 3) tally.add(instruction, Count.memoryAccesses, 1);
  }

  /** As on hardware, one of a page that is not there does nothing. */
  prefetch(instruction: number, line: number, now: number): void {
    const page = Math.floor(line * this.pagesPerLine);
    if (!this.pages.isSupplied(page)) return;
    const walk = this.pages.translate(page) ? 0 : this.parameters.tlbMissTime;
    const index = this.indexOf(line, page);
    if (this.l1.touch(line + 1, index)) return;
    const latency = walk + this.fetch(line, index);
    const waited = this.startMiss(now, latency);
    this.tally.add(instruction, Count.waited, waited);
    const slot = index & (PREFETCHES - 1);
    this.prefetchedLines[slot] = line + 1;
    this.prefetchLatencies[slot] = latency - waited;
    this.prefetchArrivals[slot] = now + waited + latency;
  }

  private missTlb(instruction: number, page: number): number {
    const { tlbMissTime, pageFaultTime } = this.parameters;
    this.tally.add(instruction, Count.tlbMisses, 1);
    if (this.pages.isSupplied(page)) return tlbMissTime;
    this.pages.supply(page);
    this.tally.add(instruction, Count.pageFaults, 1);
    return tlbMissTime + pageFaultTime;
  }

  /** Gives the wait. */
  private use(instruction: number, line: number, page: number, isWrite: boolean, now: number): number {
    const index = this.indexOf(line, page);
    let waited = this.l1.touch(line + 1, index) ? 0 : this.miss(instruction, line, page, isWrite, now);
    const slot = index & (PREFETCHES - 1);
    if (this.prefetchedLines[slot] !== line + 1) return waited;
    this.prefetchedLines[slot] = 0;
    if (isWrite) return waited;
    waited = Math.max(waited, this.prefetchArrivals[slot] - now);
    this.tally.add(instruction, Count.hidden, Math.max(this.prefetchLatencies[slot] - waited, 0));
    return waited;
  }

  private miss(instruction: number, line: number, page: number, isWrite: boolean, now: number): number {
    const latency = this.fetch(line, this.indexOf(line, page));
    const waited = this.startMiss(now, latency);
    const stream = scramble(page | 0) & (STREAMS - 1);
    const isForeseen = Math.abs(line - this.lastMisses[stream]) === 1;
    this.lastMisses[stream] = line;
    if (isWrite) return waited;
    if (!isForeseen) return waited + latency;
    this.tally.add(instruction, Count.hidden, Math.max(latency - waited, 0));
    return waited;
  }

  /** Brings a line into the larger caches, and gives the time that it takes to reach the first. */
  private fetch(line: number, index: number): number {
    const { l2Latency, l3Latency, memoryLatency } = this.parameters;
    const depth = this.l2?.touch(line + 1, index) ? 2 : this.l3?.touch(line + 1, index) ? 3 : 4;
    if (depth > this.depth) this.depth = depth;
    return depth === 2 ? l2Latency : depth === 3 ? l3Latency : memoryLatency;
  }

  /** Gives the wait until an earlier miss makes room. */
  private startMiss(now: number, latency: number): number {
    const { inFlight } = this;
    let earliest = 0;
    for (let slot = 1; slot < inFlight.length; slot++) if (inFlight[slot] < inFlight[earliest]) earliest = slot;
    const start = Math.max(now, inFlight[earliest]);
    inFlight[earliest] = start + latency;
    return start - now;
  }

  /** The low bits of the line's physical number. */
  private indexOf(line: number, page: number): number {
    const { linesPerPage } = this;
    if (!this.parameters.scatterPages) return line & INDEX_MASK;
    return (Math.imul(scramble(page | 0), linesPerPage) | (line & (linesPerPage - 1))) & INDEX_MASK;
  }
}
