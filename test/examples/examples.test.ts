import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { readFileSync, readdirSync } from 'node:fs';
import path from 'node:path';
import { buildTarget, copyExample, listExamples, programsIn } from '../../src/build';
import { buildExample, exampleFile, examplesFolder } from '../support/examples';
import { lineOf, scratch } from '../support/programs';
import { needs } from '../support/tools';

const kinds = listExamples(examplesFolder).map(({ kind }) => kind);

/** Every program but two of the pool's checks itself, and ends with "ok". */
const runs = [
  { example: 'pool/sample', ending: 'ping: total 3\npong: total 303\ndone\n' },
  { example: 'pool/sleep_sort', input: '3 400 0 200', ending: '0\n200\n400\n' },
  { example: 'pool/binary_search', args: ['-l', '16', '-m', '100', '-b', '7'], ending: '\nok\n' },
  ...kinds.filter((kind) => kind !== 'pool').map((example) => ({ example, ending: '\nok\n' })),
];

function check(executable, { args = [], input = '', ending }) {
  const output = execFileSync(executable, args, { input, encoding: 'utf8', timeout: 60_000 });
  assert.equal(output.slice(-ending.length), ending);
}

describe('the examples', () => {
  needs('make', 'gcc', 'g++');

  for (const run of runs) {
    it(`${run.example}: a copy builds as for F5, with no warning, and runs`, async () => {
      const [kind, program = 'main'] = run.example.split('/');
      const copy = scratch();
      copyExample(examplesFolder, kind, copy);
      const main = programsIn(copy).find((file) => path.parse(file).name === program);
      const { executable, diagnostics } = await buildTarget(main);
      assert.deepEqual(diagnostics, []);
      check(executable, run);
    });
  }

  for (const [compiler, tool] of [['gcc', 'g++'], ['clang', 'clang++-19']] as const) {
    describe(`from their Makefiles, with ${compiler} -O2`, () => {
      needs(tool);
      for (const run of runs) it(run.example, () => check(buildExample(run.example, compiler, '-O2'), run));
    });
  }

  it('have every line at which their READMEs say to break', () => {
    for (const kind of kinds) {
      const sources = readdirSync(exampleFile(kind, '.'), { recursive: true })
        .filter((file) => /\.(c|cpp|h|S)$/.test(file))
        .map((file) => exampleFile(kind, file));
      const advice = readFileSync(exampleFile(kind, 'README.md'), 'utf8').split('## Where to break')[1];
      const markers = Array.from(advice.matchAll(/"([^"]+)"/g), (match) => match[1]);
      assert.ok(markers.length > 0, kind);
      for (const marker of markers) {
        const holders = sources.filter((file) => readFileSync(file, 'utf8').includes(marker));
        assert.equal(holders.length, 1, `${kind}: ${marker}`);
        lineOf(holders[0], marker);
      }
    }
  });
});
