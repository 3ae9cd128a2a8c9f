import { execFileSync } from 'node:child_process';
import path from 'node:path';
import { State } from '../../../../src/emu/layout';
import { Memory } from '../../../../src/emu/memory/memory';
import { Processor } from '../../../../src/emu/processor';
import { compile } from '../../../support/programs';
import { At, CODE, CODE_SIZE, GS_BASE, INT3, RECORD_SIZE, Trap, WINDOW, WINDOW_END, WINDOW_SIZE } from './record';

export function runNatively(records) {
  const constants = Object.entries({ CODE, CODE_SIZE, WINDOW, WINDOW_SIZE, GS_BASE }).map(
    ([name, value]) => `-D${name}=${value}L`,
  );
  const harness = compile('gcc', [path.join(__dirname, 'harness.c'), '-O1', '-fPIE', '-pie', ...constants]);
  const output = execFileSync(harness, { input: Buffer.concat(records), maxBuffer: Infinity, timeout: 60000 });
  return records.map((_, index) => output.subarray(index * RECORD_SIZE, (index + 1) * RECORD_SIZE));
}

const TRAPS = {
  divide: Trap.divide,
  'breakpoint-trap': Trap.breakpoint,
  'invalid-opcode': Trap.invalid,
  protection: Trap.protection,
  page: Trap.page,
  'floating-point': Trap.simd,
};
/** Linux's FPE_FLT* codes. */
const SIGNAL_CODES = { divide: 3, overflow: 4, underflow: 5, inexact: 6, invalid: 7 };
const [PAGE, CODE_PAGE, END] = [4096n, BigInt(CODE) & -4096n, BigInt(WINDOW_END)];
const MOST_INSTRUCTIONS = 1000;

export type Shape = 'stepped' | 'cold' | 'hot';

export class Emulator {
  readonly memory = new Memory();
  private readonly processor = new Processor(this.memory);

  constructor() {
    const { memory } = this;
    memory.map(CODE_PAGE, CODE_PAGE + PAGE, 7);
    memory.poke(CODE_PAGE, Buffer.alloc(Number(PAGE), INT3));
    memory.map(END - PAGE, END, 3);
    memory.map(END, END + PAGE, 1);
    this.processor.registers.gsBase = BigInt(GS_BASE);
  }

  load(code) {
    this.memory.poke(BigInt(CODE), code);
  }

  /** Translates the code as thousands of runs would have it, from the profile of those so far. */
  makeHot() {
    this.processor['cache'].promote(CODE);
  }

  run(record, shape: Shape) {
    const { memory, processor } = this;
    const { registers } = processor;
    memory.poke(BigInt(WINDOW), record.subarray(At.data, At.code));
    memory.arena.u8.set(record.subarray(At.general, At.rflags), State.general);
    registers.rflags = record.readUInt32LE(At.rflags);
    registers.floatingPoint = record.subarray(At.control, At.data);

    const limit = processor.instructionCount + MOST_INSTRUCTIONS;
    let exit;
    do exit = shape === 'stepped' ? processor.step() : processor.run(limit, true);
    while (exit.kind === 'limit' && processor.instructionCount < limit);

    const result = Buffer.allocUnsafe(At.code).fill(0, 0, At.control);
    result.set(memory.arena.bytes(State.general, At.rflags), At.general);
    result.writeUInt32LE(registers.rflags, At.rflags);
    result.writeInt32LE(TRAPS[exit.fault?.kind] ?? -1, At.trap);
    result.writeUInt32LE(SIGNAL_CODES[exit.fault?.cause] ?? 0, At.signalCode);
    result.writeBigUInt64LE(exit.fault?.address ?? 0n, At.address);
    result.set(registers.floatingPoint, At.control);
    result.set(memory.peek(BigInt(WINDOW), WINDOW_SIZE)!, At.data);
    return result;
  }
}
