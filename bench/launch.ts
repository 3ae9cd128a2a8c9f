import assert from 'node:assert/strict';
import { compilePool, coroscope, measure, printHeading, printRow } from './measure';

export function launch(rounds: number): void {
  const program = compilePool('sample', '-O0');
  printHeading('Launch to first breakpoint, seconds', 'breakpoint', 'gdb', 'coroscope', 'ratio', 'first ever', 'ratio');
  for (const place of ['main', 'coroutine_switch']) {
    const script = ['--batch', '-ex', `break ${place}`, '-ex', 'run', '-ex', 'bt', program];
    const ours = [...coroscope, 'debug', ...script];
    const withEmptyCache = ['sh', '-c', 'COROSCOPE_CACHE=$(mktemp -d -p .) exec "$@"', 'sh', ...ours];
    const runs = measure({ gdb: ['gdb', '-nx', ...script], usual: ours, first: withEmptyCache }, rounds * 3);
    for (const { output } of Object.values(runs)) assert.match(output, new RegExp(`Breakpoint 1, ${place} `));
    const { gdb, usual, first } = runs;
    printRow(
      place,
      gdb.seconds,
      usual.seconds,
      usual.seconds / gdb.seconds,
      first.seconds,
      first.seconds / gdb.seconds,
    );
  }
}
