import assert from 'node:assert/strict';
import { execFileSync, spawnSync } from 'node:child_process';
import { rmSync } from 'node:fs';
import path from 'node:path';
import { runGuest } from '../support/guests';
import { scratch } from '../support/programs';
import { needs } from '../support/tools';

/** `CSMITH_PROGRAMS=1000 npx mocha test/emu/csmith.test.ts` is the full run. */
const PROGRAMS = Number(process.env.CSMITH_PROGRAMS ?? 8);
const BUILDS = ['gcc', 'clang-19'].flatMap((compiler) => ['-O0', '-O1', '-O2', '-O3'].map((level) => [compiler, level]));

/** A few of csmith's programs read past an array on the stack, and so have no one right result. */
function readsUninitialised(program) {
  return /uninitialised/.test(spawnSync('valgrind', ['-q', program], { encoding: 'utf8' }).stderr ?? '');
}

describe('random C programs', () => {
  needs('csmith', 'gcc', 'clang-19');
  const cache = { root: scratch(), version: 'test' };

  for (let number = 0; number < PROGRAMS; number++) {
    const [compiler, level] = BUILDS[number % BUILDS.length];
    const flags = [level, ...(Math.floor(number / BUILDS.length) % 2 ? [] : ['-march=x86-64-v2'])];

    it(`number ${number}, from ${compiler} ${flags.join(' ')}, prints the checksum of a native run`, async () => {
      const cwd = scratch();
      const program = path.join(cwd, 'program');
      // Some of csmith's programs never end, so the next seed is tried.
      for (let seed = number * 100; ; seed++) {
        execFileSync('csmith', ['--seed', `${seed}`, '--max-funcs', '5', '-o', 'program.c'], { cwd });
        execFileSync(compiler, [...flags, '-w', '-I/usr/include/csmith', 'program.c', '-o', program], { cwd });
        const native = spawnSync(program, { encoding: 'utf8', timeout: 300 });
        if (native.error) continue;
        const emulated = await runGuest(program, [], { cache });
        if (emulated.stdout !== native.stdout && readsUninitialised(program)) continue;
        assert.match(native.stdout, /^checksum = /);
        assert.deepEqual([emulated.stdout, emulated.stderr, emulated.status], [native.stdout, '', 0], `seed ${seed}`);
        return rmSync(cwd, { recursive: true });
      }
    });
  }
});
