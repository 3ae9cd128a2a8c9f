import { needs } from '../../support/tools';
import { buildMutant, mutantsOf, PASSAGES } from './source-mutants';
import { assertNamed, check } from './support';

/** Mostly of the examples in C, which are quick to build. */
const SAMPLE =
  /^co-start|^shared-stack .*(:(79|83) deleted|= 128|swapcontext|bottom - 16)|^pool.*as caller_registers.*R13/;

async function verdictOn(mutant, compiler, level) {
  const { executable, isBroken } = buildMutant(mutant, compiler, level);
  const { findings, text, ending } = await check(executable, [], { limit: 2e7 });
  const errors = findings.filter(({ severity }) => severity === 'error' || (isBroken && severity === 'warning'));
  if (errors.length === 0)
    return { verdict: isBroken ? 'missed' : 'harmless', text: `${text} ${JSON.stringify(ending)}` };
  if (!isBroken) return { verdict: 'false error', text };
  const isRight = ({ id, place: { file, line } }) =>
    mutant.ids.includes(id) && file.endsWith(mutant.file) && mutant.places.includes(line);
  return { verdict: errors.every(isRight) ? 'named' : 'reported elsewhere', text };
}

describe('mutants in C and C++', () => {
  needs('gcc', 'g++', 'make');
  const sweep = process.env.COROSCOPE_MUTANTS;
  const [compiler, level] = [
    process.env.COROSCOPE_MUTANTS_COMPILER ?? 'gcc',
    process.env.COROSCOPE_MUTANTS_LEVEL ?? '-O0',
  ];
  const chosen = sweep === 'all' ? /./ : new RegExp(sweep ?? SAMPLE);

  for (const [part, passages] of Object.entries(PASSAGES)) {
    it(`of a ${part} are named when they are broken, and only then`, async function () {
      if (sweep) this.timeout(0);
      const mutants = passages.flatMap(mutantsOf).filter(({ name }) => chosen.test(name));
      await assertNamed(mutants, (mutant) => verdictOn(mutant, compiler, level));
    });
  }
});
