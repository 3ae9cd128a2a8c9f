import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { compile, lineOf } from '../support/programs';
import { lacks, needs } from '../support/tools';
import { fixture, Run } from './run';

const source = fixture('stacks.c');
const both = ['#1 main (running)', '#2 first (suspended)', '#3 second (suspended)'];

function start(from, compiler = 'gcc', flags = ['-O0']) {
  return new Run(compile(compiler, ['-g', ...flags, source]), { args: [from] }).toSymbol('look');
}

function trueBounds(run, index) {
  const start = run.machine.memory.peekU64(run.modules.symbolsNamed('places')[0].address + 8n * BigInt(index));
  return [start, start + 16384n];
}

describe('stacks', () => {
  needs('gcc', 'clang-19', 'musl-gcc');

  for (const from of ['heap', 'mapping', 'member', 'rows']) {
    it(`have exact bounds when they come from: ${from}`, () => {
      const run = start(from);
      assert.deepEqual(run.list, both);
      for (const id of [2, 3]) {
        const { stack } = run.thread(id);
        assert.deepEqual([stack.start, stack.end], trueBounds(run, id - 2));
      }
      assert.ok(run.thread(2).peakStackUse < 300);
      assert.ok(run.thread(3).peakStackUse > 5000 && run.thread(3).peakStackUse < 5300);
    });
  }

  for (const from of ['slab', 'locals']) {
    it(`are told apart, with unknown bounds, when they come from: ${from}`, () => {
      const run = start(from);
      assert.deepEqual(run.list, both);
      assert.deepEqual([run.thread(2).stack, run.thread(3).stack], [undefined, undefined]);
      assert.deepEqual([run.local(2, 'mine'), run.local(3, 'mine')], [11, 22]);
    });
  }

  for (const from of ['heap', 'mapping', 'member', 'slab', 'locals']) {
    it(`take their coroutines with them when they go: ${from}`, () => {
      assert.deepEqual(start(from).toSymbol('look').list, ['#1 main (running)']);
    });
  }

  it('give a new id when they are used again', () => {
    assert.deepEqual(start('rows').toSymbol('look').list, [
      '#1 main (running)',
      '#4 first (suspended)',
      '#5 second (suspended)',
    ]);
  });

  it('say where they were allocated', () => {
    assert.equal(start('heap').thread(2).creation.position.line, lineOf(source, 'allocate the first'));
  });

  for (const [compiler, ...flags] of [
    ['gcc', '-O0', '-DINLINE'],
    ['gcc', '-O2', '-DINLINE'],
    ['clang-19', '-O2', '-DINLINE'],
    ['clang-19', '-O2'],
    ['musl-gcc', '-O2', '-static'],
    ['musl-gcc', '-O0'],
  ]) {
    it(`are found in a program from ${compiler} ${flags.join(' ')}`, () => {
      const run = start('heap', compiler, flags);
      assert.deepEqual(run.list, both);
      assert.deepEqual([run.backtrace(2), run.backtrace(3)], [['first'], ['second']]);
      assert.deepEqual([run.local(2, 'mine'), run.local(3, 'mine')], [11, 22]);
      assert.deepEqual(run.toSymbol('look').list, ['#1 main (running)']);
    });
  }

  for (const compiler of ['gcc', 'clang-19']) {
    it(`keep their coroutine when it overflows them, from ${compiler}`, () => {
      const run = new Run(compile(compiler, ['-g', fixture('overflow.c')])).toSymbol('look');
      assert.deepEqual(run.list, ['#1 main (running)', '#2 body (suspended)']);
      assert.deepEqual([run.local(2, 'depth'), run.thread(2).switches], [9, 13]);
    });
  }

  for (const flags of [[], ['-static']]) {
    it(`may be borrowed for one call ${flags}`, () => {
      const run = new Run(compile('gcc', ['-g', ...flags, fixture('borrowed.c')])).toSymbol('look');
      assert.deepEqual(
        [run.backtrace(1), run.backtrace(2)],
        [
          ['lender', 'main'],
          ['look', 'guest'],
        ],
      );
      assert.deepEqual(run.toSymbol('look').list, ['#1 main (running)']);
    });
  }

  it('are found to be shared even when the outer frames are zeros', () => {
    const run = new Run(compile('gcc', ['-g', fixture('lean.c')])).toSymbol('look');
    assert.deepEqual(run.list, ['#1 main (running)', '#2 outer (suspended)', '#3 outer (suspended)']);
    assert.deepEqual([run.thread(2).switches, run.thread(2).stack.isShared], [2, true]);
  });

  const elusive = (name) => new Run(compile('gcc', ['-g', fixture('elusive.c')]), { args: [name] }).toSymbol('look');

  it('are found to be shared when a set-up has written on the frames before they were copied', () => {
    const run = elusive('spoilt');
    assert.deepEqual(
      [2, 3, 4].map((id) => run.local(id, 'mine')),
      [100, 200, 300],
    );
  });

  it('are found to be shared when frames come back from a copy that cannot be found', () => {
    for (const run of ['hidden', 'handed'].map(elusive))
      assert.deepEqual(
        [2, 3, 4].map((id) => run.local(id, 'mine')),
        [102, 202, 302],
      );
  });

  it('are found when rsp gets to them by way of rbp', () => {
    assert.deepEqual(elusive('through rbp').list, ['#1 main (suspended)', '#2 look (running)']);
  });

  it('are not made by a callback on a slice of the same one', () => {
    assert.deepEqual(elusive('sliced').events, []);
  });

  it('are done with when the entry function has returned into a planted one', () => {
    assert.deepEqual(elusive('planted').events, ['start 2', 'finish 2']);
  });

  it('are found in a stripped static program', () => {
    const run = new Run(compile('gcc', ['-O2', '-static', '-s', source]), { args: ['heap'] }).finish();
    assert.deepEqual(
      run.events.filter((event) => event.startsWith('start')),
      ['start 2', 'start 3'],
    );
  });

  it('may be many, and then peers wait for nobody', () => {
    const run = new Run(compile('gcc', ['-g', fixture('peers.c')]), { args: ['20000'] });
    run.toSwitch((_, to) => to.id === 10 && to.switches === 2);
    assert.deepEqual(new Set(run.tracker.threads().map(({ state }) => state)), new Set(['running', 'suspended']));
    assert.equal(run.toSymbol('look').tracker.threads().length, 20001);
    assert.equal(run.local(12346, 'mine'), 12345);
    assert.equal(run.toSymbol('look').tracker.threads().length, 1);
  });
});

describe('longjmp, throw, alloca and signal handlers', () => {
  needs('g++', 'clang++-19');

  for (const [compiler, ...flags] of [
    ['g++', '-O0'],
    ['g++', '-O2', '-static'],
    ['clang++-19', '-O0'],
    ['clang++-19', '-O2'],
  ]) {
    it(`are no switch, from ${compiler} ${flags.join(' ')}`, () => {
      const run = new Run(compile(compiler, ['-g', ...flags, fixture('ordinary.cpp')]));
      const switches = [];
      run.tracker.listen({ switched: (from, to) => void switches.push([from.id, to.id]) });
      assert.deepEqual(run.finish().events.slice(0, 2), ['start 2', 'finish 2']);
      assert.deepEqual(switches, [
        [1, 2],
        [2, 1],
      ]);
    });
  }
});

describe('a signal handler that switches', () => {
  needs('gcc');

  for (const [how, args] of [
    ['by swapcontext', []],
    ['by changing its context', ['edit']],
  ]) {
    it(`${how} leaves each coroutine its own frames`, () => {
      const run = new Run(compile('gcc', ['-g', fixture('preempt.c')]), { args }).toSymbol('look');
      assert.deepEqual(run.list, ['#1 main (running)', '#2 work (suspended)', '#3 work (suspended)']);
      assert.deepEqual([run.local(2, 'mine'), run.local(3, 'mine'), run.thread(3).switches], [11, 22, 3]);
    });
  }
});

describe('Boost.Context', () => {
  needs('g++', 'clang++-19');
  before(function () {
    if (!existsSync('/usr/include/boost/context/fiber.hpp')) lacks(this, 'Boost.Context', 'libboost-context-dev');
  });

  for (const [compiler, level] of [
    ['g++', '-O0'],
    ['clang++-19', '-O2'],
  ]) {
    it(`shows fibers, also while an exception unwinds one, from ${compiler} ${level}`, () => {
      const run = new Run(compile(compiler, ['-g', level, fixture('fibers.cpp'), '-lboost_context'])).toSymbol('look');
      assert.deepEqual(run.list, ['#1 main (running)', '#2 counter (suspended)', '#3 endless (suspended)']);
      assert.equal(run.local(2, 'mine'), 7);
      assert.ok(!run.backtrace(3).includes('??'));
      assert.deepEqual(run.toSymbol('look').list, ['#1 main (waiting)', '#3 endless (running)']);
      assert.deepEqual(run.toSymbol('look').list, ['#1 main (running)']);
    });
  }
});
