import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import path from 'node:path';
import { lineOf, scratch } from '../../support/programs';
import { needs } from '../../support/tools';
import { BUILDS, disposesSessions, Driver } from '../core/driver';
import { gdb } from '../core/gdb';
import { build, chainOf, continueTo, fixture } from './support';

const file = fixture('switches.cpp');

for (const [compiler, level] of BUILDS) {
  describe(`macro coroutines from ${compiler} ${level}`, () => {
    needs(compiler === 'gcc' ? 'g++' : 'clang++-19', 'gdb');
    disposesSessions();
    const program = () => build('switches.cpp', compiler, level);

    it('lists each object, at the line where it will resume, with the members that gdb shows then', async () => {
      const driver = await Driver.at(program(), file, 'one has begun');
      assert.deepEqual(driver.labels, ['main', '#2 ticker (suspended)', '#3 ticker (new)']);
      await continueTo(driver, file, 'both are suspended');
      const fast = driver.session.thread(3);
      assert.deepEqual(chainOf(fast), ['operator(): give a tick']);
      const commands = [`break ${file}:${lineOf(file, 'tick taken')}`, 'ignore 1 1', 'run'];
      const [tick, limit] = gdb(program(), [...commands, 'output tick', 'output limit']).slice(3);
      assert.deepEqual(driver.scope('locals', fast.frame(0)), { tick: tick.trim(), limit: limit.trim() });
      await continueTo(driver, file, 'the fast one is done');
      assert.deepEqual(driver.labels, ['main', '#2 ticker (suspended)']);
      await continueTo(driver, file, 'one is on the heap');
      assert.deepEqual(driver.labels, ['main', '#4 ticker (suspended)']);
      await continueTo(driver, file, 'it is freed');
      assert.deepEqual(driver.labels, ['main']);
    });

    it('steps in on a call, and stays in the object over a yield', async () => {
      const driver = await Driver.at(program(), file, 'both are new');
      await driver.walk([
        ['step', 'ticker starts', 2],
        ['next', 'while (tick < limit)', 2],
        ['next', 'give a tick', 2],
        ['next', 'tick taken', 2],
      ]);
      assert.deepEqual(driver.labels, ['main', '#2 ticker (running)', '#3 ticker (suspended)']);
      await driver.walk([['out', 'sink = ', 1]]);
      assert.deepEqual(driver.stack, ['on_stack', 'main']);
    });
  });
}

describe('a profile of macro coroutines', () => {
  needs('g++');
  disposesSessions();
  const load = (stackless) => {
    const profile = path.join(scratch(), 'mine.json');
    writeFileSync(profile, JSON.stringify({ version: 1, name: 'mine', stackless }));
    const program = build('switches.cpp', 'gcc', '-DBASE=resumable');
    return Driver.at(program, file, 'both are suspended', {}, { profiles: [profile] });
  };

  it('names another base class', async () => {
    const driver = await load({ base: 'resumable' });
    assert.deepEqual(driver.labels, ['main', '#2 ticker (suspended)', '#3 ticker (suspended)']);
    assert.deepEqual(driver.notices, []);
  });

  it('gives a notice if it does not fit', async () => {
    const driver = await load({ base: 'absent' });
    assert.deepEqual(driver.labels, ['main']);
    assert.match(driver.notices.join(), /mine\.json does not fit: .* a class derived from absent/);
  });
});
