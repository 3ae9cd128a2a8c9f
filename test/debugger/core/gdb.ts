import { spawnSync } from 'node:child_process';
import path from 'node:path';

/** What gdb prints for each command, with the program run natively. */
export function gdb(program, commands) {
  const setup = [
    'set width 0',
    'set print frame-arguments none',
    'set debug-file-directory',
    'set breakpoint pending on',
  ];
  const script = [...setup, ...commands.flatMap((command) => ['echo \\n@@@\\n', command])];
  const options = ['-nx', '-batch', '-iex', 'set debuginfod enabled off', ...script.flatMap((line) => ['-ex', line])];
  const { stdout } = spawnSync('gdb', [...options, program], { encoding: 'utf8' });
  return stdout.split('\n@@@\n').slice(1);
}

/** `file:line` of each frame of a backtrace that has one. */
export function placesIn(backtrace) {
  return [...backtrace.matchAll(/^#\d+ .* at (.*):(\d+)$/gm)].map(([, file, line]) => `${path.basename(file)}:${line}`);
}

export function placesOf(frames) {
  return frames.flatMap(({ source }) => (source ? [`${path.basename(source.path)}:${source.line}`] : []));
}
