import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import path from 'node:path';
import { analyse } from '../../src/language/analysis';
import { integerMnemonics } from '../../src/language/errors/integer-forms';
import { root, scratch } from '../support/programs';
import { seeded } from '../support/random';
import { needs } from '../support/tools';
import { errorsIn, fixture, poolSwitch, problemsIn, refusedLines } from './support';

/** A line, what its error says, and the line after its quick fix, if it has one. */
const broken: [string, RegExp, string?][] = [
  ['mvoq %rax, %rbx', /^Unknown instruction mvoq/, 'movq %rax, %rbx'],
  ['frobnicate %rax', /^Unknown instruction frobnicate\.$/],
  ['movq %rax, %rbx ; keep it', /A comment starts with #/, 'movq %rax, %rbx # keep it'],
  ['movq %rbxx, 72(%rdi)', /^Unknown register %rbxx/, 'movq %rbx, 72(%rdi)'],
  ['movq %rax, 8(%rid)', /^Unknown register %rid/, 'movq %rax, 8(%rdi)'],
  ['movq %r16, %rax', /^Unknown register %r16\.$/],
  ['movq 8(%rdi), 8(%rsi)', /two memory operands/],
  ['vaddps (%rax), (%rbx), %xmm0', /two memory operands/],
  ['movq %eax, 8(%rdi)', /^Size mismatch: movq needs 64 bits here, but %eax has 32/],
  ['movl %rax, %rbx', /^Size mismatch/, 'movq %rax, %rbx'],
  ['mov %eax, %rbx', /^Size mismatch/],
  ['pushl %eax', /^Size mismatch: x86-64 has no pushl/],
  ['push %eax', /^Size mismatch/],
  ['movzbl %ax, %eax', /^Size mismatch/],
  ['movq $0x100000000, (%rdi)', /does not fit/],
  ['vaddps %xmm0, %ymm1, %ymm2', /kinds or sizes/],
  ['movq %rsp, 64(rdi)', /^Missing %/, 'movq %rsp, 64(%rdi)'],
  ['movq rsp, 64(%rdi)', /^Missing %/, 'movq %rsp, 64(%rdi)'],
  ['leaq (%rax,rbx,8), %rcx', /^Missing %/, 'leaq (%rax,%rbx,8), %rcx'],
  ['jmp 7f', /^Undefined local label 7f/],
  ['movq %rax，%rbx', /full-width/, 'movq %rax,%rbx'],
  ['movq %rax, 8（%rdi）', /full-width/, 'movq %rax, 8(%rdi)'],
  ['here：', /full-width/, 'here:'],
  ['movq\u3000％rax, %rbx ＃ 注释，好', /full-width/, 'movq %rax, %rbx # 注释，好'],
  ['addq ￥8, %rsp', /full-width/, 'addq $8, %rsp'],
  ['.ascii “你好，世界”', /full-width/, '.ascii "你好，世界"'],
  ['movq %rax %rbx', /Expected a comma/, 'movq %rax, %rbx'],
  ['movq %rax, %rbx 保存', /Expected a comma or a comment/],
  ['movq %rax,', /operand is missing/],
  ['movq %rax', /takes 2, and has 1/],
  ['movq %rax, $1', /immediate cannot be the last/],
  ['movq %rip, 120(%rdi)', /%rip can only be the base/],
  ['movq [%rdi + 8], %rax', /Intel syntax/],
  ['movq (%rdi + 8), %rax', /is not an operand/],
  ['movq 8(%rdi, %rax', /parentheses/],
  ['movq (%rax,%rbx,3), %rax', /scale/],
  ['movq (%rax,%rsp), %rax', /is not an address/],
  ['shlq %rax, %rbx', /immediate or %cl/],
  ['leaq %rax, %rbx', /takes an address/],
  ['movb %ah, %sil', /%ah cannot be used/],
  ['movq *8(%rdi), %rax', /Only jmp and call/],
  ['.golbl f', /^Unknown directive/, '.globl f'],
  ['.endif', /no matching start/],
];

function fixed(text, { fix }) {
  const edits = fix?.edits.toSorted((a, b) => b.start - a.start);
  return edits?.reduce((result, edit) => result.slice(0, edit.start) + edit.text + result.slice(edit.end), text);
}

const linesOf = (problems) => [...new Set(problems.map(({ line }) => line))];

describe('errors in assembly', () => {
  needs('gcc', 'g++', 'clang++-19', 'objdump');

  it('says what is wrong with a line, and has a fix where it is certain', () => {
    for (const [line, message, mended] of broken) {
      const errors = errorsIn(line);
      assert.ok(errors.length > 0, line);
      for (const error of errors) assert.match(error.message, message, line);
      assert.equal(fixed(line, errors[0]), mended, line);
    }
  });

  it('agrees with as that those lines are wrong, and the mended ones right', () => {
    // It gives no line for an undefined label, and takes ￥8 for the name of a symbol.
    const lines = broken.map(([line]) => line).filter((line) => !/7f|￥/.test(line));
    const text = [...lines, ''].join('\n');
    const mended = [...broken.flatMap(([, , line]) => line ?? []), ''].join('\n');
    assert.deepEqual([refusedLines(mended), problemsIn(mended)], [[], []]);
    const expected = lines.map((_, index) => index + 1);
    assert.deepEqual(refusedLines(text), expected);
    assert.deepEqual(linesOf(errorsIn(text)), expected);
  });

  it('finds what as lets through and the linker refuses', () => {
    const cases = [
      ['movq rax, %rbx', 'movq %rax, %rbx'],
      ['pushq $rbx', 'pushq %rbx'],
      ['jmp *rax', 'jmp *%rax'],
      ['jmp .Lbcak\n.Lback: ret', 'jmp .Lback\n.Lback: ret'],
      ['leaq .coroutine_rte(%rip), %rax\n.coroutine_ret:', 'leaq .coroutine_ret(%rip), %rax\n.coroutine_ret:'],
    ];
    for (const [text, mended] of cases)
      assert.deepEqual(
        errorsIn(text).map((error) => fixed(text, error)),
        [mended],
      );
  });

  it('finds labels that are repeated, or lack their colon, and comments that are directives', () => {
    for (const text of [
      'a: nop\na: nop\n',
      '.globl f\nf\nret\n',
      'nop\n# if it is zero, stop\nret\n',
      'nop\n# else go on\n',
    ]) {
      assert.deepEqual(linesOf(errorsIn(text)), refusedLines(text), text);
      assert.deepEqual(refusedLines(text), [2], text);
    }
    assert.deepEqual(errorsIn('nop\n# if it is zero, stop\n', { isPreprocessed: false }), []);
  });

  it('has none for macros, conditions and every odd thing that as accepts', () => {
    const text = fixture('correct.S');
    assert.deepEqual(refusedLines(text), []);
    assert.deepEqual(problemsIn(text), []);
    assert.deepEqual(problemsIn(`\ufeff${text.replaceAll('\n', '\r\n')}`), []);
  });

  it('reports an error in a macro where it is used, and only in the branch that is on', () => {
    const text =
      '#define SAVE(r) movq %r, (%rdi)\n.macro keep r\npushq %\\r\n.endm\nSAVE(rbx)\nSAVE(ebx)\nkeep rbx\nkeep rxb\n#ifdef __x86_64__\nbad\n#else\nworse\n#endif\n';
    assert.deepEqual(linesOf(errorsIn(text)), [6, 8, 10]);
  });

  it('reads macros from a header, and guesses at nothing where the header is missing', () => {
    const text =
      '#include "asm.h"\nENTRY(f)\nmovq ARG, 8(BASE)\nENTYR(g)\nmovq (%rax), (%rbx)\nmvoq %rax, %rbx\nmovl ARG, %eax\n';
    const readInclude = () => '#define ENTRY(n) .globl n; n:\n#define ARG %rdi\n#define BASE %rsi\n';
    assert.deepEqual(linesOf(errorsIn(text, { readInclude })), [4, 5, 6, 7]);
    assert.deepEqual(linesOf(errorsIn(text)), [5, 6]);
  });

  it("leaves other processors' files alone", () => {
    const arm = 'swap:\n stp x19, x20, [x0]\n mov x2, sp\n ldp x19, x20, [x1]\n ret\n';
    const riscV = 'swtch:\n sd ra, 0(a0)\n sd sp, 8(a0)\n ld ra, 0(a1)\n ret\n';
    const i386 = 'swtch:\n movl 4(%esp), %eax\n pushl %ebp\n pushl %ebx\n movl %esp, (%eax)\n ret\n';
    const powerPc = 'swap:\n mflr 0\n std 14, 8(3)\n std 15, 16(3)\n blr\n';
    for (const text of [arm, riscV, i386, powerPc]) assert.deepEqual(problemsIn(text), []);
  });

  it('agrees with as on random integer instructions', () => {
    const { pick } = seeded(8);
    const operands = '%rax %r12 %eax %r9d %ax %cl %ah %sil $1 $-1 8(%rdi) (%r8,%rcx,4) x(%rip) %fs:8 %xmm0'.split(' ');
    // Branches, string moves, the long form of div and the moves of vector registers have rules that are not checked.
    const mnemonics = integerMnemonics.filter((name) => !/^(j|call|movs.$|i?div|cmov[^e]|set[^e])/.test(name));
    const lines = Array.from({ length: 4000 }, () => {
      return `${pick(mnemonics)} ${Array.from({ length: pick([1, 2, 2, 2, 2, 3]) }, () => pick(operands))}`;
    }).filter((line) => !/^movq .*xmm/.test(line));
    const text = `${lines.join('\n')}\n`;
    const [theirs, ours] = [new Set(refusedLines(text)), new Set(linesOf(errorsIn(text)))];
    assert.ok(theirs.size > 1000 && lines.length - theirs.size > 300);
    assert.deepEqual(
      lines.filter((_, index) => theirs.has(index + 1) !== ours.has(index + 1)),
      [],
    );
  });

  it('accepts whatever objdump prints and as accepts, AVX-512 included', () => {
    const { below, pick } = seeded(9);
    const starts = [
      () => pick([[], [0x66], [0x48]]),
      () => [...pick([[], [0x66], [0xf2], [0xf3], [0x66, 0x48]]), 0x0f, ...pick([[], [0x38], [0x3a]])],
      () => [0xc4, 0xe1 + below(3), below(256) | pick([0, 0x78])],
      () => [0x62, 0xf1 + below(3), below(256) | pick([4, 0x7c]), 8 | (below(3) << 5) | below(2)],
    ];
    const bytes = Array.from({ length: 12_000 }, () => [
      ...pick(starts)(),
      below(256),
      below(256),
      1,
      2,
      0,
      0,
      0x90,
      0x90,
    ]);
    const file = path.join(scratch(), 'code');
    writeFileSync(file, Buffer.from(bytes.flat()));
    const flags = ['-D', '-bbinary', '-mi386:x86-64', '--no-show-raw-insn', file];
    const listing = execFileSync('objdump', flags, { encoding: 'utf8', maxBuffer: 1 << 26 });
    const lines = [...new Set(listing.match(/(?<=:\t).*/g))].map((line) => `${line.replace(/#.*/, '')}; nop`);
    const refused = new Set(refusedLines(`${lines.join('\n')}\n`, 'input.s'));
    const text = lines.filter((_, index) => !refused.has(index + 1)).join('\n');
    const { instructions, problems } = analyse(text);
    assert.ok(new Set(instructions.map(({ name }) => name)).size > 600);
    assert.deepEqual(
      problems.filter(({ severity }) => severity === 'error'),
      [],
    );
  });

  for (const [compiler, ...flags] of [
    ['g++', '-O3', '-g', '-march=sapphirerapids', '-fverbose-asm', '-fPIC'],
    ['g++', '-O2', '-masm=intel'],
    ['clang++-19', '-O3', '-g', '-march=znver4', '-fno-pic'],
  ]) {
    it(`has nothing to say of the output of ${compiler} ${flags.join(' ')}`, () => {
      const source = path.join(root, 'test/language/fixtures/varied.cpp');
      const text = execFileSync(compiler, [...flags, '-S', '-o', '-', source], { encoding: 'utf8' });
      assert.ok(analyse(text).instructions.length > 200);
      assert.deepEqual(problemsIn(text), []);
    });
  }

  it('takes any half-typed or scrambled text', () => {
    const { below, pick } = seeded(10);
    const pieces = [...'()%$,;:#"\'\\*{}[]@=\n', '/*', '.macro ', '.endm', '.rept 9\n', '#if ', '#define ', '##', '（'];
    for (const text of [poolSwitch, fixture('correct.S'), fixture('other-designs/all.S').slice(0, 1500)]) {
      for (let round = 0; round < 70; round++) {
        const at = below(text.length);
        const damaged = text.slice(0, at) + pick(pieces) + pick(['', text.slice(at + below(9))]);
        for (const { start, end } of analyse(damaged).problems)
          assert.ok(0 <= start && start <= end && end <= damaged.length);
      }
    }
  });

  it('ends on macros that never would', () => {
    const doubling = Array.from({ length: 40 }, (_, n) => `#define M${n} M${n + 1} M${n + 1}\n`).join('');
    const texts = [
      `${doubling}.byte M0`,
      '.macro a x\na \\x\\x\na \\x\n.endm\na 1',
      '.rept 99\n'.repeat(9) + '.endr\n'.repeat(9),
    ];
    for (const text of [...texts, '#include "self"\n#include "self"', '.include "self"\n.include "self"']) {
      assert.deepEqual(errorsIn(text, { readInclude: () => text }), []);
    }
  });
});
