import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { exampleFile } from '../support/examples';
import { compile, scratch } from '../support/programs';
import { needs } from '../support/tools';
import { Run } from './run';

const assembly = readFileSync(exampleFile('pool', 'lib/context.S'), 'utf8');

function withSwitch(text, options = {}) {
  const object = compile('g++', ['-c', '-g', '-I', exampleFile('pool', 'inc'), exampleFile('pool', 'src/sample.cpp')]);
  const source = path.join(scratch(), 'context.S');
  writeFileSync(source, text);
  return new Run(compile('g++', ['-g', object, source]), options);
}

const without = (instruction) => assembly.replace(instruction, '');

describe('a broken switch', () => {
  needs('g++');

  it('that never saves rsp crashes in the coroutine that ran it, with its callers whole', () => {
    const run = withSwitch(without('movq %rsp, 64(%rdi)'));
    assert.equal(run.go().kind, 'signal');
    assert.deepEqual(run.list, ['#1 main (waiting)', '#2 count (running)', '#3 count (new)']);
    assert.deepEqual(run.backtrace(2).slice(0, 3), ['coroutine_switch', 'yield', 'count']);
    assert.equal(run.backtrace(1).at(-1), 'main');
  });

  it('that never saves rip crashes in the thread that it went to', () => {
    const run = withSwitch(without('movq %rax, 120(%rdi)'));
    assert.equal(run.go().kind, 'signal');
    assert.deepEqual(run.list, ['#1 main (running)', '#2 count (suspended)', '#3 count (new)']);
    assert.equal(run.backtrace(1).at(-1), 'main');
  });

  it('that overwrites rsi too soon starts nothing', () => {
    const run = withSwitch(assembly.replace('movq 72(%rsi), %rbx', 'movq 16(%rsi), %rsi; $&'));
    assert.equal(run.go().kind, 'signal');
    assert.deepEqual(run.events, []);
    assert.equal(run.backtrace(1).at(-1), 'main');
  });

  it('that forgets a register still shows the value that the coroutine had', () => {
    const run = withSwitch(without('movq %rbp, 80(%rdi)')).toSwitch((from) => from.id === 2);
    assert.equal(run.local(2, 'steps'), 3);
  });

  for (const [line] of assembly.matchAll(/(movq|leaq|jmpq) .*\(%r(di|si|ip)\)\S*( %\w+)?|ret(?= )/g)) {
    if (/%r1[345]/.test(line)) continue;
    it(`invents no coroutine without ${line}`, () => {
      const run = withSwitch(without(line), { builtInProfiles: false }).toSymbol('coroutine_switch');
      for (let slice = 0; slice < 6 && run.machine.run(1_000_000).kind === 'limit'; slice++);
      assert.ok(run.events.filter((event) => event.startsWith('start')).length <= 2, run.events.join());
      for (const { id } of run.tracker.threads()) assert.ok(!run.backtrace(id).includes('main') || id === 1);
    });
  }
});
