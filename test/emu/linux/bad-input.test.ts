import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { Reg } from '../../../src/emu/cpu/registers';
import { CALL_NAMES } from '../../../src/emu/linux/calls/names';
import { longs } from '../../../src/emu/linux/user-memory';
import { startGuest } from '../../support/guests';
import { compileText, scratch } from '../../support/programs';
import { seeded } from '../../support/random';
import { needs } from '../../support/tools';

const caller = () =>
  compileText('gcc', 'caller.S', '.globl _start\n_start: syscall\njmp _start\n', ['-nostdlib', '-static']);

describe('the kernel, given nonsense', () => {
  needs('gcc');

  it('answers any system call with a result or a stop', () => {
    const program = caller();
    const random = seeded(1);
    const area = 0x10000000n;
    const small = () => BigInt(random.below(random.pick([3, 8, 70])));
    const edges = [-1n, -100n, 4096n, 1n << 31n, (1n << 32n) - 1n, 1n << 47n, (1n << 63n) - 1n, 1n << 63n];
    const pointer = () => area + BigInt(random.pick([0, 8, 1024, 2048, 4090, 4096]));
    const value = () => random.pick([small, small, small, pointer, pointer, () => random.pick(edges), random.u64])();
    const numbers = [...CALL_NAMES].filter(([, name]) => !name.startsWith('exit')).map(([number]) => number);
    let results = 0;
    for (let round = 0; round < 20; round++) {
      const { machine } = startGuest(program, [], { sysroot: scratch(), limits: { output: 2 ** 20, memory: 2 ** 26 } });
      const { registers } = machine.processor;
      const entry = registers.rip;
      for (let call = 0; call < 400; call++) {
        machine.memory.map(area, area + 4096n, 3);
        machine.memory.poke(area, longs(...Array.from({ length: 12 }, value)));
        machine.memory.poke(area + 1024n, Buffer.from(`${random.pick(['a', 'b', '.', 'a/b'])}\0`));
        for (const register of [Reg.rdi, Reg.rsi, Reg.rdx, Reg.r10, Reg.r8, Reg.r9]) registers.set(register, value());
        registers.set(Reg.rax, BigInt(random.pick(numbers)));
        registers.rip = entry;
        if (machine.step().kind !== 'limit') break;
        results++;
      }
      machine.dispose();
    }
    assert.ok(results > 1000, `only ${results} calls were answered`);
  });

  it('loads a program with damaged headers, or says why not', () => {
    const original = readFileSync(compileText('gcc', 'empty.c', 'int main(void) {}'));
    const headersEnd = 64 + 56 * original.readUInt16LE(56);
    const program = path.join(scratch(), 'damaged');
    const random = seeded(2);
    const outcomes = new Set();
    for (let round = 0; round < 40; round++) {
      const bytes = Buffer.from(original);
      for (let count = 0; count < 4; count++) bytes[16 + random.below(headersEnd - 16)] = random.below(256);
      writeFileSync(program, bytes);
      try {
        startGuest(program).machine.dispose();
        outcomes.add('loaded');
      } catch (error) {
        assert.match(error.name, /^(Launch|Binary)Error$/, error.stack);
        outcomes.add('refused');
      }
    }
    assert.equal(outcomes.size, 2);
  });
});
