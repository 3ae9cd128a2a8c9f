import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { cli } from '../../support/programs';

const PROMPT = '(coroscope) ';
/** Whether it is printed depends on how busy the host is. */
const PROGRESS = 'Replaying the history';

/** Runs `coroscope debug`, with both of its streams in order in `output`. */
export function debug(args, { input = '', cwd = undefined } = {}) {
  const words = ['-c', '"$@" 2>&1', 'sh', process.execPath, cli, 'debug', ...args];
  const { stdout, status } = spawnSync('sh', words, { input, cwd, encoding: 'utf8' });
  return { output: stdout, status };
}

export function batch(commands, ...rest) {
  return debug(['--batch', ...commands.flatMap((command) => ['-ex', command]), ...rest]);
}

function patternOf(line) {
  const escaped = line.replace(/[.*+?^${}()|[\]\\]/g, '\\$&');
  return new RegExp(`^${escaped.replaceAll('…', '.*')}$`);
}

/**
 * Pipes in each line of `transcript` that starts with `> `, and checks that the other lines are all that it prints.
 * `…` stands for any text within a line. Empty lines and the amount of space between words do not count.
 */
export function assertSession(args, cwd, transcript) {
  const tidy = (text) =>
    text
      .split('\n')
      .map((line) => line.trim().replace(/\s+/g, ' '))
      .filter((line) => line && !line.startsWith(PROGRESS));
  const expected = tidy(transcript);
  const commands = expected.filter((line) => line.startsWith('> ')).map((line) => line.slice(2));
  const { output } = debug(args, { input: `${commands.join('\n')}\n`, cwd });
  const answers = output.split(PROMPT).slice(1);
  const actual = commands.flatMap((command, index) => [`> ${command}`, ...tidy(answers[index] ?? '')]);
  const asExpected = (line, index) => (patternOf(expected[index] ?? '').test(line) ? expected[index] : line);
  assert.equal(actual.map(asExpected).join('\n'), expected.join('\n'));
}
