import { execFileSync, spawnSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { cpus, tmpdir, totalmem } from 'node:os';
import path from 'node:path';

export const root = path.resolve(__dirname, '..');
export const coroscope = [process.execPath, path.join(root, 'dist/cli.js')];

export const workFolder = mkdtempSync(path.join(tmpdir(), 'coroscope-bench-'));
process.on('exit', () => rmSync(workFolder, { recursive: true, force: true }));

export interface Measurement {
  seconds: number;
  megabytes: number;
  output: string;
}

export function compile(name: string, compiler: string, args: string[]): string {
  const program = path.join(workFolder, name);
  execFileSync(compiler, [...args, '-o', program], { cwd: root, stdio: 'pipe' });
  return program;
}

export function compilePool(program: string, level: string): string {
  const flags = ['-std=c++17', level, '-g', '-fno-omit-frame-pointer', '-pthread', '-Iexamples/pool/inc'];
  return compile(program + level, 'g++', [...flags, `examples/pool/src/${program}.cpp`, 'examples/pool/lib/context.S']);
}

/** Wall time and peak resident memory of the whole process. */
function measureOnce(command: string[]): Measurement {
  const report = path.join(workFolder, 'peak');
  const start = performance.now();
  // With a socket for input, the shell that gdb starts would read the user's start-up files, and be timed doing it.
  const result = spawnSync('time', ['-f', '%M', '-o', report, ...command], {
    cwd: workFolder,
    encoding: 'utf8',
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  const seconds = (performance.now() - start) / 1000;
  if (result.error) throw new Error('The benchmarks need the Debian packages time, qemu-user, valgrind and gdb.');
  if (result.status !== 0) throw new Error(`${command.join(' ')} failed:\n${result.stdout}${result.stderr}`);
  return { seconds, megabytes: Number(readFileSync(report, 'utf8')) / 1024, output: result.stdout };
}

/** Runs the commands in turn, `rounds` times over, so that all meet the same noise. Gives each one's median run. */
export function measure<Name extends string>(
  commands: Record<Name, string[]>,
  rounds: number,
): Record<Name, Measurement> {
  const names = Object.keys(commands) as Name[];
  const runs = Array.from({ length: rounds }, () => names.map((name) => measureOnce(commands[name])));
  const median = (index: number): Measurement =>
    runs.map((round) => round[index]).sort((a, b) => a.seconds - b.seconds)[(rounds - 1) >> 1];
  return Object.fromEntries(names.map((name, index) => [name, median(index)])) as Record<Name, Measurement>;
}

export async function milliseconds(action: () => Promise<unknown>): Promise<number> {
  const start = performance.now();
  await action();
  return performance.now() - start;
}

export function printRow(...cells: (string | number)[]): void {
  console.log(`| ${cells.map((cell) => (typeof cell === 'number' ? cell.toFixed(2) : cell)).join(' | ')} |`);
}

export function printHeading(title: string, ...columns: string[]): void {
  console.log(`\n## ${title}\n`);
  printRow(...columns);
  printRow(...columns.map(() => '---'));
}

export function describeHost(): string {
  return `${cpus().length} x ${cpus()[0].model}, ${Math.round(totalmem() / 2 ** 30)} GiB, Node ${process.versions.node}`;
}
