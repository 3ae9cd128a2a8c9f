import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { decode } from '../../../src/coroutines/code/decode';
import { declaredDialect } from '../../../src/coroutines/checks/routines/dialect';
import { instructionText } from '../../../src/coroutines/checks/routines/syntax';
import { compile, scratch } from '../../support/programs';
import { needs } from '../../support/tools';
import { check, fixture } from './support';

const HEADS = {
  att: '.globl green_swap, green_return',
  intel: '.intel_syntax noprefix\r\n.globl green_swap, green_return',
  'intel with prefix': '.intel_syntax\n.globl green_swap, green_return',
  nasm: 'global green_swap, green_return\nextern retire\nsection .text',
};

function assemble(dialect, lines) {
  const [source, object] = ['switch.s', 'switch.o'].map((name) => path.join(scratch(), name));
  writeFileSync(source, [HEADS[dialect], ...lines, ''].join('\n'));
  const [tool, ...flags] = dialect === 'nasm' ? ['nasm', '-felf64', '-Fdwarf'] : ['as'];
  execFileSync(tool, [...flags, '-g', source, '-o', object], { stdio: 'pipe' });
  return { source, object };
}

function codeOf({ object }) {
  execFileSync('objcopy', ['-Obinary', '-j.text', object, `${object}.bin`]);
  return readFileSync(`${object}.bin`);
}

/** Lines in AT&T syntax, by way of their machine code. */
function respelt(lines, dialect) {
  const code = codeOf(assemble('att', lines));
  const memory = { mappingAt: () => ({ end: code.length }), peek: () => code };
  return [...decode(memory, 0, code.length)].map((operation) => instructionText(operation, dialect));
}

describe('an instruction that a finding proposes', () => {
  needs('gcc', 'nasm');
  const swap = readFileSync(fixture('styles/green.S'), 'utf8').match(/^\s+(mov|ret).*/gm);
  const forms = `pushq 8(%rsi); popq -16(%rdi); movq $5, (%rdi); jmp *120(%rsi); call *%r12; leaq 8(%rsp), %rax
    subq $8, %rsp; movl %r8d, 4(%rdi); xchgq %rsp, (%rdi); stmxcsr 64(%rdi); fldcw 68(%rsi); pushq %rbp; ret`;

  function link(dialect, lines) {
    const built = assemble(dialect, ['green_swap:', ...lines, 'green_return:', 'call retire']);
    return { ...built, program: compile('gcc', ['-g', '-O2', fixture('styles/green.c'), built.object]) };
  }

  for (const dialect of Object.keys(HEADS)) {
    it(`assembles to the same code in ${dialect}`, () => {
      assert.deepEqual(codeOf(assemble(dialect, respelt([forms], dialect))), codeOf(assemble('att', [forms])));
    });

    it(`is the line that is missing from a switch in ${dialect}`, async () => {
      const lines = respelt(swap, dialect);
      const [missing] = lines.splice(9, 1);
      const { errors, text } = await check(link(dialect, lines).program);
      assert.equal(/`(.*?)`/.exec(errors[0].fix)[1], missing, text);
    });
  }

  it('is in AT&T syntax when the source is gone', async () => {
    const { source, program } = link('intel', respelt(swap, 'intel').toSpliced(9, 1));
    rmSync(source);
    assert.match((await check(program)).errors[0].fix, /^Add `movq 16\(%rsi\), %r14`/);
  });

  it('follows the last directive above it that is not in a comment', () => {
    const source = '# .intel_syntax\nnop\n.intel_syntax noprefix\n/* .att_syntax\n */ nop\n.att_syntax\nnop';
    assert.deepEqual(
      [2, 5, 7].map((line) => declaredDialect(source, line)),
      [undefined, 'intel', 'att'],
    );
  });
});
