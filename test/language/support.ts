import { spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { analyse } from '../../src/language/analysis';
import { root, scratch } from '../support/programs';

export const read = (file) => readFileSync(path.join(root, file), 'utf8');
export const fixture = (name) => read(`test/language/fixtures/${name}`);
export const poolSwitch = read('examples/pool/lib/context.S');

/** Each problem, with its line's number and the text that it marks. */
export function problemsIn(text, options?) {
  return analyse(text, options).problems.map((problem) => ({
    ...problem,
    line: text.slice(0, problem.start).split('\n').length,
    marked: text.slice(problem.start, problem.end),
  }));
}

export const errorsIn = (text, options?) => problemsIn(text, options).filter(({ severity }) => severity === 'error');

/** The lines that gcc's preprocessor and GNU as refuse. */
export function refusedLines(text, name = 'input.S') {
  const cwd = scratch();
  writeFileSync(path.join(cwd, name), text);
  const { stderr, status } = spawnSync('gcc', ['-c', name], { cwd, encoding: 'utf8', maxBuffer: 1 << 26 });
  const lines = [...stderr.matchAll(/^input\.\w:(\d+):(?:\d+:)? error/gim)].map((match) => Number(match[1]));
  if (status !== 0 && lines.length === 0) throw new Error(stderr);
  return [...new Set(lines)].sort((a, b) => a - b);
}
