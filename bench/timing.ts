import { coroscope, compilePool, measure, printHeading, printRow } from './measure';

const SEARCHES = '20000';
const CASES: [table: string, log2: number, batch: number][] = [
  ['1 MiB', 20, 16],
  ['16 MiB', 24, 16],
  ['256 MiB', 28, 16],
  ['4 GiB', 32, 1],
  ['4 GiB', 32, 16],
  ['4 GiB', 32, 64],
];

function figures(output: string): string {
  return [...output.matchAll(/([\d.]+) ns per search/g)].map(([, figure]) => Math.round(Number(figure))).join(' / ');
}

/** What the timing model says of the pool's search, beside this machine; and what the model costs, beside cachegrind. */
export function timing(): void {
  const program = compilePool('binary_search', '-O2');
  printHeading('ns per search, plain / batched', 'table, batch', 'model', 'this machine');
  for (const [table, log2, batch] of CASES) {
    const command = [program, '-l', String(log2), '-b', String(batch), '-m', SEARCHES];
    const { model, native } = measure({ model: [...coroscope, 'run', '--timing', ...command], native: command }, 1);
    printRow(`${table}, ${batch}`, figures(model.output), figures(native.output));
  }

  const command = [program, '-l', '28', '-m', '100000'];
  const commands = {
    run: [...coroscope, 'run', ...command],
    model: [...coroscope, 'run', '--timing', ...command],
    cachegrind: ['valgrind', '-q', '--tool=cachegrind', '--cache-sim=yes', ...command],
  };
  const { run, model, cachegrind } = measure(commands, 1);
  printHeading('Seconds to search 256 MiB', 'run', 'run --timing', 'cachegrind', 'run --timing / cachegrind');
  printRow(run.seconds, model.seconds, cachegrind.seconds, model.seconds / cachegrind.seconds);
}
