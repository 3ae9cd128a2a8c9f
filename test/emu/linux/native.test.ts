import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import path from 'node:path';
import { buildExample } from '../../support/examples';
import { assertMatchesNative, buildKernelFixture, kernelFixture, runGuest } from '../../support/guests';
import { compileText } from '../../support/programs';
import { seeded } from '../../support/random';
import { needs } from '../../support/tools';

function casesOf(fixture) {
  return [...readFileSync(kernelFixture(fixture), 'utf8').matchAll(/^CASE\((\w+)\)/gm)].map((match) => match[1]);
}

describe('system calls, beside a native run', () => {
  needs('gcc');

  for (const fixture of ['files.c', 'memory.c', 'signals.c', 'threads.c']) {
    for (const name of casesOf(fixture)) {
      it(`${fixture}: ${name.replaceAll('_', ' ')}`, async () => {
        const { notices, status } = await assertMatchesNative(buildKernelFixture(fixture), [name]);
        assert.deepEqual(notices, []);
        if (!name.startsWith('ends_')) assert.equal(status, 0);
      });
    }
  }

  it('runs code on the stack when the program asks for that', async () => {
    const program = buildKernelFixture('memory.c', 'gcc', ['-z', 'execstack']);
    assert.equal((await assertMatchesNative(program, ['ends_by_running_the_stack'])).status, 0);
  });
});

describe('other toolchains, beside a native run', () => {
  needs('gcc', 'g++', 'clang-19', 'musl-gcc');

  const builds: [string, string, string[]][] = [
    ['signals.c', 'gcc', ['-O0']],
    ['files.c', 'gcc', ['-O2', '-no-pie']],
    ['threads.c', 'gcc', ['-O3', '-static-pie']],
    ['memory.c', 'clang-19', ['-O0']],
    ['threads.c', 'clang-19', ['-O3']],
    ['threads.c', 'musl-gcc', ['-O2']],
    ['files.c', 'musl-gcc', ['-O1', '-static']],
  ];
  for (const [fixture, compiler, flags] of builds) {
    it(`${fixture} from ${compiler} ${flags.join(' ')}`, async () => {
      const names = casesOf(fixture).filter((name) => !name.startsWith('ends_'));
      assert.equal((await assertMatchesNative(buildKernelFixture(fixture, compiler, flags), names)).status, 0);
    });
  }

  for (const [compiler, ...flags] of [
    ['g++', '-O0'],
    ['clang++-19', '-O2', '-stdlib=libc++'],
  ]) {
    it(`exceptions, threads, files and dlopen from ${compiler} ${flags.join(' ')}`, async () => {
      const plugin = compileText('gcc', 'plugin.c', readFileSync(kernelFixture('plugin.c')), ['-shared', '-fPIC']);
      const program = buildKernelFixture('library.cpp', compiler, ['-std=c++17', ...flags]);
      const options = { input: 'to be or not to be', readable: [path.dirname(plugin)] };
      assert.equal((await assertMatchesNative(program, [plugin], options)).status, 42);
    });
  }
});

describe("Debian's programs, beside a native run", () => {
  needs('gzip', 'bc', 'gawk', 'python3');

  const random = seeded(1);
  const lines = Array.from({ length: 2000 }, () => `${random.below(100000) / 8} ${random.pick(['α', 'b', 'C'])}\n`);
  const input = Buffer.from(lines.join('')).toString('latin1');
  const python = `
import decimal, hashlib, json, re, sys, threading, time
text = sys.stdin.read()
worker = threading.Thread(target=lambda: (time.sleep(0.01), print(hashlib.sha256(text.encode()).hexdigest())))
worker.start()
worker.join()
print(json.dumps(sorted(map(float, re.findall(r'[\\d.]+', text)))[::400]), decimal.Decimal(2).sqrt(), 3 ** 200)
sys.exit(7)`;
  const runs: [string, string[], string, number][] = [
    ['sort', ['-k2,2', '-k1g', '-S', '64K'], input, 0],
    ['gzip', ['-9', '-n'], input, 0],
    ['bc', ['-l'], 'scale = 60\n4 * a(1)\n2 ^ 300\n', 0],
    ['gawk', ['{ sum[$2] += sqrt($1) } END { printf "%.9f %d\\n", sum["α"], length(sum) }'], input, 0],
    ['python3', ['-c', python], input, 7],
  ];
  for (const [name, args, text, status] of runs) {
    it(name, async () => {
      const run = await assertMatchesNative(`/usr/bin/${name}`, args, { input: text });
      assert.deepEqual([run.status, run.notices], [status, []]);
    });
  }
});

describe('the examples', () => {
  needs('make', 'gcc', 'g++');

  it('pool/sample equals a native run', () => assertMatchesNative(buildExample('pool/sample')));

  for (const kind of [
    'ucontext',
    'shared-stack-asm',
    'macros',
    'generator',
    'task',
    'co-start',
    'gmp',
    'shared-stack',
  ]) {
    it(`${kind} passes its own checks`, async () => {
      const { stdout, stop, notices } = await runGuest(buildExample(kind));
      assert.deepEqual(stop, { kind: 'exited', status: 0 });
      assert.deepEqual([stdout.trimEnd().split('\n').at(-1), notices], ['ok', []]);
    });
  }
});
