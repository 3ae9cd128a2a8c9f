import { type AccessTrace, TraceEntry, TraceKind } from '../jit/access-trace';
import { PAGE_SIZE, Run, Trace } from '../layout';
import type { Arena } from '../memory/arena';
import { Count, COUNTS, type Counts, countsAt, Tally } from './counts';
import { Hierarchy } from './hierarchy';
import type { TimingParameters } from './parameters';

const [WORDS, BUDGET, DESCRIPTION] = [TraceEntry.size >>> 2, TraceEntry.budget >>> 2, TraceEntry.description >>> 2];

/** The processor's side of the model. */
export interface Progress {
  /** Completed instructions. */
  readonly instructionCount: number;
  /** The count at which the budget of the code that runs, or last ran, would be zero. */
  readonly countAtZero: number;
}

/**
 * The time that a run would take on hardware, from the trace of its accesses. Its state after any number of
 * instructions is the same however the trace was cut into batches, so it may be asked at any time.
 */
export class TimingModel {
  private readonly tally = new Tally();
  private readonly hierarchy: Hierarchy;
  private systemCalls = 0;

  constructor(
    readonly parameters: TimingParameters,
    private readonly trace: AccessTrace,
    private readonly arena: Arena,
    private readonly progress: Progress,
  ) {
    this.hierarchy = new Hierarchy(parameters, this.tally);
  }

  get nanoseconds(): number {
    this.drain();
    return this.timeAt(this.progress.instructionCount);
  }

  /** By `Count`. Live, so copy what must last. */
  get total(): Readonly<Float64Array> {
    this.drain();
    return this.tally.total;
  }

  /** Each instruction that has accessed memory. */
  *byInstruction(): Iterable<[address: number, counts: Counts]> {
    this.drain();
    const { byInstruction } = this.tally;
    for (const [number, address] of this.trace.instructions.entries()) {
      const counts = byInstruction.subarray(number * COUNTS, (number + 1) * COUNTS);
      if (counts.some((count) => count > 0)) yield [address, countsAt(counts)];
    }
  }

  systemCall(): void {
    this.drain();
    this.systemCalls++;
  }

  /** The kernel has taken these pages back. */
  released(start: number, end: number): void {
    this.hierarchy.pages.release(start / PAGE_SIZE, end / PAGE_SIZE);
  }

  /** Empties the trace. The accesses of an instruction that was abandoned are dropped, since it will make them again. */
  drain(): void {
    const { tally, hierarchy } = this;
    const words = this.arena.u32;
    const end = (Trace.start + words[Run.traceLength / 4]) >>> 2;
    const { instructionCount, countAtZero } = this.progress;
    const { lineSize } = this.parameters;
    const lineBits = Math.log2(lineSize) | 0;
    const linesPerWord = 2 ** 32 / lineSize;
    words[Run.traceLength / 4] = 0;
    tally.reserve(this.trace.instructions.length);
    for (let at = Trace.start >>> 2; at < end; at += WORDS) {
      const count = countAtZero - words[at + BUDGET];
      if (count >= instructionCount) break;
      const description = words[at + DESCRIPTION];
      const instruction = description >>> TraceEntry.instructionShift;
      const kind = (description >>> TraceEntry.kindShift) & 3;
      const line = (words[at] >>> lineBits) + words[at + 1] * linesPerWord;
      tally.add(instruction, kind, 1);
      const moreLines = ((words[at] & (lineSize - 1)) + (description & ((1 << TraceEntry.kindShift) - 1))) >>> lineBits;
      if (moreLines === 0 && hierarchy.isFree(line)) continue;
      if (kind === TraceKind.prefetch) hierarchy.prefetch(instruction, line, this.timeAt(count));
      else hierarchy.access(instruction, line, line + moreLines, kind === TraceKind.write, this.timeAt(count));
    }
  }

  private timeAt(count: number): number {
    const { instructionTime, systemCallTime } = this.parameters;
    return count * instructionTime + this.systemCalls * systemCallTime + this.tally.total[Count.waited];
  }
}
