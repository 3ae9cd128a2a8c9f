import assert from 'node:assert/strict';
import { execFileSync, spawnSync } from 'node:child_process';
import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { buildExample, exampleFile } from '../../support/examples';
import { lineOf, scratch } from '../../support/programs';
import { needs } from '../../support/tools';
import { check } from './support';

const UCONTEXT_SLIPS = [
  [/ss_sp = \S+(?=;)/, '$& + 65536 * 64'],
  [/ss_size = .*;/, 'ss_size = 128;'],
  [/uc_link = &.*;/, 'uc_link = NULL;'],
];

/** The lines that prepare a coroutine's first entry, and ways to aim them wrongly. */
const SET_UPS = {
  pool: {
    program: 'sample',
    file: 'inc/context.h',
    lines: ['Registers::RSP] = top', 'Registers::R13] ='],
    slips: [
      ['= top;', '= top - 8;'],
      ['= top;', '= (uint64_t)stack;'],
      ['(uint64_t)coroutine_entry', '(uint64_t)coroutine_main'],
      ['Registers::RSP]', 'Registers::RBP]'],
      ['Registers::R12]', 'Registers::R14]'],
      ['Registers::R13]', 'Registers::R15]'],
    ],
  },
  ucontext: { file: 'coro.cpp', lines: ['getcontext(', 'makecontext('], slips: UCONTEXT_SLIPS },
  'shared-stack': { file: 'coroutine.c', lines: ['getcontext(', 'makecontext('], slips: UCONTEXT_SLIPS },
  gmp: { file: 'include/co.c', lines: ['getcontext(', 'makecontext('], slips: UCONTEXT_SLIPS },
  'shared-stack-asm': {
    file: 'coroutine.cpp',
    lines: ['ctx.rip =', 'ctx.rsp ='],
    slips: [
      ['top - 8;', 'top;'],
      ['ctx.rip =', 'ctx.rbx ='],
      ['ctx.rsp =', 'ctx.rbp ='],
    ],
  },
  'co-start': {
    file: 'libco/co.c',
    lines: ['stack_switch_call(current', 'stack_switch_call(current'],
    slips: [
      ['+ STACK_SIZE', '+ STACK_SIZE - 8'],
      [' + STACK_SIZE', ''],
    ],
  },
};

function mutantsOf(kind) {
  const { file, lines, slips } = SET_UPS[kind];
  const original = readFileSync(exampleFile(kind, file), 'utf8').split('\n');
  const [first, last] = lines.map((marker) => lineOf(exampleFile(kind, file), marker) - 1);
  const mutants = [];
  for (let at = first; at <= last; at++) {
    const add = (change, lines) => mutants.push({ kind, first, last, name: `${kind}:${at + 1} ${change}`, lines });
    add('deleted', original.with(at, ''));
    if (at < last) add('exchanged', original.with(at, original[at + 1]).with(at + 1, original[at]));
    for (const [from, to] of slips) {
      const changed = original[at].replace(from, to);
      if (changed !== original[at]) add(`as ${changed.trim()}`, original.with(at, changed));
    }
  }
  return mutants;
}

/** Gives the program, and whether a native run of it fails. */
function build({ kind, lines }) {
  const { file, program = 'main' } = SET_UPS[kind];
  const folder = scratch();
  cpSync(exampleFile(kind, '.'), folder, { recursive: true, filter: (source) => path.basename(source) !== 'bin' });
  writeFileSync(path.join(folder, file), lines.join('\n'));
  execFileSync('make', ['-C', folder, 'OPT=-O0', `bin/${program}`], { stdio: 'pipe' });
  const executable = path.join(folder, 'bin', program);
  // With a null uc_link, a program ends early with status 0.
  const endOf = (file) => {
    const { status, stdout } = spawnSync(file, { timeout: 20_000, killSignal: 'SIGKILL', encoding: 'utf8' });
    return `${status} ${stdout.trim().split('\n').at(-1)}`;
  };
  return { executable, fails: endOf(executable) !== endOf(buildExample(`${kind}/${program}`)) };
}

async function verdictOn(mutant) {
  const { executable, fails } = build(mutant);
  const { errors, text } = await check(executable, [], { limit: 5e7 });
  // These break the ABI or overwrite a neighbour, which a native run need not show.
  const isBroken = fails || /- 8[;,]|top;|= 128|65536|\)stack;|current->stack,/.test(mutant.name);
  if (errors.length === 0) return { verdict: isBroken ? 'missed' : 'harmless', text };
  if (!isBroken) return { verdict: 'false error', text };
  const isInSetUp = ({ place: { file, line } }) =>
    file?.endsWith(SET_UPS[mutant.kind].file) && line > mutant.first && line <= mutant.last + 1;
  return { verdict: errors.every(isInSetUp) ? 'named' : 'reported elsewhere', text };
}

describe('mutants of a set-up', () => {
  needs('gcc', 'g++', 'make');

  it('are reported when they are broken, and only then', async function () {
    const sweep = process.env.COROSCOPE_MUTANTS;
    if (sweep) this.timeout(0);
    const chosen = sweep === 'all' ? /./ : new RegExp(sweep ?? '^co-start|^shared-stack:.*deleted');
    const verdicts = { named: [], harmless: [], 'reported elsewhere': [], missed: [], 'false error': [] };
    for (const mutant of Object.keys(SET_UPS).flatMap(mutantsOf)) {
      if (!chosen.test(mutant.name)) continue;
      const { verdict, text } = await verdictOn(mutant);
      verdicts[verdict].push(mutant.name);
      if (sweep) console.log(`${verdict}: ${mutant.name}\n${text.replace(/^/gm, '    ')}`);
    }
    if (sweep) console.table(Object.entries(verdicts).map(([verdict, names]) => [verdict, names.length]));
    assert.deepEqual([...verdicts.missed, ...verdicts['false error']], []);
  });
});
