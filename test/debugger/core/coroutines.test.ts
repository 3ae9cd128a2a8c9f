import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { buildExample, exampleFile } from '../../support/examples';
import { lineOf } from '../../support/programs';
import { lacks, needs } from '../../support/tools';
import { buildFixture, BUILDS, disposesSessions, Driver, fixture, stackOf, textOf } from './driver';
import { gdb, placesIn, placesOf } from './gdb';

const example = (kind, main) => ({
  build: (compiler, level) => buildExample(kind, compiler, level),
  main: exampleFile(kind, main),
});

/** In `body`, the line `yields` switches away and the line `resumes` follows it. It is viewed `switches` later. */
const DESIGNS = {
  ucontext: {
    ...example('ucontext', 'main.cpp'),
    body: 'squares',
    yields: 'hand over a square',
    resumes: 'squares goes on',
    switches: 2,
    variables: ['n', 'limit'],
  },
  'own assembly on shared stacks': {
    ...example('shared-stack-asm', 'main.cpp'),
    body: 'count',
    yields: 'hand over a value',
    resumes: 'the counter goes on',
    switches: 6,
    variables: ['i', 'first', 'history', '*slot'],
  },
  'one shared stack': {
    ...example('shared-stack', 'main.c'),
    body: 'count',
    yields: 'let the others run',
    resumes: 'the counter goes on',
    switches: 4,
    variables: ['i', 'total', '*where', 'job->first'],
  },
  'setjmp in a library': {
    ...example('co-start', 'tests/main.c'),
    body: 'count',
    yields: 'let another one run',
    resumes: 'the counter goes on',
    switches: 1,
    variables: ['turns', '*name'],
    firstOne: "*name == 'X'",
    // It goes on from the entry function into the frame of another coroutine.
    gdbOverruns: true,
  },
  'G-M-P': {
    ...example('gmp', 'test/main.c'),
    body: 'travel',
    yields: 'wait in the public queue',
    resumes: 'now on another thread',
    switches: 1,
    variables: ['before'],
    isStolen: true,
  },
  'Boost.Context': {
    build: (compiler, level) => buildFixture(['fibers.cpp'], compiler, level, '-lboost_context'),
    main: fixture('fibers.cpp'),
    body: 'count',
    yields: 'hand back',
    resumes: 'the fiber goes on',
    switches: 2,
    variables: ['n'],
  },
};

function needsBoost() {
  before(function () {
    if (!existsSync('/usr/include/boost/context/fiber.hpp')) lacks(this, 'Boost.Context', 'libboost-context-dev');
  });
}

describe('debugging coroutines', () => {
  needs('gcc', 'g++', 'clang-19', 'gdb', 'make');
  disposesSessions();

  for (const [title, design] of Object.entries(DESIGNS)) {
    const { build, main, body, yields, resumes, switches, variables } = design;
    describe(title, () => {
      if (title === 'Boost.Context') needsBoost();

      for (const [compiler, level] of BUILDS) {
        it(`shows one as gdb does when it resumes, and steps over its yield, with ${compiler} ${level}`, async () => {
          const program = build(compiler, level);
          const prints = level === '-O0' ? variables.map((name) => `output ${name}`) : [];
          const which = 'firstOne' in design && level === '-O0' ? `if ${design.firstOne}` : '';
          const [, , backtrace, ...values] = gdb(program, [
            `break ${main}:${lineOf(main, resumes)} ${which}`,
            'run',
            'bt',
            ...prints,
          ]);

          const driver = await Driver.at(program, main, yields);
          const { id } = driver.session.currentThread;
          driver.session.breakpoints.add(
            { kind: 'event', event: 'coroutine-switch' },
            { hitCondition: `${switches}`, temporary: true },
          );
          assert.equal((await driver.act('next')).reason, 'event');
          const thread = driver.session.thread(id);
          assert.notEqual(thread.state, 'running');
          const frame = driver.frameOf(id, body);
          assert.ok(textOf(frame).includes(yields));
          assert.deepEqual([stackOf(thread).includes('??'), thread.truncated], [false, undefined]);
          const callers = placesOf(thread.frames(frame.level + 1, 30));
          assert.deepEqual(callers, placesIn(backtrace).slice(1, 'gdbOverruns' in design ? 2 : undefined));
          values.forEach((value, index) => assert.equal(driver.value(variables[index], frame), value.trim()));

          assert.equal((await driver.act('next', frame)).threadId, id);
          assert.ok(textOf(driver.top).includes(resumes));
          if ('isStolen' in design) return assert.match(driver.scope('coroutine')['runs on'], /^LWP \d+$/);
          driver.breakAt(main, yields, { temporary: true });
          const { threadId } = await driver.walk([['continue', yields]]);
          await driver.walk([['next', resumes, threadId]]);
        });
      }
    });
  }

  for (const [compiler, level] of BUILDS) {
    describe(`step in, with ${compiler} ${level}`, () => {
      it('follows swapcontext into a new coroutine, and into one that goes on', async () => {
        const library = exampleFile('shared-stack', 'coroutine.c');
        const program = buildExample('shared-stack', compiler, level);
        const driver = await Driver.at(program, library, 'enter the coroutine');
        assert.deepEqual([(await driver.act('step')).threadId, driver.stack.length], [2, 1]);
        driver.breakAt(library, 'enter the coroutine', { hitCondition: '4' });
        await driver.act('continue');
        assert.equal((await driver.act('step')).threadId, 3);
        assert.ok(driver.stack.includes('count'));
      });

      it('follows inline assembly and longjmp', async () => {
        const library = exampleFile('co-start', 'libco/co.c');
        const program = buildExample('co-start', compiler, level);
        const driver = await Driver.at(program, library, 'move to the new stack');
        assert.notEqual((await driver.act('step')).threadId, 1);
        assert.deepEqual(driver.stack, ['co_entry']);
        driver.breakAt(library, 'resume the chosen one', { condition: 'current == &main_co' });
        await driver.act('continue');
        assert.equal((await driver.act('step')).threadId, 1);
        assert.deepEqual(driver.stack.slice(-2), ['co_wait', 'main']);
      });
    });
  }

  describe('in Boost.Context', () => {
    needsBoost();
    const { build, main } = DESIGNS['Boost.Context'];

    it("steps in through the library's headers and trampolines", async () => {
      const driver = await Driver.at(build('gcc', '-O0'), main, 'resume the first');
      await driver.walk([['step', 'count(std::move(caller), 10)', 2]]);
    });

    it('stops in a fiber that is being unwound', async () => {
      const driver = await Driver.at(build('gcc', '-O0'), main, 'unwound');
      assert.deepEqual([driver.session.currentThread.id, ...driver.stack.slice(0, 2)], [3, '~Guard', 'count']);
      assert.ok(!driver.stack.includes('main'));
    });
  });

  it('keeps the callers while rsp points into a struct', async () => {
    const swap = exampleFile('shared-stack-asm', 'coro_ctx_swap.S');
    const driver = await Driver.at(buildExample('shared-stack-asm'), swap, "the caller's rsp", { hitCondition: '2' });
    const before = driver.stack;
    while (!textOf(driver.top).includes('go on in the other')) {
      await driver.act('next');
      assert.deepEqual([driver.session.currentThread.id, driver.stack], [2, before]);
      assert.ok(Object.keys(driver.scope('stack')).length <= 2);
    }
    await driver.walk([['next', 'restore_frames();', 1]]);
  });

  it('shows the arguments of one that has not started', async () => {
    const driver = await Driver.at(
      buildExample('co-start'),
      DESIGNS['setjmp in a library'].main,
      'neither has started',
    );
    assert.deepEqual(driver.labels, ['main', '#2 x (new)', '#3 y (new)']);
    const frame = driver.session.thread(3).frame(0);
    assert.match(driver.value('(char *) arg', frame), / "Y"$/);
    assert.deepEqual(driver.scope('locals', frame), {});
    assert.match(driver.scope('coroutine', frame).entry, /^count \(arg=0x[0-9a-f]+\)$/);
  });

  it('shows who waits for whom', async () => {
    const driver = await Driver.at(buildExample('ucontext'), DESIGNS.ucontext.main, 'hand over a square');
    assert.deepEqual(driver.labels, ['main', '#2 squares (running)', '#3 running_total (waiting)']);
    assert.equal(driver.scope('coroutine', driver.session.thread(3).frame(0))['waits for'], '#2 squares');
  });

  it('says so when the stepped coroutine is never resumed', async () => {
    const driver = await Driver.at(buildFixture(['abandoned.c']), fixture('abandoned.c'), 'never comes back');
    assert.deepEqual(await driver.act('next'), { kind: 'exited', status: 0 });
    assert.deepEqual(driver.notices, ['#2 body was never resumed.']);
  });

  it('steps out of an entry function into the thread that runs next', async () => {
    const driver = await Driver.at(buildExample('ucontext'), exampleFile('ucontext', 'coro.cpp'), 'returning follows');
    const stop = await driver.walk([['out', 'it yielded or ended', 3]]);
    assert.match(stop.description, /^#2 squares finished/);
  });
});
