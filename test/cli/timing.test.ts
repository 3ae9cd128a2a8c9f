import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import path from 'node:path';
import { figureIn } from '../../src/cli/sweep';
import { drawSweep } from '../../src/views/sweep';
import { buildExample, exampleFile } from '../support/examples';
import { cli, compileText, lineOf, scratch } from '../support/programs';
import { needs } from '../support/tools';

const search = () => buildExample('pool/binary_search', 'gcc', '-O2');
const source = exampleFile('pool', 'src/binary_search.cpp');
const coroscope = (...words) => spawnSync(process.execPath, [cli, ...words], { encoding: 'utf8' });

describe('coroscope timing', () => {
  needs('g++', 'make');

  it('puts the hidden latency on the line after the prefetch, and in the coroutines', () => {
    const output = path.join(scratch(), 'report.json');
    const { status, stdout } = coroscope('timing', '--format=json', '-o', output, search(), '-l', '22', '-m', '1200');
    assert.deepEqual([status, stdout.split('\n').at(-2)], [0, 'ok']);
    const { total, lines, threads } = JSON.parse(readFileSync(output, 'utf8'));
    const row = (marker) => lines.find(({ file, line }) => file === source && line === lineOf(source, marker));
    const probes = 1200 * 20;
    assert.deepEqual([row('__builtin_prefetch').prefetches, row('// plain probe').reads], [probes, probes]);
    assert.ok(row('// prefetched probe').hidden > row('// prefetched probe').waited);
    assert.ok(row('// plain probe').hidden < row('// plain probe').waited);
    assert.equal(threads.find(({ id }) => id === 1).prefetches, 0);
    assert.equal(threads.find(({ id }) => id === 2).prefetches, 20);
    assert.equal(threads.find(({ id }) => id === undefined).prefetches, 20 * (1200 - 999));
    for (const rows of [lines, threads])
      assert.equal(
        rows.reduce((sum, { l1Misses }) => sum + l1Misses, 0),
        total.l1Misses,
      );
  });

  it('has the same report in the debugger, which says when the model is off', () => {
    const program = [search(), '-l', '12', '-m', '20'];
    const { stderr: report } = coroscope('timing', '--rows=3', ...program);
    assert.match(report, /^Modelled, not measured[^]*by line[^]*by coroutine/);
    const debug = (...flags) =>
      coroscope('debug', '--batch', '-ex', 'run', '-ex', 'info timing 3', ...flags, ...program);
    assert.match(debug('--timing').stdout, /Modelled, not measured[^]*#\d+ lookup_coroutine/);
    assert.match(debug().stderr, /The timing model is off/);
  });
});

describe('coroscope sweep', () => {
  needs('g++', 'make');

  it('finds that batching loses on a small table, and that 16 beats 1 and 64 on a large one', () => {
    const output = path.join(scratch(), 'figures.csv');
    const options = ['-o', output, '--vary=b=1,16,64', '--figure=plain', '--figure=batched'];
    assert.equal(coroscope('sweep', ...options, search(), '-l', '26', '-b', '{b}', '-m', '2000').status, 0);
    const rows = readFileSync(output, 'utf8').trim().split('\r\n').slice(1);
    const [one, sixteen, many] = rows.map((row) => row.split(',').slice(1).map(Number));
    const { stdout } = coroscope('run', '--timing', search(), '-l', '20', '-m', '2000');
    const small = [figureIn(stdout, 'plain'), figureIn(stdout, 'batched')];
    assert.ok(small[1] > 3 * small[0] && sixteen[1] < 1.5 * sixteen[0], rows.join('\n'));
    assert.ok(sixteen[1] < one[1] && sixteen[1] < many[1], rows.join('\n'));
  });

  const echo = () =>
    compileText(
      'gcc',
      'echo.c',
      `#include <stdio.h>\n#include <stdlib.h>
      int main(int c, char **v) { printf("got %s, set %s\\n", v[1], getenv("X")); return v[1][0] == '3'; }`,
      ['-static'],
    );

  it('passes options on, and plots the runs that worked', () => {
    const output = path.join(scratch(), 'plot.svg');
    const options = [
      '-o',
      output,
      '--vary=n=1,3,5',
      '--figure=got',
      '--figure=set',
      '--env',
      'X={n}0',
      '--max-memory=unlimited',
    ];
    const { status, stdout, stderr } = coroscope('sweep', ...options, echo(), '{n}');
    assert.deepEqual([status, stderr], [1, 'coroscope: That run ended with status 1.\n']);
    assert.match(stdout, /1 +1 +10\n +3 +\? +\?\n +5 +5 +50\n/);
    assert.equal(readFileSync(output, 'utf8').match(/<circle/g).length, 4);
  });

  it('refuses what is wrong before anything runs', () => {
    const output = path.join(scratch(), 'plot.svg');
    const refusal = (...words) => {
      const { status, stdout, stderr } = coroscope('sweep', '--vary=n=1', '--figure=got', ...words);
      assert.deepEqual([status, stdout, existsSync(output)], [125, '', false]);
      return stderr;
    };
    assert.match(refusal('-o', output, 'program', 'n'), /Write \{n\}/);
    assert.match(refusal('-o', `${output}/in.svg`, 'program', '{n}'), /cannot be written/);
    assert.match(refusal('-o', 'plot.gif', 'program', '{n}'), /must end in one of .svg, .csv/);
    assert.match(refusal('--timing-parameter=l1Size={n}', 'program'), /"l1Size" must be a multiple of 512/);
  });

  it('reads the first number after the text', () => {
    const output =
      'warm-up: 9\r\nnaive v2: 1,234.5 ns per search, 41.15 ns per access\r\nwarm-up: -2e3 ns\r\nnaive done\n';
    assert.deepEqual(
      ['naive', 'search,', 'warm-up', 'done'].map((text) => figureIn(output, text)),
      [1234.5, 41.15, -2000, undefined],
    );
  });

  it('keeps names as text in the plot', () => {
    const name = '<script>"&\n';
    const plot = drawSweep({
      title: name,
      variables: [{ name, values: [name] }],
      figures: [name],
      runs: [{ values: [name], figures: [0] }],
    });
    assert.doesNotMatch(plot, /<script|NaN|&(?![#\w]+;)/);
  });
});
