import assert from 'node:assert/strict';
import { lineOf } from '../../support/programs';
import { needs } from '../../support/tools';
import { buildFixture, BUILDS, disposesSessions, Driver, fixture, textOf } from './driver';
import { gdb, placesIn, placesOf } from './gdb';

const steps = fixture('steps.c');
const throws = fixture('throws.cpp');

describe('stepping', () => {
  needs('gcc', 'g++', 'clang-19', 'gdb');
  disposesSessions();

  for (const [compiler, level] of BUILDS) {
    describe(`${compiler} ${level}`, () => {
      const at = (marker, options?) => Driver.at(buildFixture(['steps.c'], compiler, level), steps, marker, options);
      const inCpp = (marker) => Driver.at(buildFixture(['throws.cpp'], compiler, level), throws, marker);

      it('steps over calls, inlined calls, a deep recursion and a long loop', async () => {
        const driver = await at('through the lazy resolver');
        await driver.walk([
          ['step', 'call leaf'],
          ['next', 'the first copy'],
          ['next', 'call relay'],
          ['next', 'the second copy'],
          ['next', 'a deep recursion'],
          ['next', 'a long loop'],
          ['next', 'call jumps'],
        ]);
      });

      it('steps into and out of calls, inlined calls and tail calls', async () => {
        const driver = await at('call leaf');
        const stop = await driver.walk([
          ['step', 'in leaf'],
          ['out', 'call leaf'],
        ]);
        assert.equal(stop.returned.print(), '5');
        await driver.walk([
          ['next', 'the first copy'],
          ['step', 'in the inlined function'],
        ]);
        assert.deepEqual(driver.stack, ['note', 'main']);
        await driver.walk([
          ['next', 'still inlined'],
          ['out', 'call relay'],
          ['step', 'in relay'],
          ['next', 'a tail call'],
          ['step', 'in leaf'],
        ]);
        assert.deepEqual(driver.stack, ['leaf', 'relay', 'main']);
      });

      it('stays in its own call of a recursive function', async () => {
        const driver = await at('the first half', { hitCondition: '3' });
        const { cfa } = driver.top;
        await driver.walk([['next', 'between the halves']]);
        assert.equal(driver.top.cfa, cfa);
        assert.equal(driver.value('a'), '10946');
      });

      it('ends where a longjmp lands, and steps over a signal handler', async () => {
        const driver = await at('never returns');
        await driver.act('next');
        if (textOf(driver.top).includes('where it lands')) await driver.act('next');
        assert.match(textOf(driver.top), /after the jump/);
        driver.breakAt(steps, 'send a signal');
        await driver.walk([
          ['continue', 'send a signal'],
          ['next', 'after the signal'],
        ]);
        assert.equal(driver.value('sink'), '10');
      });

      it('ends where an exception is caught, and shows a returned struct', async () => {
        const driver = await inCpp('throw it');
        await driver.act('next');
        assert.deepEqual(driver.stack, ['main']);
        for (let more = 0; more < 3 && !textOf(driver.top).includes('caught'); more++) await driver.act('next');
        assert.match(textOf(driver.top), /caught/);
        driver.breakAt(throws, 'in make');
        await driver.act('continue');
        await driver.act('out');
        assert.match(Object.values(driver.scope('return'))[0] as string, /first = 3, second = 0.5/);
      });
    });
  }

  for (const compiler of ['gcc', 'clang']) {
    for (const action of ['next', 'step', 'until']) {
      it(`visits the lines that gdb's ${action} does, with ${compiler}`, async () => {
        const program = buildFixture(['steps.c'], compiler, '-O0');
        const count = { next: 20, step: 45, until: 15 }[action];
        const moves = Array.from({ length: count }, () => [action, 'bt']).flat();
        const setup = ['handle SIGUSR1 nostop', `break steps.c:${lineOf(steps, 'control flow starts')}`, 'run'];
        const answers = gdb(program, [...setup, ...moves]).slice(setup.length);
        const expected = answers.filter((_, index) => index % 2 === 1).map(placesIn);
        expected.length = expected.findIndex((places) => places.length === 1) + 1 || count;
        const driver = await Driver.at(program, steps, 'control flow starts');
        const actual = [];
        while (actual.length < expected.length) {
          await driver.act(action);
          actual.push(placesOf(driver.session.currentThread.frames(0, 10)));
        }
        assert.deepEqual(actual, expected);
      });
    }

    it(`passes through the standard library to the user's code, with ${compiler}`, async () => {
      const driver = await Driver.at(buildFixture(['throws.cpp'], compiler, '-O0'), throws, 'only library code');
      await driver.walk([
        ['step', 'call through std::function'],
        ['step', 'in the lambda'],
        ['next', '};'],
        ['next', 'make(3)'],
      ]);
    });
  }

  const plain = () => buildFixture(['steps.c'], 'gcc', '-O0');

  it('enters the standard library if asked to', async () => {
    const program = buildFixture(['throws.cpp'], 'gcc', '-O0');
    const driver = await Driver.at(program, throws, 'only library code', {}, { justMyCode: false });
    await driver.act('step');
    assert.deepEqual(driver.stack, ['push_back', 'main']);
  });

  it('goes on into the part of a function that gcc has split off', async () => {
    const driver = await Driver.at(buildFixture(['split.c'], 'gcc', '-O2'), fixture('split.c'), 'the quick test');
    await driver.walk([
      ['next', 'the slow part'],
      ['next', 'more of it'],
    ]);
  });

  it('leaves a callback through the code that called it', async () => {
    const driver = await Driver.at(plain(), steps, 'in the callback');
    await driver.walk([
      ['next', '}'],
      ['next', 'sorted'],
    ]);
  });

  it('stops at a breakpoint on the way', async () => {
    const driver = await Driver.at(plain(), steps, 'call relay');
    driver.breakAt(steps, 'in leaf');
    assert.equal((await driver.walk([['next', 'in leaf']])).reason, 'breakpoint');
  });

  it('steps from a selected outer frame', async () => {
    const driver = await Driver.at(plain(), steps, 'in leaf', { condition: 'n == 7' });
    await driver.act('next', driver.frameOf(1, 'main'));
    assert.match(textOf(driver.top), /the second copy/);
  });

  it('steps by instruction, into a call or over it', async () => {
    const driver = await Driver.at(plain(), steps, 'call jumps');
    const [call, next] = driver.session.disassemble(driver.top.address, 2);
    assert.match(call.text, /^call +0x[0-9a-f]+ <jumps>$/);
    await driver.act('nexti');
    assert.equal(driver.top.address, next.address);

    const other = await Driver.at(plain(), steps, 'call jumps');
    await other.act('stepi');
    assert.deepEqual(other.top.symbol, { name: 'jumps', offset: 0 });
  });

  it('runs to a place, or until the frame returns', async () => {
    const driver = await Driver.at(plain(), steps, 'main starts');
    const line = (marker) => ({ kind: 'line', file: steps, line: lineOf(steps, marker) });
    await driver.session.runTo(line('in relay'));
    assert.match(textOf(driver.top), /in relay/);
    await driver.session.runTo(line('after the jump'));
    assert.match(textOf(driver.top), /call relay/);
  });

  it('refuses to step out of main, and steps off its end to the exit', async () => {
    const driver = await Driver.at(plain(), steps, 'return 3;');
    assert.throws(() => driver.act('out'), /not meaningful in the outermost frame/);
    await driver.act('next');
    assert.deepEqual(await driver.act('next'), { kind: 'exited', status: 3 });
  });
});
