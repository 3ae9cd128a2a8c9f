import { compile, compilePool, coroscope, measure, printHeading, printRow } from './measure';

const UNCHECKED = [...coroscope, 'debug', '--batch', '--max-history', '0', '--no-checks', '-ex', 'run'];

/** The same tracked run with the checks and without, and a run that tracks nothing. */
export function checks(rounds: number): void {
  const search = compilePool('binary_search', '-O2');
  const calls = compile('calls', 'gcc', ['-O2', '-g', 'bench/programs/calls.c']);
  const programs: Record<string, string[]> = {
    'sample at -O0': [compilePool('sample', '-O0')],
    'binary_search -l 20 -m 300000': [search, '-l', '20', '-m', '300000'],
    'calls, with no coroutine': [calls],
  };
  printHeading('Checks, seconds', 'program', 'run', 'tracked', 'checked', 'checked / tracked', 'checked / run');
  for (const [name, program] of Object.entries(programs)) {
    const { run, tracked, checked } = measure(
      {
        run: [...coroscope, 'run', ...program],
        tracked: [...UNCHECKED, ...program],
        checked: [...coroscope, 'check', ...program],
      },
      rounds,
    );
    const ratios = [tracked, run].map(({ seconds }) => checked.seconds / seconds);
    printRow(name, run.seconds, tracked.seconds, checked.seconds, ...ratios);
  }
}
