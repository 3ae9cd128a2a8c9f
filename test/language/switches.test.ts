import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { analyse } from '../../src/language/analysis';
import { compileText } from '../support/programs';
import { needs } from '../support/tools';
import { fixture, poolSwitch, problemsIn, read, refusedLines } from './support';

const designs = {
  pool: poolSwitch.slice(poolSwitch.indexOf('# void coroutine_switch')).replaceAll('coroutine_switch', 'swap'),
  'rsp aimed at the record': read('examples/shared-stack-asm/coro_ctx_swap.S').replaceAll('coro_ctx_swap', 'swap'),
  ...Object.fromEntries(readdirSync(`${__dirname}/fixtures/designs`).map((name) => [name, fixture(`designs/${name}`)])),
};

/** The routine with one line dropped, two lines swapped, an offset moved or an argument mistaken for the other. */
function mutantsOf(text) {
  const lines = text.replace(/#.*/g, '').split('\n');
  return lines.flatMap((line, index) => {
    if (!/^\s+[a-z]/.test(line)) return [];
    const changes = [
      '',
      line.replace(/(\d+)\(/, (_, offset) => `${Number(offset) + 8}(`),
      line.replace(/\(%r([sd])i\)/, (_, letter) => (letter === 's' ? '(%rdi)' : '(%rsi)')),
      line.replace(/%r1([2-5])/, (_, digit) => (digit === '2' ? '%rbx' : `%r1${digit - 1}`)),
    ];
    const mutants = changes.filter((changed) => changed !== line).map((changed) => lines.with(index, changed));
    if (/^\s+[a-z]/.test(lines[index + 1])) mutants.push(lines.toSpliced(index, 2, lines[index + 1], line));
    return mutants.map((mutant) => ({ text: mutant.join('\n'), change: `${line.trim()} -> ${mutant[index].trim()}` }));
  });
}

function workNatively(texts) {
  const renamed = texts.map((text, index) => `${text.replace(/\b(swap|Lresumed)\b/g, `$1${index}`)}\nud2\n`);
  const table = `routines_end:\n.data\n.globl routines, routines_end\nroutines: .quad ${texts.map((_, index) => `swap${index}`)}, 0\n`;
  const flags = [`${__dirname}/fixtures/judge.c`, '-z', 'noexecstack'];
  const program = compileText('gcc', 'routines.s', renamed.join('') + table, flags);
  return [...execFileSync(program, { encoding: 'utf8' })].map((digit) => digit === '1');
}

function check(text, from, to, ...expected) {
  assert.ok(text.includes(from), from);
  const problems = problemsIn(text.replace(from, to));
  const found = problems.map(({ marked, message }) => `${marked}: ${message}`);
  assert.equal(found.length, expected.length, found.join('\n'));
  expected.forEach((pattern, index) => assert.match(found[index], pattern));
}

describe('switch routines', () => {
  needs('gcc');

  for (const [name, text] of Object.entries(designs)) {
    it(`warns of the mutants of "${name}" that fail on the processor, and of no other`, () => {
      const cases = [{ text, change: 'unchanged' }, ...mutantsOf(text)];
      const works = workNatively(cases.map((mutant) => mutant.text));
      assert.equal(works[0], true);
      assert.ok(works.filter((result) => !result).length > 20, 'most mutants fail');
      const wrong = cases.filter((mutant, index) => (problemsIn(mutant.text).length === 0) !== works[index]);
      assert.deepEqual(
        wrong.map((mutant) => `${mutant.change} ${works[cases.indexOf(mutant)] ? 'works' : 'fails'}`),
        [],
      );
    });
  }

  it('knows a switch by what it does, and has no warning for other correct designs', () => {
    const text = fixture('other-designs/all.S');
    assert.deepEqual(refusedLines(text), []);
    assert.deepEqual(problemsIn(text), []);
    assert.deepEqual([...analyse(text).routines], text.match(/(?<=^ENTRY\()(?!not_)\w+/gm));
  });

  it('names the register that is not saved or not restored', () => {
    check(poolSwitch, 'movq %r13, 96(%rdi)', '', /^movq 96\(%rsi\), %r13: %r13 is not saved,/);
    check(poolSwitch, 'movq %rsp, 64(%rdi)', '', /^movq 64\(%rsi\), %rsp: %rsp is not saved,/);
    check(poolSwitch, 'movq %rax, 120(%rdi)', '', /^jmpq \*120\(%rsi\): %rip is not saved,/);
    check(poolSwitch, 'movq 80(%rsi), %rbp', '', /^movq %rbp, 80\(%rdi\): %rbp is not restored,/);
    check(poolSwitch, 'movq 64(%rsi), %rsp', '', /%rsp is not restored,/);
    check(poolSwitch, 'movq %rbx, 72(%rdi)', 'movl %ebx, 72(%rdi)', /%rbx is not saved,/);
    check(poolSwitch, 'jmpq *120(%rsi)', 'ret', /%rip is not restored,/);
    check(
      poolSwitch.replace('movq %r14, 104(%rdi)', ''),
      'movq 104(%rsi), %r14',
      '',
      /^coroutine_switch: %r14 is not saved and not/,
    );
  });

  it('blames a missing push or pop on that register alone', () => {
    for (const text of [designs['own-stack.S'], designs['rsp aimed at the record']]) {
      for (const register of ['rbx', 'rbp', 'r12', 'r13', 'r14', 'r15']) {
        check(text, `pushq %${register}`, '', new RegExp(`: %${register} is not saved,`));
        check(text, `popq %${register}`, '', new RegExp(`: %${register} is not restored,`));
      }
    }
  });

  it('names both registers of a wrong slot', () => {
    check(
      poolSwitch,
      '88(%rsi), %r12',
      '96(%rsi), %r12',
      /%r12 is restored from another register's slot.*%r13 is saved/,
    );
    check(poolSwitch, '88(%rsi), %r12', '8(%rsi), %r12', /%r12 is restored from the wrong slot.* 88,.* 8\./);
    check(
      designs['own-stack.S'],
      '%rbx\n    popq %rbp',
      '%rbp\n    popq %rbx',
      /%rbp is restored.*%rbx is/,
      /%rbx is restored.*%rbp is/,
    );
  });

  it('points at the instruction that overwrites a base', () => {
    const places = {
      rsi: ['movq 64(%rsi)', 'movq 88(%rsi)', 'jmpq *'],
      rdi: ['movq %rbx, 72', 'movq %r12, 88', 'movq %rax, 120'],
    };
    for (const [base, lines] of Object.entries(places)) {
      const others = [
        `leaq .Lresumed(%rip), %${base}`,
        `movq (%rsp), %${base}`,
        `xorl %e${base.slice(1)}, %e${base.slice(1)}`,
      ];
      for (const overwrite of [`movq 16(%rsi), %${base}`, ...others]) {
        for (const line of lines) {
          const problems = problemsIn(poolSwitch.replace(line, `${overwrite}\n${line}`));
          const found = problems.map(({ marked, message }) => [marked, message.split(',')[0]]);
          assert.deepEqual(found, [[overwrite, `%${base} is overwritten here`]], `${overwrite} before ${line}`);
        }
      }
    }
  });

  it('names each register where the whole restoring half is missing', () => {
    const warned = problemsIn(poolSwitch.replace(/movq \d+\(%rsi\).*/g, '')).map(
      ({ message }) => message.split(',')[0],
    );
    assert.deepEqual(
      warned,
      ['rsp', 'rbx', 'rbp', 'r12', 'r13', 'r14', 'r15'].map((name) => `%${name} is not restored`),
    );
  });

  it('counts the return address', () => {
    check(designs['return-address.S'], 'leaq 8(%rsp)', 'leaq (%rsp)', /%rsp is off by -8 bytes/);
  });

  it('waits while a line of the routine is half typed', () => {
    check(poolSwitch, 'movq %r13, 96(%rdi)', 'movq %r13, 96(%r', /parentheses/);
  });

  it("gives a compiler's functions no warning, even where the file does not say who made it", () => {
    const text = execFileSync('gcc', ['-O2', '-S', '-o', '-', 'examples/gmp/include/co.c'], { encoding: 'utf8' });
    assert.deepEqual(problemsIn(text.replace(/\.ident.*/, '')), []);
  });
});
