import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { GENERAL_REGISTERS, Reg } from '../../src/emu/cpu/registers';
import { HOT_THRESHOLD } from '../../src/emu/jit/profiles';
import { CHUNK_SIZE, State } from '../../src/emu/layout';
import { Memory } from '../../src/emu/memory/memory';
import { OutOfGuestMemory } from '../../src/emu/memory/types';
import { assemble, bareMetal, DATA, DATA_END, STACK_TOP } from '../support/bare-metal';
import { compileText } from '../support/programs';
import { seeded } from '../support/random';
import { needs } from '../support/tools';

/** Enough rounds for a loop to be running as hot code. */
const ROUNDS = HOT_THRESHOLD * 3;

const toEnd = (processor) => processor.run(1e12, false);
const stateOf = ({ registers, instructionCount }) => ({
  instructionCount,
  rip: registers.rip,
  rflags: registers.rflags,
  general: GENERAL_REGISTERS.map((_, index) => registers.get(index)),
});

const WORK = `
  static unsigned fibonacci(unsigned n) { return n < 2 ? n : fibonacci(n - 1) + fibonacci(n - 2); }
  static long twice(long x) { return x * 2; }
  static long third(long x) { return x / 3; }
  static long (*volatile operations[])(long) = { twice, third };
  static unsigned char table[4096];
  static unsigned long work(void) {
    unsigned long sum = fibonacci(19);
    for (int i = 0; i < 9000; i++) {
      int j = 0;
      if (sum & 1) goto inside;
      while (j < i % 5) {
        table[(sum + j++) % 4096] += i;
      inside:
        switch ((sum += table[i % 4096] + 1) % 7) {
          case 0: sum ^= sum >> 7; break;
          case 1: sum += operations[i & 1](i); break;
          case 2: sum *= 31; break;
          case 3: sum -= (signed char)sum; break;
          case 4: sum += 5;
          default: sum = sum << 3 | sum >> 61;
        }
        if (sum % 3 == 0) break;
      }
    }
    return sum;
  }`;

describe('the processor', () => {
  needs('gcc', 'objdump');

  for (const level of ['-O0', '-O2']) {
    describe(`on loops, jumps into loops, recursion and indirect calls at ${level}`, () => {
      let program;
      before(() => {
        program = bareMetal('work.c', `${WORK} void _start(void) { asm volatile("syscall" :: "a"(work())); }`, [level]);
      });

      it('computes what the real one does', () => {
        const main = `${WORK} int printf(const char *, ...); int main(void) { printf("%lu", work()); }`;
        const processor = program.load();
        assert.equal(toEnd(processor).kind, 'syscall');
        assert.equal(
          `${processor.registers.get(Reg.rax)}`,
          `${execFileSync(compileText('gcc', 'work.c', main, [level]))}`,
        );
      });

      it('is in the same state after an exact run as after as many steps', () => {
        const [running, stepping, random] = [program.load(), program.load(), seeded(1)];
        for (let exit = 'limit'; exit === 'limit';) {
          const limit = running.instructionCount + 1 + random.below(random.pick([10, 1000, 20000]));
          exit = running.run(limit, true).kind;
          if (exit === 'limit') assert.equal(running.instructionCount, limit);
          while (stepping.instructionCount < running.instructionCount) stepping.step();
          assert.deepEqual(stateOf(running), stateOf(stepping));
        }
      });
    });
  }

  const counting = () =>
    assemble(`mov $${ROUNDS}, %ecx\n 1: add $2, %rax\n inner: add $3, %rax\n dec %ecx\n jnz 1b\n syscall`);

  it('stops at a breakpoint that is set in hot code, once a pass, and not after it is removed', () => {
    const { load, labels } = counting();
    const processor = load();
    processor.run(1 + 4 * (ROUNDS - 10), true);
    processor.addBreakpoint(labels.inner);
    for (const round of [ROUNDS - 10, ROUNDS - 9]) {
      assert.equal(toEnd(processor).kind, 'breakpoint');
      assert.equal(processor.registers.rip, labels.inner);
      assert.equal(processor.registers.get(Reg.rax), BigInt(5 * round + 2));
    }
    processor.removeBreakpoint(labels.inner);
    assert.equal(toEnd(processor).kind, 'syscall');
    assert.equal(processor.instructionCount, 2 + 4 * ROUNDS);
  });

  it('stops once on a repeated string instruction', () => {
    const { load, labels } = assemble(`mov $${DATA}, %edi\n mov $50, %ecx\n fill: rep stosb\n syscall`);
    const processor = load();
    processor.addBreakpoint(labels.fill);
    assert.deepEqual([toEnd(processor).kind, toEnd(processor).kind], ['breakpoint', 'syscall']);
  });

  it('calls a probe once a pass with exact state, and stops when it asks', () => {
    const { load, labels } = counting();
    const processor = load();
    let passes = 0;
    processor.addProbe(labels.inner, () => {
      assert.deepEqual(
        [processor.instructionCount, processor.registers.number(Reg.rax)],
        [2 + 4 * passes, 2 + 5 * passes],
      );
      if (++passes === ROUNDS - 1) processor.requestStop();
    });
    assert.deepEqual([toEnd(processor).kind, processor.registers.rip], ['requested', labels.inner]);
    assert.deepEqual([toEnd(processor).kind, passes], ['syscall', ROUNDS]);
  });

  it('faults on the very instruction, when hot code checks several accesses at once', () => {
    const { load, labels } = assemble(`
      mov $${DATA_END - BigInt(ROUNDS * 16) - 8n}, %edi
      1: movq $7, (%rdi)\n add $1, %rax
      second: movq $9, 8(%rdi)\n add $16, %rdi\n jmp 1b`);
    const processor = load();
    const fault = { kind: 'page', address: DATA_END, access: 'write', mapped: false };
    assert.deepEqual(toEnd(processor), { kind: 'fault', fault });
    assert.deepEqual([processor.registers.rip, processor.registers.get(Reg.rax)], [labels.second, BigInt(ROUNDS + 1)]);
    assert.equal(processor.memory.peekU64(DATA_END - 8n), 7n);
  });

  it('tells a wild address from a non-canonical one, for data and for code', () => {
    const faultOf = (text) => toEnd(assemble(text).load()).fault;
    const wild = 0x4141414141414141n;
    assert.deepEqual(faultOf('mov 0, %rax'), { kind: 'page', address: 0n, access: 'read', mapped: false });
    assert.deepEqual(faultOf('call *%rax'), { kind: 'page', address: 0n, access: 'execute', mapped: false });
    assert.deepEqual(faultOf('jmp *%rsp'), {
      kind: 'page',
      address: STACK_TOP - 0x108n,
      access: 'execute',
      mapped: true,
    });
    for (const use of ['mov (%rax), %rax', 'jmp *%rax']) {
      assert.deepEqual(faultOf(`movabs $${wild}, %rax\n ${use}`), {
        kind: 'protection',
        reason: 'non-canonical',
        address: wild,
      });
    }
  });

  it('names an instruction that it lacks, and does not skip it', () => {
    const { load, labels } = assemble('nop\n wide: vaddps %ymm0, %ymm1, %ymm2');
    const processor = load();
    const exit = { kind: 'unsupported', address: labels.wide, text: 'vaddps %ymm0,%ymm1,%ymm2', feature: 'AVX' };
    assert.deepEqual([toEnd(processor), toEnd(processor), processor.registers.rip], [exit, exit, labels.wide]);
  });

  it('runs code that changes the very next instruction, even in a hot loop', () => {
    const processor = assemble(`
      mov $${ROUNDS}, %ecx
      1: cmp $10, %ecx\n jne changed\n movb $100, changed+3(%rip)
      changed: add $1, %rax\n dec %ecx\n jnz 1b\n syscall`).load();
    toEnd(processor);
    assert.equal(processor.registers.get(Reg.rax), BigInt(ROUNDS - 10 + 10 * 100));
  });

  it('reads and writes across two chunks that are apart on the host', () => {
    const boundary = DATA + BigInt(CHUNK_SIZE);
    const processor = assemble(`
      movb $0, ${boundary + 100n}\n movabs $0x0102030405060708, %rax\n mov %rax, ${boundary - 3n}
      addq $0x1000000, ${boundary - 3n}\n mov ${boundary - 3n}, %rbx\n syscall`).load();
    toEnd(processor);
    assert.equal(processor.registers.get(Reg.rbx), 0x0102030406060708n);
    assert.equal(processor.memory.peekU64(boundary - 3n), 0x0102030406060708n);
  });

  it('stops just after the write that a watch covers, and for no neighbour', () => {
    const { load, labels } = assemble(`
      mov $${DATA}, %edi\n mov $${ROUNDS + 500}, %ecx
      1: mov %ecx, (%rdi)\n after: mov (%rdi), %eax\n add $4, %rdi\n dec %ecx\n jnz 1b\n syscall`);
    const processor = load();
    const watch = { address: DATA + BigInt(4 * ROUNDS) + 1n, length: 2, onRead: false, onWrite: true };
    processor.memory.addWatch(watch);
    assert.deepEqual(toEnd(processor), { kind: 'watchpoint', hits: [{ watch, access: 'write' }] });
    assert.deepEqual([processor.registers.rip, processor.registers.get(Reg.rcx)], [labels.after, 500n]);
    assert.equal(toEnd(processor).kind, 'syscall');
  });

  it("reports a load of rsp at the next transfer, with the registers at the routine's entry", () => {
    const { load, labels } = assemble(`
      mov $${ROUNDS}, %ebx
      1: call switch\n back: dec %ebx\n jnz 1b\n ud2
      switch: mov %rsp, %rbp\n load: mov $${DATA + 64n}, %rsp\n test %ebx, %ebx\n js 1b\n jmp away
      away: mov %rbp, %rsp\n ret`);
    const processor = load();
    const { arena } = processor.memory;
    const seen = [];
    processor.stacks.observer = {
      stackLoadFound: (_address, reachedFrom) => processor.stacks.snapshotAt(reachedFrom),
      transferred: (kind) => {
        const [rbx, returnAddress] = [Reg.rbx, 17].map((word) => arena.number(State.snapshot + word * 8));
        seen.push([kind, processor.registers.rip, arena.number(State.stackLoadAddress), rbx, returnAddress]);
      },
    };
    toEnd(processor);
    const expected = (round) => ['jump', labels.away, Number(labels.load), ROUNDS - round, Number(labels.back)];
    assert.deepEqual(
      seen,
      Array.from({ length: ROUNDS }, (_, round) => expected(round)),
    );
  });

  const touching = (start, count, stride) =>
    assemble(`
      movabs $${start}, %rdi\n mov $${count}, %ecx\n 1: mov %rcx, (%rdi)\n add $${stride}, %rdi\n dec %ecx\n jnz 1b
      movabs $${start}, %rdi\n mov $${count}, %ecx\n 2: add (%rdi), %rax\n add $${stride}, %rdi\n dec %ecx\n jnz 2b\n syscall`);

  it('goes on past 4 GiB of memory with all that it had', () => {
    const [start, chunks] = [1n << 40n, 2300];
    const processor = touching(start, chunks, CHUNK_SIZE).load();
    // One page of each chunk, so that nothing tells in advance how much will be needed.
    for (let address = start, left = chunks; left > 0; left--, address += BigInt(CHUNK_SIZE)) {
      processor.memory.map(address, address + 4096n, 3);
    }
    assert.equal(toEnd(processor).kind, 'syscall');
    assert.equal(processor.registers.get(Reg.rax), BigInt((chunks * (chunks + 1)) / 2));
  });

  it('stops between instructions at the limit on memory, which counts only the pages that are touched', () => {
    const start = 1n << 40n;
    const processor = touching(start, 100, CHUNK_SIZE).load(new Memory(20 * 4096));
    processor.memory.map(start, start + (1n << 30n), 3);
    assert.throws(() => toEnd(processor), OutOfGuestMemory);
    // One page holds the code.
    assert.deepEqual([processor.instructionCount, processor.registers.number(Reg.rcx)], [2 + 4 * 19, 100 - 19]);
  });
});
