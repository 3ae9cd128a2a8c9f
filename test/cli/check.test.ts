import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import path from 'node:path';
import { fixture } from '../coroutines/checks/support';
import { Editor } from '../debugger/dap/editor';
import { cli, compile, compileText, lineOf, scratch } from '../support/programs';
import { needs } from '../support/tools';

const wrong = () => compile('gcc', ['-g', '-w', '-O0', fixture('wrong.c'), fixture('pushing.S'), '-lm']);
const line = (marker) => lineOf(fixture('wrong.c'), marker);

function coroscope(args, { input = '', env = {} } = {}) {
  const options = { cwd: fixture('.'), input, encoding: 'utf8', env: { ...process.env, ...env } };
  return spawnSync(process.execPath, [cli, ...args], options);
}

// Its seed shows in getrandom. It sleeps for an hour, and fails for one seed in four.
const CHANCY = `#include <stdio.h>
#include <stdlib.h>
#include <sys/random.h>
#include <unistd.h>
int main(int count, char **words) {
  unsigned char byte; int number;
  while (count > 1) {}
  sleep(3600);
  if (scanf("%d", &number) != 1) return 9;
  getrandom(&byte, 1, 0);
  printf("%d %d\\n", number, byte % 4); fflush(stdout);
  if (byte % 4 == number) abort();
  return 3;
}`;

describe('coroscope check', () => {
  needs('gcc');
  let chancy;
  before(() => (chancy = compileText('gcc', 'chancy.c', CHANCY, ['-g', '-w'])));

  it("writes a compiler's line for a finding, with the fix and the stacks under it", () => {
    const { status, stderr } = coroscope(['check', wrong(), 'freed_suspended']);
    assert.equal(status, 1);
    assert.match(stderr, new RegExp(`^wrong.c:${line('frees too early')}: error: .* \\[stack-freed\\]\n {4}Fix: `));
    assert.match(stderr, /\n {4}#1 main:\n {6}at fiber_resume \(fiber.h:\d+\)\n/);
  });

  it('passes with a note, and speaks Chinese inside the same frame', () => {
    const { status, stderr } = coroscope(['check', wrong(), 'abandoned'], { env: { COROSCOPE_LANGUAGE: 'zh-cn' } });
    assert.equal(status, 0);
    assert.match(stderr, /^wrong.c:\d+: note: 程序退出时仍挂起.* \[never-finished\]\n/);
  });

  it('writes JSON and nothing else, though the program crashes', () => {
    const { version, passed, ending, findings } = JSON.parse(
      coroscope(['check', '--format', 'json', wrong(), 'never_saved']).stderr,
    );
    assert.deepEqual([version, passed, ending.signal], [1, false, 'SIGSEGV']);
    assert.deepEqual(
      findings.map(({ id, place }) => [id, place.file, place.line]),
      [['bad-context', fixture('wrong.c'), line('to zeros')]],
    );
  });

  it('writes SARIF to a file', () => {
    const file = path.join(scratch(), 'findings.sarif');
    assert.equal(coroscope(['check', '--format', 'sarif', '-o', file, wrong(), 'overflow_heap']).status, 1);
    const { version, runs } = JSON.parse(readFileSync(file, 'utf8'));
    const [{ tool, results, originalUriBaseIds }] = runs;
    const [{ ruleId, ruleIndex, level, locations, stacks }] = results;
    assert.deepEqual(
      [version, ruleId, tool.driver.rules[ruleIndex].id, level],
      ['2.1.0', 'stack-overflow', ruleId, 'error'],
    );
    const { artifactLocation, region } = locations[0].physicalLocation;
    assert.equal(
      new URL(artifactLocation.uri, originalUriBaseIds[artifactLocation.uriBaseId].uri).pathname,
      fixture('wrong.c'),
    );
    assert.deepEqual([region.startLine, stacks.length], [line('// grows'), 2]);
  });

  it('gives every seed the same input, never sleeps, and prints a seed that fails again', () => {
    const first = coroscope(['check', chancy], { input: '7' });
    assert.equal(first.status, 0);
    const input = String((Number(first.stdout.split(' ')[1]) + 1) % 4);
    const { status, stdout, stderr } = coroscope(['check', '--seeds', '40', chancy], { input });
    assert.deepEqual([status, stdout.split('\n').slice(1)], [1, [`${input} ${input}`, '']]);
    const [, seed] = /It fails with seed (\d+)/.exec(stderr);
    assert.match(coroscope(['check', '--seed', seed, chancy], { input }).stderr, /ended by SIGABRT/);
  });

  it('stops a program that never ends, and refuses a check that it does not have', () => {
    const { status, stderr } = coroscope(['check', '--max-instructions', '5M', chancy, 'spin']);
    assert.deepEqual([status, /5,000,000 instructions/.test(stderr)], [125, true]);
    assert.match(coroscope(['check', '--disable', 'typo', chancy]).stderr, /The checks are register-not-preserved, /);
  });
});

describe('a finding in the debugger', () => {
  needs('gcc');

  it('stops the terminal debugger, which can go on', () => {
    const commands = ['run', 'bt', 'continue'].flatMap((command) => ['-ex', command]);
    const { stdout } = coroscope(['debug', '--batch', ...commands, wrong(), 'freed_running']);
    assert.match(stdout, /wrong.c:\d+: error: .*\[stack-freed\]\n[^]*#1 .* in free_own [^]*exited normally/);
  });

  it('is an exception with details, once, and is met again after going back', async () => {
    const editor = await new Editor().launch({ program: wrong(), args: ['overflow_heap'] });
    try {
      assert.equal((await editor.go('configurationDone')).reason, 'exception');
      const { exceptionId, description, breakMode, details } = await editor.request('exceptionInfo', { threadId: 3 });
      assert.deepEqual([exceptionId, breakMode], ['stack-overflow', 'always']);
      assert.match(description, /wrong.c:\d+: #3 deep overflows its stack of 4096 bytes/);
      assert.match(details.stackTrace, /^Fix: [^]*#2 twice:\n/);
      assert.equal((await editor.frames())[0].name.split('(')[0], 'descend');
      await editor.go('reverseContinue');
      assert.match((await editor.go()).description, /^stack-overflow/);
      await editor.runToEnd();
    } finally {
      await editor.hangUp();
    }
  });

  it('does not stop for a check that is off', async () => {
    const editor = await new Editor().launch({
      program: wrong(),
      args: ['overflow_heap'],
      checks: { 'stack-overflow': false },
    });
    try {
      await editor.request('configurationDone');
      assert.equal(await editor.exitCode(), 0);
      assert.deepEqual(editor.events('coroscope/finding'), []);
    } finally {
      await editor.hangUp();
    }
  });
});
