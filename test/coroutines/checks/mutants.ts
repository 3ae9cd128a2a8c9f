/** Mutants of a switch in assembly. Only that file is assembled again, and the processor says which are broken. */
import { execFileSync, spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { exampleFile } from '../../support/examples';
import { compile, scratch } from '../../support/programs';
import { fixture } from './support';

export const SUBJECTS = {
  pool: {
    assembly: exampleFile('pool', 'lib/context.S'),
    routine: 'coroutine_switch',
    sources: [exampleFile('pool', 'src/sample.cpp')],
    flags: ['-std=c++17', '-fno-omit-frame-pointer', `-I${exampleFile('pool', 'inc')}`],
  },
  'shared-stack-asm': {
    assembly: exampleFile('shared-stack-asm', 'coro_ctx_swap.S'),
    routine: 'coro_ctx_swap',
    sources: ['main.cpp', 'coroutine.cpp'].map((name) => exampleFile('shared-stack-asm', name)),
    flags: ['-std=c++20'],
    // rsp and rip go by way of rax.
    halves: { 10: 27, 11: 26, 26: 11, 27: 10 },
    // Its caller's frame is copied in after the switch, and the witness's would not be.
    witnessed: [fixture('private-stacks.cpp'), exampleFile('shared-stack-asm', 'coroutine.cpp')],
  },
  pushing: { assembly: fixture('pushing.S'), routine: 'switch_stacks', sources: [fixture('pushing.c')], flags: [] },
  green: {
    assembly: fixture('styles/green.S'),
    routine: 'green_swap',
    until: 'green_return',
    sources: [fixture('styles/green.c')],
    flags: [],
  },
  tasks: {
    assembly: fixture('styles/tasks.S'),
    routine: 'task_jump',
    sources: [fixture('styles/tasks.cpp')],
    flags: [],
  },
};

const REGISTERS = ['rbx', 'rbp', 'r12', 'r13', 'r14', 'r15'];
const OTHER_REGISTER = { rdi: 'rsi', rsi: 'rdi', rax: 'rcx', rcx: 'rdx', rdx: 'rax', rsp: 'rbp' };
const REGISTER_OR_SLOT = /\b(r\d+|r[a-d]x|rbp|rsp\b(?![)\]+]))|(0x[\da-f]+|\d\d+)(?=[(\]])|mxcsr|cw\b/g;
const isInstruction = (line) => /^\s+[a-z]/.test(line);

/** The line with each offset a word up and down, and with each register replaced by another. */
function misdirections(line) {
  const [code] = line.split('#');
  const at = (match, text) => code.slice(0, match.index) + text + code.slice(match.index + match[0].length);
  const offsets = [...code.matchAll(/-?\b(0x[\da-f]+|\d+)(?=[(,\]])/g)].flatMap((match) =>
    [8, -8].map((by) => at(match, parseInt(match[0]) + by)),
  );
  const registers = [...code.matchAll(/\br([a-d]x|[sd]i|[sb]p|\d+)\b/g)].map((match) =>
    at(match, OTHER_REGISTER[match[0]] ?? REGISTERS[(REGISTERS.indexOf(match[0]) + 1) % REGISTERS.length]),
  );
  return [...offsets, ...registers];
}

/** Every mutant keeps the numbers of its lines. `changed` are those that it differs in. */
export function mutantsOf(subject) {
  const lines = readFileSync(SUBJECTS[subject].assembly, 'utf8').split('\n');
  const end = lines.indexOf(`${SUBJECTS[subject].until}:`) >>> 0;
  const indexes = [...lines.keys()].filter((index) => index < end && isInstruction(lines[index]));
  return indexes.flatMap((index, order) => {
    const mutant = (kind, changes) => ({
      subject,
      kind,
      name: `${subject}: ${kind} ${index + 1} (${Object.values(changes)
        .join(';')
        .replace(/\s*#[^;]*|\s+/g, ' ')
        .trim()})`,
      changed: Object.keys(changes).map((other) => Number(other) + 1),
      original: lines,
      text: Object.assign([...lines], changes).join('\n'),
    });
    const next = indexes[order + 1];
    const isNextTo = next !== undefined && !lines.slice(index, next).some((line) => /^\S+:/.test(line));
    return [
      mutant('delete', { [index]: '' }),
      ...(isNextTo ? [mutant('swap', { [index]: lines[next], [next]: lines[index] })] : []),
      ...misdirections(lines[index]).map((line) => mutant('misdirect', { [index]: line })),
    ];
  });
}

function runNatively(program) {
  const { status, stdout } = spawnSync(program, { timeout: 1000, maxBuffer: 2 ** 16, encoding: 'utf8' });
  return JSON.stringify({ status, stdout });
}

const expectations = new Map();

/** Gives the mutant's program, and whether it fails natively or under the witness of the ABI. */
export function buildMutant({ subject, text }, level) {
  const { assembly, routine, sources, witnessed = sources, flags } = SUBJECTS[subject];
  const driver = sources.every((file) => !file.endsWith('.cpp')) ? 'gcc' : 'g++';
  const include = `-I${path.dirname(assembly)}`;
  const objects = (files) => files.map((file) => compile(driver, ['-c', '-g', level, include, ...flags, file]));
  const witness = compile('gcc', [
    '-c',
    `-DWRAPPER=__wrap_${routine}`,
    `-DREAL=__real_${routine}`,
    fixture('witness.S'),
  ]);
  const build = (source) => {
    const [file, object, ...programs] = [path.basename(assembly), 'switch.o', 'plain', 'witnessed'];
    const cwd = scratch();
    writeFileSync(path.join(cwd, file), source);
    execFileSync('as', ['-g', '--noexecstack', file, '-o', object], { cwd });
    const inputs = [objects(sources), [...objects(witnessed), witness, `-Wl,--wrap=${routine}`]];
    return programs.map((name, index) => () => {
      execFileSync(driver, [...inputs[index], object, '-lm', '-o', name], { cwd, stdio: 'pipe' });
      return path.join(cwd, name);
    });
  };
  const key = `${subject} ${level}`;
  if (!expectations.has(key))
    expectations.set(
      key,
      build(readFileSync(assembly, 'utf8')).map((link) => runNatively(link())),
    );
  const [plain, withWitness] = build(text);
  const program = plain();
  const [expected, expectedWithWitness] = expectations.get(key);
  return { program, isBroken: runNatively(program) !== expected || runNatively(withWitness()) !== expectedWithWitness };
}

/**
 * A finding is on the right line if it is on a changed one. A deleted line has none, so there it is the other half of
 * its save or load: a line that names the same register or slot, or else the instruction next to it.
 */
export function isRightLine({ subject, kind, changed, original }, line) {
  if (kind !== 'delete') return changed.includes(line);
  const [deleted] = changed;
  if (SUBJECTS[subject].halves?.[deleted] === line) return true;
  const words = (text) => text.split('#')[0].match(REGISTER_OR_SLOT) ?? [];
  if (words(original[deleted - 1]).some((word) => words(original[line - 1]).includes(word))) return true;
  const between = original.slice(Math.min(line, deleted), Math.max(line, deleted) - 1);
  return !between.some(isInstruction);
}

/** The mutant with a finding's advice taken, if that is an instruction to write, add, remove or exchange. */
export function withFix(mutant, { place, fix, related }) {
  const lines = mutant.text.split('\n');
  const at = place.line - 1;
  const relatedAt = (words) => (related.find(({ message }) => message.includes(words))?.place ?? place).line - 1;
  const [first, second] = /`(.*?)`/.exec(fix)?.[1].split('; ') ?? [];
  const other = relatedAt('has to match');
  if (first?.includes('…')) return undefined;
  if (fix.startsWith('Exchange')) [lines[at], lines[other]] = [lines[other], lines[at]];
  else if (fix.startsWith('Remove')) lines[at] = '';
  else if (fix.startsWith('Write')) Object.assign(lines, second && { [other]: second }, { [at]: first });
  else if (fix.endsWith('at its end.')) {
    const end = lines.findIndex((line, index) => index > at && line.trim() !== '' && !/^\.\w+:/.test(line));
    lines.splice(end < 0 ? lines.length : end, 0, first);
  } else if (fix.startsWith('Add')) {
    const gap = relatedAt('goes before');
    const previous = lines.findLastIndex((line, index) => index < gap && isInstruction(line));
    const isReached = previous >= 0 && !/^\s*(jmp|ret|call|ud2|hlt)/.test(lines[previous]);
    lines.splice(isReached ? previous + 1 : gap, 0, first);
  } else return undefined;
  return { ...mutant, text: `${lines.join('\n')}\n` };
}
