import assert from 'node:assert/strict';
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { openSync, readdirSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { buildKernelFixture } from '../support/guests';
import { cli, scratch } from '../support/programs';
import { needs } from '../support/tools';

const virtual = () => buildKernelFixture('virtual.c');

function run(args, options = {}) {
  const { stdout, stderr, status } = spawnSync(process.execPath, [cli, 'run', ...args], {
    encoding: 'utf8',
    ...options,
  });
  return { stdout, stderr, status };
}

function written(name, text) {
  const file = path.join(scratch(), name);
  writeFileSync(file, text);
  return file;
}

async function outputUpTo(child, text) {
  for (let seen = ''; !seen.includes(text);) seen += (await once(child.stdout, 'data'))[0];
}

describe('coroscope run', () => {
  needs('gcc');

  it('builds a source file, and gives it everything after TARGET', () => {
    const source = written(
      '你好 main.c',
      `#include <stdio.h>
       #include <stdlib.h>
       int main(int n, char **v) { while (*++v) puts(*v); fputs(getenv("WORD"), stderr); return n; }`,
    );
    assert.deepEqual(run(['--env', 'WORD=hi', source, '--help', '--seed', '--', '']), {
      stdout: '--help\n--seed\n--\n\n',
      stderr: 'hi',
      status: 5,
    });
  });

  it('takes input from a pipe and from a file', () => {
    const input = 'a line of input\n'.repeat(10000);
    assert.equal(run([virtual(), 'echo'], { input }).stdout, `echo\n${input}`);
    const stdio = [openSync(written('input', 'from a file'), 'r')];
    const { stdout } = run([virtual(), 'echo', 'input_file'], { stdio });
    assert.equal(stdout, 'echo\nfrom a fileinput_file\n11 from a file\n');
  });

  it('takes input that comes later', async () => {
    const child = spawn(process.execPath, [cli, 'run', virtual(), 'echo']);
    await outputUpTo(child, 'echo');
    for (const line of ['one\n', 'two\n']) {
      child.stdin.write(line);
      await outputUpTo(child, line);
    }
    child.stdin.end();
    assert.deepEqual(await once(child, 'exit'), [0, null]);
  });

  it('exits with 128 + N for a signal, and gives the cause', () => {
    const { status, stderr } = run([virtual(), 'null_write']);
    assert.equal(status, 139);
    assert.match(stderr, /^coroscope: .*SIGSEGV \(Segmentation fault\) at 0x\w+: write to 0x0, a null pointer\.\n$/);
  });

  it('ends quietly by SIGPIPE when nobody reads', async () => {
    const child = spawn(process.execPath, [cli, 'run', virtual(), 'endless_output']);
    let stderr = '';
    child.stderr.on('data', (text) => (stderr += text));
    await outputUpTo(child, 'more');
    child.stdout.destroy();
    assert.deepEqual([await once(child, 'close'), stderr], [[141, null], '']);
  });

  const endings: [NodeJS.Signals, string[], number][] = [
    ['SIGINT', [], 130],
    ['SIGINT', ['--env', 'HANDLE=1'], 0],
    ['SIGTERM', [], 143],
  ];
  for (const [signal, flags, status] of endings) {
    it(`exits with ${status} after ${signal}, and removes the temporary folder`, async () => {
      const temporary = scratch();
      const env = { ...process.env, TMPDIR: temporary };
      const child = spawn(process.execPath, [cli, 'run', ...flags, virtual(), 'temporary_then_input'], { env });
      await outputUpTo(child, 'waiting');
      assert.equal(readdirSync(temporary).length, 1);
      child.kill(signal);
      assert.deepEqual([await once(child, 'exit'), readdirSync(temporary)], [[status, null], []]);
    });
  }

  const failures: [string, () => string[], RegExp][] = [
    ['a missing target', () => ['/no/such'], /does not exist/],
    ['a foreign file', () => [written('a.exe', 'MZ')], /Windows/],
    ['a compile error', () => [written('bad.c', 'int main(void) {\n  return x;\n}')], /bad\.c:2/],
    ['a wrong option', () => ['--max-memory', 'lots', virtual()], /512M/],
    ['a limit', () => ['--max-instructions', '2M', virtual(), 'endless_loop'], /2,000,000 instructions/],
    ['a deadlock', () => [virtual(), 'deadlock'], /Deadlock/],
    ['AVX', () => [virtual(), 'vector_extension'], /AVX2.*-march=x86-64-v2/],
  ];
  for (const [name, args, message] of failures) {
    it(`exits with 125 and a message for ${name}`, () => {
      const { status, stderr } = run(args());
      assert.equal(status, 125);
      assert.match(stderr, message);
      assert.doesNotMatch(stderr, /^\s+at |internal error/m);
    });
  }
});
