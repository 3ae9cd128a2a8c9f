import path from 'node:path';
import { seeded } from '../../support/random';
import { needs } from '../../support/tools';
import { buildMutant, isRightLine, mutantsOf, SUBJECTS, withFix } from './mutants';
import { assertNamed, check } from './support';

const IDS = ['register-not-preserved', 'bad-context', 'stack-misaligned'];
const SAMPLE = 2;
/** Each needs more than the routine's own saves and loads: its end, its first start, or the declared struct. */
const HARD =
  /^pool: (delete 3[14]|misdirect 22 .*(rsi|rcx))|^shared-stack-asm: (swap 2[45]|delete 2[78])|^tasks: delete 19/;

async function verdictOn(mutant, level) {
  const { program, isBroken } = buildMutant(mutant, level);
  const { errors, text } = await check(program, [], { limit: 5e6 });
  if (!isBroken) return { verdict: errors.length === 0 ? 'harmless' : 'false error', text };
  if (errors.length === 0) return { verdict: 'missed', text };
  const file = path.basename(SUBJECTS[mutant.subject].assembly);
  const isRight = ({ id, place }) =>
    IDS.includes(id) && path.basename(place.file) === file && isRightLine(mutant, place.line);
  const mended = withFix(mutant, errors[0]);
  if (mended && buildMutant(mended, level).isBroken) return { verdict: 'wrong fix', text: `${text} ${errors[0].fix}` };
  return { verdict: errors.every(isRight) ? 'named' : 'reported elsewhere', text };
}

describe('mutants of a switch in assembly', () => {
  needs('gcc', 'g++');
  const sweep = process.env.COROSCOPE_MUTANTS;

  for (const subject of Object.keys(SUBJECTS)) {
    it(`are named when they are broken, and only then: ${subject}`, async function () {
      const all = mutantsOf(subject);
      const { pick } = seeded(7);
      const chosen = all.filter(({ name }) => sweep === 'all' || name.match(sweep ?? HARD));
      if (sweep) this.timeout(0);
      else chosen.push(...Array.from({ length: SAMPLE }, () => pick(all)));
      await assertNamed(chosen, (mutant) => verdictOn(mutant, process.env.COROSCOPE_MUTANTS_LEVEL ?? '-O2'));
    });
  }
});
