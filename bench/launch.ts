import assert from 'node:assert/strict';
import { compilePool, coroscope, measure, printHeading, printRow } from './measure';

export function launch(rounds: number): void {
  const program = compilePool('sample', '-O0');
  printHeading('Launch to first breakpoint, seconds', 'breakpoint', 'gdb', 'coroscope', 'ratio');
  for (const place of ['main', 'coroutine_switch']) {
    const script = ['--batch', '-ex', `break ${place}`, '-ex', 'run', '-ex', 'bt', program];
    const { gdb, ours } = measure(
      { gdb: ['gdb', '-nx', ...script], ours: [...coroscope, 'debug', ...script] },
      rounds * 3,
    );
    for (const { output } of [gdb, ours]) assert.match(output, new RegExp(`Breakpoint 1, ${place} `));
    printRow(place, gdb.seconds, ours.seconds, ours.seconds / gdb.seconds);
  }
}
