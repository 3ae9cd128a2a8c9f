import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import path from 'node:path';

export const root = path.resolve(__dirname, '../..');
export const cli = path.join(root, 'dist/cli.js');

const scratchRoot = realpathSync(mkdtempSync(path.join(tmpdir(), 'coroscope-test-')));
process.on('exit', () => {
  try {
    rmSync(scratchRoot, { recursive: true, force: true });
  } catch {
    // A process that is still ending, such as VS Code's, may write there meanwhile. That fails no test.
  }
});
process.env.COROSCOPE_CACHE = path.join(scratchRoot, 'cache'); // builds of scratch files stay out of the user's cache
// As in the bundle, a session then keeps translated start-up code for the next, which halves most tests.
Object.assign(globalThis, { BUILD_ID: 'tests' });

/** A new empty folder, removed when the tests end. */
export function scratch() {
  return mkdtempSync(path.join(scratchRoot, 'dir-'));
}

const built = new Map();

/** Runs `compiler args… -o FILE` once for each distinct command, and gives FILE. */
export function compile(compiler, args) {
  const key = JSON.stringify([compiler, args]);
  if (!built.has(key)) {
    const output = path.join(scratch(), 'program');
    execFileSync(compiler, [...args, '-o', output], { stdio: 'pipe' });
    built.set(key, output);
  }
  return built.get(key);
}

/** Compiles source text. `name` picks the language. */
export function compileText(compiler, name, text, flags: string[] = []) {
  const source = path.join(scratch(), name);
  writeFileSync(source, text);
  return compile(compiler, [source, ...flags]);
}

/** The number of the one line in `file` that holds `marker`. */
export function lineOf(file, marker) {
  const lines = readFileSync(file, 'utf8').split('\n');
  const found = lines.flatMap((line, index) => (line.includes(marker) ? [index + 1] : []));
  assert.equal(found.length, 1, `${file} must hold "${marker}" once`);
  return found[0];
}
