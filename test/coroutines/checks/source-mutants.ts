/** Mutants of the C and C++ lines that set a coroutine up or switch to one. The processor says which are broken. */
import { execFileSync, spawnSync } from 'node:child_process';
import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { buildExample, COMPILERS, exampleFile } from '../../support/examples';
import { lineOf, scratch } from '../../support/programs';

const [BAD, MISALIGNED, OVERFLOW] = ['bad-context', 'stack-misaligned', 'stack-overflow'];
const [RETURNED, CORRUPT] = ['entry-returned', 'shared-stack-corrupt'];

/** Some slips break the ABI or overwrite a neighbour, which a native run need not show. Those are model-labelled. */
const UNSEEN = true;

const UCONTEXT = {
  lines: ['getcontext(', 'makecontext('],
  ids: [BAD, RETURNED],
  slips: [
    [/ss_sp = \S+(?=;)/, '$& + 65536 * 64', BAD, UNSEEN],
    [/ss_size = .*;/, 'ss_size = 128;', OVERFLOW, UNSEEN],
    [/uc_link = &.*;/, 'uc_link = NULL;', RETURNED],
  ],
};

const TWO_CONTEXTS = /\((\S+), (\S+)\);/;
/** A program whose call is deleted has no switch there to be at fault, so that mutant is not made. */
const call = (example, file, marker) => ({
  example,
  file,
  lines: [marker, marker],
  slips: ['($2, $1);', '($1, $1);', '($2, $2);'].map((swapped) => [TWO_CONTEXTS, swapped, BAD]),
});
const copy = (example, file, marker, ...slips) => ({
  example,
  file,
  lines: [marker, marker],
  ids: [CORRUPT],
  halves: ['// copy in', '// copy out', example === 'shared-stack' ? '// enter the' : '// switch'],
  slips: slips.map((slip) => [...slip, CORRUPT]),
});

/** Runs of lines, the ids that a deletion or an exchange there may get, and ways to aim a line wrongly. */
export const PASSAGES = {
  'set-up': [
    {
      example: 'pool/sample',
      file: 'inc/context.h',
      lines: ['Registers::RSP] = top', 'Registers::R13] ='],
      ids: [BAD],
      slips: [
        ['= top;', '= top - 8;', MISALIGNED, UNSEEN],
        ['= top;', '= (uint64_t)stack;', OVERFLOW, UNSEEN],
        ['(uint64_t)coroutine_entry', '(uint64_t)coroutine_main', MISALIGNED],
        ['Registers::RSP]', 'Registers::RBP]', BAD],
        ['Registers::RIP]', 'Registers::R15]', BAD],
        ['Registers::R12]', 'Registers::R14]', BAD],
        ['Registers::R13]', 'Registers::R15]', BAD],
        ['callee_registers', 'caller_registers', BAD],
      ],
    },
    { example: 'ucontext', file: 'coro.cpp', ...UCONTEXT },
    { example: 'shared-stack', file: 'coroutine.c', ...UCONTEXT },
    { example: 'gmp', file: 'include/co.c', ...UCONTEXT },
    {
      example: 'shared-stack-asm',
      file: 'coroutine.cpp',
      lines: ['ctx.rip =', 'ctx.rsp ='],
      ids: [BAD],
      slips: [
        ['top - 8;', 'top;', MISALIGNED, UNSEEN],
        ['top - 8;', 'buffer + 8;', OVERFLOW, UNSEEN],
        ['ctx.rip =', 'ctx.rbx =', BAD],
        ['ctx.rsp =', 'ctx.rbp =', BAD],
      ],
    },
    {
      example: 'co-start',
      file: 'libco/co.c',
      lines: ['stack_switch_call(current', 'stack_switch_call(current'],
      ids: [BAD],
      slips: [
        ['+ STACK_SIZE', '+ STACK_SIZE - 8', MISALIGNED, UNSEEN],
        [' + STACK_SIZE', '', OVERFLOW, UNSEEN],
      ],
    },
  ],
  switch: [
    call('pool/sample', 'inc/context.h', '// enter the coroutine'),
    call('pool/sample', 'inc/context.h', '// leave for good'),
    call('pool/sample', 'inc/common.h', '// switch to the pool'),
    call('ucontext', 'coro.cpp', '// enter the coroutine'),
    call('ucontext', 'coro.cpp', '// leave the coroutine'),
    call('shared-stack', 'coroutine.c', '// enter the coroutine'),
    call('shared-stack', 'coroutine.c', '// leave the coroutine'),
    call('gmp', 'include/co.c', '// run the chosen one'),
    call('gmp', 'include/co.c', '// switch to G0'),
    call('shared-stack-asm', 'coroutine.cpp', '// switch'),
    copy(
      'shared-stack',
      'coroutine.c',
      '// copy in',
      [', co->size)', ', co->size / 2)'],
      ['- co->size', '- co->size - 16'],
    ),
    copy('shared-stack', 'coroutine.c', '// copy out', [', co->size)', ', co->size / 2)'], ['bottom', 'bottom - 16']),
    copy('shared-stack-asm', 'coroutine.cpp', '// copy in', ['size())', 'size() / 2)'], ['pointer,', 'pointer - 16,']),
    copy('shared-stack-asm', 'coroutine.cpp', '// copy out', ['top)', 'top - 64)'], ['pointer,', 'pointer + 16,']),
    {
      example: 'co-start',
      file: 'libco/co.c',
      lines: ['// move to the new stack', '// move to the new stack'],
      slips: [
        ['callq', 'jmpq', MISALIGNED, UNSEEN],
        ['"D"(co)', '"S"(co)', BAD],
        ['"r"(top), "r"(entry)', '"r"(entry), "r"(top)', BAD],
      ],
    },
    {
      example: 'co-start',
      file: 'libco/co.c',
      lines: ['if (setjmp(', 'if (setjmp('],
      ids: [BAD],
      halves: ['  longjmp('],
      slips: [['current->', 'all->', BAD]],
    },
  ],
};

/** `places` are the lines that a finding may name: for a deleted line, its neighbours, its passage and its other `halves`. */
export function mutantsOf({ example, file, lines, ids, halves = [], slips }) {
  const source = exampleFile(example.split('/')[0], file);
  const original = readFileSync(source, 'utf8').split('\n');
  const [first, last] = lines.map((marker) => lineOf(source, marker) - 1);
  const passage = Array.from({ length: last - first + 3 }, (_, index) => first + index);
  const mutants = [];
  for (let at = first; at <= last; at++) {
    const add = (change, text, places, rest = { ids }) =>
      mutants.push({
        example,
        file,
        name: `${example} ${file}:${at + 1} ${change}`,
        text: text.join('\n'),
        places,
        ...rest,
      });
    if (ids) add('deleted', original.with(at, ''), [...passage, ...halves.map((marker) => lineOf(source, marker))]);
    if (at < last) add('exchanged', original.with(at, original[at + 1]).with(at + 1, original[at]), [at + 1, at + 2]);
    for (const [from, to, id, isUnseen] of slips) {
      const changed = original[at].replace(from, to);
      const name = `as ${changed.split('//')[0].trim()}`;
      if (changed !== original[at]) add(name, original.with(at, changed), [at + 1], { ids: [id], isUnseen });
    }
  }
  return mutants;
}

/** With a null uc_link, a program ends early with status 0. Only the threads of gmp print in any order. */
function outcomeOf(example, file) {
  const { status, stdout } = spawnSync(file, { timeout: 3000, killSignal: 'SIGKILL', encoding: 'utf8' });
  return `${status} ${example === 'gmp' ? stdout.trim().split('\n').at(-1) : stdout}`;
}

export function buildMutant({ example, file, text, isUnseen = false }, compiler, level) {
  const [kind, program = 'main'] = example.split('/');
  const folder = scratch();
  cpSync(exampleFile(kind, '.'), folder, { recursive: true, filter: (source) => path.basename(source) !== 'bin' });
  writeFileSync(path.join(folder, file), text);
  execFileSync('make', ['-C', folder, ...COMPILERS[compiler], `OPT=${level}`, `bin/${program}`], { stdio: 'pipe' });
  const executable = path.join(folder, 'bin', program);
  const expected = outcomeOf(example, buildExample(example, compiler, level));
  return { executable, isBroken: isUnseen || outcomeOf(example, executable) !== expected };
}
