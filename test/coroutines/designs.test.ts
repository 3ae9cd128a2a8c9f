import assert from 'node:assert/strict';
import { DwarfRegister } from '../../src/binary/model/locations';
import { Reg } from '../../src/emu/cpu/registers';
import { buildExample, exampleFile } from '../support/examples';
import { compile, lineOf } from '../support/programs';
import { needs } from '../support/tools';
import { fixture } from './checks/support';
import { buildEdited, renamed, Run } from './run';

const BUILDS = [
  { compiler: 'gcc', flags: '-O0', hasProfile: true },
  { compiler: 'gcc', flags: '-O2', hasProfile: false },
  { compiler: 'clang', flags: '-O0', hasProfile: false },
  { compiler: 'clang', flags: '-O2', hasProfile: true },
] as const;

/** Describes one example: each compiler at each level, half of them with every name changed. */
function design(kind, main, coroutines, check) {
  describe(kind, () => {
    needs('make', 'g++', 'clang++-19');
    for (const { compiler, flags, hasProfile } of BUILDS) {
      it(`from ${compiler} ${flags}${hasProfile ? '' : ', renamed'}`, () => {
        const { program, file } = hasProfile
          ? { program: buildExample(kind, compiler, flags), file: (name) => exampleFile(kind, name) }
          : buildEdited(kind, renamed, { compiler, flags });
        check(new Run(program), file(main), { hasProfile, isOptimised: flags === '-O2' });
        const { events } = checkEveryResume(new Run(program));
        assert.equal(events.filter((event) => event.startsWith('start')).length, coroutines);
      });
    }
  });
}

/** The processor is the oracle: a thread must go on with the very registers that it was shown with. */
function checkEveryResume(run) {
  const shown = new Map();
  run.tracker.listen({
    switched(from, to) {
      shown.set(from.id, from.unwindStart.top.values);
      const expected = shown.get(to.id);
      if (!expected) return;
      const { registers } = run.machine.processor;
      assert.equal(registers.rip, expected[DwarfRegister.rip]);
      for (const name of ['rsp', 'rbx', 'rbp', 'r12', 'r13', 'r14', 'r15']) {
        assert.equal(registers.get(Reg[name]), expected[DwarfRegister[name]], name);
      }
    },
  });
  return run.finish();
}

design('ucontext', 'main.cpp', 2, (run, main, { isOptimised }) => {
  run.toLine(main, 'squares goes on');
  const { current } = run.tracker;
  const outer = run.thread(current.resumedBy);
  assert.deepEqual([current.name, outer.name], ['squares', 'running_total']);
  assert.deepEqual([outer.state, outer.waitsFor, run.thread(1).waitsFor], ['waiting', current.id, outer.id]);
  assert.equal(run.local(outer.id, 'total'), 101);
  assert.equal(current.stack.end - current.stack.start, 64n * 1024n);
  assert.equal(current.creation.position.line, lineOf(main, 'squares(3)'));
  if (!isOptimised) assert.match(run.backtrace(outer.id).at(-1), /coroutine_entry$/);
  assert.deepEqual(run.toLine(main, 'both have ended').list, ['#1 main (running)']);
});

design('shared-stack-asm', 'main.cpp', 6, (run, main, { isOptimised }) => {
  run.toSwitch((from) => from.id === 5 && from.switches === 2);
  assert.deepEqual(
    run.list.slice(1),
    [2, 3, 4, 5].map((id) => `#${id} count (suspended)`),
  );
  if (!isOptimised)
    assert.deepEqual(
      [2, 3, 4, 5].map((id) => run.local(id, 'first')),
      [100, 200, 300, 400],
    );
  assert.deepEqual(
    [2, 3, 4, 5].map((id) => run.thread(id).stack.isShared),
    [true, false, true, false],
  );

  // The library copies frames back only after the switch.
  run.toSwitch((_, to) => to.id === 2);
  if (!isOptimised) assert.equal(run.local(2, 'first'), 100);
  assert.deepEqual(run.toLine(main, 'the counters have ended').list, ['#1 main (running)']);

  run.toLine(main, 'the counter goes on');
  const outer = run.thread(run.tracker.current.resumedBy);
  assert.deepEqual([outer.name, outer.state, run.tracker.threads().length], ['doubled', 'waiting', 3]);
  assert.ok(!run.backtrace(outer.id).includes('count'));
  assert.match(run.backtrace(outer.id).at(-1), /coroutine_entry$/);
});

design('shared-stack', 'main.c', 3, (run, main, { hasProfile, isOptimised }) => {
  run.toSwitch(() => true);
  assert.deepEqual(run.list.slice(2), hasProfile ? ['#3 count (new)', '#4 count (new)'] : []);
  for (const totals of [
    [100, 200, 300],
    [201, 401, 601],
  ]) {
    run.toSwitch((from) => from.id === 4);
    assert.deepEqual(
      run.list.slice(1),
      [2, 3, 4].map((id) => `#${id} count (suspended)`),
    );
    if (!isOptimised)
      assert.deepEqual(
        [2, 3, 4].map((id) => run.local(id, 'total')),
        totals,
      );
  }
  assert.deepEqual(run.toLine(main, 'all have ended').list, ['#1 main (running)']);
});

design('co-start', 'tests/main.c', 5, (run, main, { hasProfile }) => {
  run.toLine(main, 'neither has started');
  assert.deepEqual(run.list.slice(1), hasProfile ? ['#2 x (new)', '#3 y (new)'] : []);
  run.toLine(main, 'both watchers are waiting');
  const watchers = run.tracker.threads().filter(({ name }) => name.includes('watch'));
  assert.equal(run.tracker.threads().length, 4);
  assert.equal(watchers.length, 2);
  for (const { id, state, waitsFor, stack } of watchers) {
    assert.deepEqual([state, waitsFor], hasProfile ? ['waiting', run.tracker.current.id] : ['suspended', undefined]);
    assert.match(run.backtrace(id).join(' '), /^x?co_yield x?co_wait watch x?co_entry$/);
    assert.equal(stack.end - stack.start, 64n * 1024n);
  }
});

design('gmp', 'test/main.c', 16, (run, main, { hasProfile }) => {
  const traveller = run.toLine(main, 'wait in the public queue').tracker.current;
  const [first, second] = run.machine.threads;
  assert.equal(traveller.name, hasProfile ? 'traveller' : 'travel');
  assert.equal(traveller.kernelThread, first);
  run.toLine(main, 'now on another thread');
  assert.equal(run.tracker.current, traveller);
  assert.deepEqual([traveller.kernelThread.tid, traveller.fsBase], [second.tid, second.registers.fsBase]);
  assert.equal(run.thread(traveller.resumedBy).kind, 'kernel');
  assert.notEqual(run.tracker.runningOn(first), traveller);
});

describe('a library in the same file as its user', () => {
  needs('g++');

  it('names a coroutine after its lambda, and not after the yield that the lambda calls', () => {
    const [source, assembly] = ['tasks.cpp', 'tasks.S'].map((name) => fixture(`styles/${name}`));
    const run = new Run(compile('g++', ['-g', '-O2', source, assembly])).toLine(source, 'std::printf', 3);
    assert.equal(run.thread(3).name, `lambda at tasks.cpp:${lineOf(source, '[id]')}`);
  });
});
