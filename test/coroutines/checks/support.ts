import assert from 'node:assert/strict';
import path from 'node:path';
import { runChecked } from '../../../src/cli/check/checked-run';
import { headlineOf } from '../../../src/coroutines/checks/text';
import { startGuest } from '../../support/guests';
import { lineOf } from '../../support/programs';

export const fixture = (name) => path.join(__dirname, 'fixtures', name);

export async function check(program, args: string[] = [], { checks = true, input = '', limit = 2e8 } = {}) {
  const cache = { root: process.env.COROSCOPE_CACHE, version: 'checks' };
  const { machine, seen } = startGuest(program, args, {
    input,
    cache,
    limits: { instructions: limit, output: 2 ** 20 },
  });
  try {
    const run = await runChecked(machine, { checks, hasOwnLimit: true, onFinding() {} });
    const errors = run.findings.filter(({ severity }) => severity === 'error');
    const text = run.findings.map((finding) => headlineOf(finding, path.basename)).join('\n');
    return { ...run, ...seen, errors, text };
  } finally {
    machine.dispose();
  }
}

/** There is one error, on the line that holds `marker`. */
export function assertError({ errors, text }, id, file, marker, message) {
  const found = errors.map(({ id, place }) => [id, path.basename(place.file), place.line]);
  assert.deepEqual(found, [[id, path.basename(file), lineOf(file, marker)]], text);
  assert.match(errors[0].message, message);
  return errors[0];
}

export function assertClean({ errors, text, ending }) {
  assert.equal(errors.length, 0, text);
  assert.deepEqual(ending, { kind: 'exited', status: 0 });
}

/** Every mutant is named or harmless. A sweep also prints how many are which. */
export async function assertNamed(mutants, verdictOn) {
  const score = {};
  const wrong = [];
  for (const mutant of mutants) {
    const { verdict, text } = await verdictOn(mutant);
    score[verdict] = (score[verdict] ?? 0) + 1;
    if (verdict !== 'named' && verdict !== 'harmless') wrong.push(`${verdict}: ${mutant.name}\n    ${text}`);
  }
  if (process.env.COROSCOPE_MUTANTS) console.log([...wrong, JSON.stringify(score)].join('\n'));
  else assert.notEqual(mutants.length, 0);
  assert.equal(wrong.length, 0, wrong.join('\n'));
}
