import assert from 'node:assert/strict';
import { compile, compilePool, coroscope, measure, printHeading, printRow } from './measure';

const SWITCHING = ['-l', '20', '-m', '1000000'];

function own(source: string): string {
  const compiler = source.endsWith('.c') ? 'gcc' : 'g++';
  return compile(source, compiler, ['-O2', '-g', `bench/programs/${source}`, '-lm']);
}

/** The search prints its own timings, which differ. */
function results(output: string): string {
  return output.replace(/[\d.]+ ns/g, '');
}

function debugged(command: string[]): string[] {
  return [...coroscope, 'debug', '--batch', '-ex', 'run', ...command];
}

export function speed(rounds: number): void {
  const works = {
    'switching, -O2': [compilePool('binary_search', '-O2'), ...SWITCHING],
    'switching, -O0': [compilePool('binary_search', '-O0'), ...SWITCHING],
    'plain search, -O2': [own('search.c')],
    calls: [own('calls.c')],
    'floating point': [own('floating.c')],
    containers: [own('containers.cpp')],
  };
  printHeading('Seconds', 'work', 'native', 'qemu', 'valgrind', 'run', 'run / qemu', 'debug', 'debug / run');
  for (const [name, command] of Object.entries(works)) {
    const commands = {
      native: command,
      qemu: ['qemu-x86_64', ...command],
      valgrind: ['valgrind', '-q', '--tool=none', ...command],
      run: [...coroscope, 'run', ...command],
      debug: debugged(command),
    };
    const { native, qemu, valgrind, run, debug } = measure(commands, rounds);
    assert.equal(results(run.output), results(native.output));
    assert.ok(results(debug.output).includes(results(native.output)));
    const seconds = [native, qemu, valgrind, run].map((measurement) => measurement.seconds);
    printRow(name, ...seconds, run.seconds / qemu.seconds, debug.seconds, debug.seconds / run.seconds);
  }
}

/** The lab's default, and the same with about a tenth of the table or of the coroutines. */
export function scale(): void {
  const program = compilePool('binary_search', '-O2');
  const works = {
    '4 GiB, a million coroutines': [],
    '4 GiB, 100,000 coroutines': ['-m', '100000'],
    '512 MiB, 100,000 coroutines': ['-l', '29', '-m', '100000'],
    '10,000 alive at once': ['-l', '20', '-m', '10000', '-b', '10000'],
    '100,000 alive at once': ['-l', '20', '-m', '100000', '-b', '100000'],
  };
  printHeading('Scale: seconds, MB', 'work', 'native', 'qemu', 'run', 'run / qemu', 'debug');
  for (const [name, args] of Object.entries(works)) {
    const command = [program, ...args];
    const commands = {
      native: command,
      qemu: ['qemu-x86_64', ...command],
      run: [...coroscope, 'run', ...command],
      debug: debugged(command),
    };
    const { native, qemu, run, debug } = measure(commands, 1);
    assert.equal(results(run.output), results(native.output));
    const cells = [native, qemu, run, debug].map(
      ({ seconds, megabytes }) => `${seconds.toFixed(2)}, ${megabytes.toFixed(0)}`,
    );
    printRow(name, ...cells.slice(0, 3), run.seconds / qemu.seconds, cells[3]);
  }
}
