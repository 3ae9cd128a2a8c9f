import { readFileSync } from 'node:fs';
import { execFileSync } from 'node:child_process';
import { Reg } from '../../src/emu/cpu/registers';
import { Memory } from '../../src/emu/memory/memory';
import { Processor } from '../../src/emu/processor';
import { compileText } from './programs';

export const CODE = 0x400000n;
export const DATA = 0x10000000n;
export const DATA_END = DATA + 0x800000n;
export const STACK_TOP = 0x7ffffffff000n;

/** Builds code that needs no kernel, and gives a way to load it into new processors. It starts at `_start`. */
export function bareMetal(name, text, flags: string[] = []) {
  const link = [
    '-nostdlib',
    '-static',
    '-no-pie',
    '-fno-pie',
    '-Wl,-N,--build-id=none',
    `-Wl,-Ttext=0x${CODE.toString(16)}`,
  ];
  const program = compileText('gcc', name, text, [...flags, ...link]);
  execFileSync('objcopy', ['-O', 'binary', program, `${program}.bin`]);
  const symbols = execFileSync('nm', [program], { encoding: 'utf8' }).trim().split('\n');
  const labels = Object.fromEntries(symbols.map((line) => [line.split(' ')[2], BigInt(`0x${line.split(' ')[0]}`)]));
  const load = (memory = new Memory()) => {
    const processor = new Processor(memory);
    memory.map(CODE, CODE + 0x100000n, 7);
    memory.poke(CODE, readFileSync(`${program}.bin`));
    memory.map(DATA, DATA_END, 3);
    memory.map(STACK_TOP - 0x100000n, STACK_TOP, 3);
    processor.registers.set(Reg.rsp, STACK_TOP - 0x108n);
    processor.registers.rip = labels._start;
    return processor;
  };
  return { labels, load };
}

export function assemble(text) {
  return bareMetal('program.s', `.globl _start\n_start:\n${text}\n`);
}
