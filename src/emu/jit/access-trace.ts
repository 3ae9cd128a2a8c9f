import { Run, Trace } from '../layout';
import { at, i32, type I64, loadI32 } from '../wasm/expression';
import type { Emitter } from './emitter';

/** An entry starts with the address. Its description is the instruction's number, the kind, and the length less 1. */
export const TraceEntry = { description: 8, budget: 12, size: 16, kindShift: 9, instructionShift: 11 } as const;

/** In the order of their counts. An access that reads and then writes is a read. */
export const TraceKind = { read: 0, modify: 0, write: 1, prefetch: 2 } as const;

const MOST_ACCESSES_PER_INSTRUCTION = 4;
/** The trace has room for the accesses of this many instructions. */
export const TRACED_BUDGET = Trace.size / TraceEntry.size / MOST_ACCESSES_PER_INSTRUCTION;
const MOST_INSTRUCTIONS = 2 ** (32 - TraceEntry.instructionShift);

/** Makes translated code note each access to memory. A run that has none of these has no such code. */
export class AccessTrace {
  /** The address of each instruction, by its number. */
  readonly instructions: number[] = [];
  private readonly numbers = new Map<number, number>();

  write(emitter: Emitter, address: I64, length: number, kind: keyof typeof TraceKind, rip: number): void {
    const { code, budget, slots } = emitter;
    const used = emitter.temporary(loadI32(at(Run.traceLength)));
    const description =
      (this.numberOf(rip) << TraceEntry.instructionShift) | (TraceKind[kind] << TraceEntry.kindShift) | (length - 1);
    code.store(8, at(Trace.start, used.toI64()), address);
    code.storeI32(at(Trace.start + TraceEntry.description, used.toI64()), i32(description));
    code.storeI32(at(Trace.start + TraceEntry.budget, used.toI64()), budget.sub(slots.path.uncounted));
    code.storeI32(at(Run.traceLength), used.add(TraceEntry.size));
  }

  /** Past two million instructions, the rest share the last number. */
  private numberOf(rip: number): number {
    if (!this.numbers.has(rip) && this.instructions.length < MOST_INSTRUCTIONS) {
      this.numbers.set(rip, this.instructions.push(rip) - 1);
    }
    return this.numbers.get(rip) ?? MOST_INSTRUCTIONS - 1;
  }
}
