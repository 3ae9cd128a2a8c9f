import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { compile, scratch } from '../../support/programs';
import { needs } from '../../support/tools';
import { STYLES } from './styles';
import { check, fixture } from './support';

const BUILDS = [
  ['gcc', '-O0'],
  ['clang-19', '-O2'],
  ['gcc', '-O2'],
  ['clang-19', '-O0'],
];
/** Without the sweep each of these is built in one way. */
const SAMPLE =
  /^helped|^marks: (as|no load)|^inline: (as|a clob)|a late|an argument left|the top|the same|one stack|an arena|: the low end/;

/** Gives the files of the program, and the first line that the slip changes. */
function write({ files }, [, before, after]) {
  const folder = scratch();
  let changed;
  const sources = files.map((name) => {
    const original = readFileSync(fixture(`styles/${name}`), 'utf8');
    const text = before ? original.replace(before, after) : original;
    const line = text.split('\n').findIndex((own, index) => own !== original.split('\n')[index]) + 1;
    if (line > 0) changed = `${name}:${line}`;
    writeFileSync(path.join(folder, name), text);
    return path.join(folder, name);
  });
  assert.ok(changed || !before, `there is no ${before}`);
  return { sources, changed };
}

async function verify(style, slip, [compiler, level]) {
  const [, , , id, marker] = slip;
  const { sources, changed } = write(style, slip);
  const driver = sources[0].endsWith('.c') ? compiler : compiler.replace('gcc', 'g').replace(/(-19)?$/, '++$&');
  const program = compile(driver, ['-g', '-w', level, ...(style.flags ?? []), ...sources]);
  const { errors, text, ending, stdout } = await check(program, [], { limit: 2e7 });
  const context = `${compiler} ${level}: ${text}`;
  if (!id) {
    assert.deepEqual([errors, ending], [[], { kind: 'exited', status: 0 }], context);
    return assert.equal(stdout, spawnSync(program, { encoding: 'utf8' }).stdout);
  }
  assert.deepEqual([...new Set(errors.map((error) => error.id))], [id], context);
  for (const { file, line } of errors.map(({ place }) => place)) {
    const named = readFileSync(file, 'utf8').split('\n')[line - 1] ?? '';
    if (!marker) assert.equal(`${path.basename(file)}:${line}`, changed, context);
    else assert.ok(typeof marker === 'string' ? named.includes(marker) : marker.test(named), context);
  }
}

describe('the checks, on programs in other styles', () => {
  needs('gcc', 'g++', 'clang-19');
  const isSweep = process.env.COROSCOPE_MUTANTS !== undefined;

  let turn = 0;
  for (const [name, style] of Object.entries(STYLES)) {
    for (const slip of [['as it is'], ...style.slips]) {
      const title = `${name}: ${slip[0]}`;
      if (!isSweep && !SAMPLE.test(title)) continue;
      const builds = BUILDS.filter(([, level]) => level === (slip[5] ?? level));
      for (const build of isSweep ? builds : [builds[turn++ % builds.length]])
        it(`${title}, ${build.join(' ')}`, () => verify(style, slip, build));
    }
  }
});
