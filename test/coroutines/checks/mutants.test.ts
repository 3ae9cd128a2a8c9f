import assert from 'node:assert/strict';
import path from 'node:path';
import { seeded } from '../../support/random';
import { needs } from '../../support/tools';
import { buildMutant, isRightLine, mutantsOf, SUBJECTS } from './mutants';
import { check } from './support';

const IDS = ['register-not-preserved', 'bad-context', 'stack-misaligned'];
const SAMPLE = 4;

async function verdictOn(mutant, level) {
  const { program, isBroken } = buildMutant(mutant, level);
  const { errors, text } = await check(program, [], { limit: 5e6 });
  if (!isBroken) return { verdict: errors.length === 0 ? 'harmless' : 'false error', text };
  if (errors.length === 0) return { verdict: 'missed', text };
  const file = path.basename(SUBJECTS[mutant.subject].assembly);
  const isRight = ({ id, place }) =>
    IDS.includes(id) && path.basename(place.file) === file && isRightLine(mutant, place.line);
  return { verdict: errors.every(isRight) ? 'named' : 'reported elsewhere', text };
}

describe('mutants of a switch', () => {
  needs('gcc', 'g++');

  const sweep = process.env.COROSCOPE_MUTANTS;
  if (sweep) {
    it('are reported, and none that is harmless is', async function () {
      this.timeout(0);
      const score = {};
      for (const mutant of Object.keys(SUBJECTS)
        .flatMap(mutantsOf)
        .filter(({ name }) => sweep === 'all' || name.match(sweep))) {
        const { verdict, text } = await verdictOn(mutant, process.env.COROSCOPE_MUTANTS_LEVEL ?? '-O2');
        const counts = (score[mutant.subject] ??= {});
        counts[verdict] = (counts[verdict] ?? 0) + 1;
        if (verdict !== 'named' && verdict !== 'harmless')
          console.log(`${verdict}: ${mutant.name}\n${text.replace(/^/gm, '    ')}`);
      }
      console.table(score);
      assert.deepEqual(
        Object.values(score).flatMap((counts) => counts['false error'] ?? []),
        [],
      );
    });
  } else {
    it('are all reported in a sample, most of them on their own line', async () => {
      const { pick } = seeded(7);
      const verdicts = [];
      for (const subject of Object.keys(SUBJECTS)) {
        for (let count = 0; count < SAMPLE; count++) {
          const mutant = pick(mutantsOf(subject));
          const { verdict, text } = await verdictOn(mutant, '-O2');
          assert.ok(verdict !== 'missed' && verdict !== 'false error', `${verdict}: ${mutant.name}\n${text}`);
          verdicts.push(verdict);
        }
      }
      const count = (wanted) => verdicts.filter((verdict) => verdict === wanted).length;
      assert.ok(count('named') > 2 * count('reported elsewhere'), verdicts.join());
    });
  }
});
