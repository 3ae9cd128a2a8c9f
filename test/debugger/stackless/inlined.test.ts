import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { buildExample, exampleFile } from '../../support/examples';
import { lineOf } from '../../support/programs';
import { needs } from '../../support/tools';
import { disposesSessions, Driver } from '../core/driver';
import { build, chainOf, continueTo, fixture, idOf } from './support';

const file = fixture('inlined.cpp');

for (const compiler of ['gcc', 'clang'] as const) {
  describe(`coroutines that ${compiler} -O2 has inlined`, () => {
    needs(compiler === 'gcc' ? 'g++' : 'clang++-19', 'make');
    disposesSessions();
    const program = () => build('inlined.cpp', compiler, '-O2');

    it('lists macro objects that are kept in registers, with what they have just returned', async () => {
      const example = buildExample('macros', compiler, '-O2');
      const source = exampleFile('macros', 'main.cpp');
      const driver = await Driver.at(example, source, 'all have had a turn');
      const [, ...objects] = driver.session.threads().threads;
      assert.deepEqual(objects.flatMap(chainOf), [
        'operator(): hand over a number',
        'operator(): hand over a number',
        'operator(): announce the start',
      ]);
      const held = objects.map((thread) => Object.values(driver.scope('locals', thread.frame(0)))[0]);
      assert.equal(held.join(' '), execFileSync(example, { encoding: 'utf8' }).split('\n')[0]);
    });

    it('stays in one macro object over a yield, in registers or in memory', async () => {
      const driver = await Driver.at(program(), file, 'the walk starts');
      assert.deepEqual([driver.labels, driver.stack], [['main', '#2 walker (running)'], ['operator()']]);
      await continueTo(driver, file, 'a round starts');
      assert.deepEqual(driver.labels.slice(1), [
        '#2 walker (suspended)',
        '#3 walker (suspended)',
        '#4 walker (suspended)',
      ]);
      await driver.act('next', driver.session.thread(2).frame(0));
      assert.deepEqual([driver.top.thread.id, chainOf(driver.top.thread)], [2, ['operator(): the walker goes on']]);
      await driver.act('next', driver.session.thread(4).frame(0));
      assert.deepEqual([driver.top.thread.id, chainOf(driver.top.thread)], [4, ['operator(): the walker goes on']]);
      assert.equal(driver.value('at'), '20');
      assert.equal((await driver.act('out')).threadId, 1);
      assert.deepEqual(driver.stack, ['walk', 'main']);
    });

    it('follows C++20 frames of a template, elided or not', async () => {
      const driver = await Driver.at(program(), file, 'both have given');
      const [small, large] = ['int', 'long'].map(
        (type) => driver.session.threads().threads.find(({ name }) => name.startsWith(`upwards<${type}`)).id,
      );
      assert.deepEqual(chainOf(driver.session.thread(large)), ['upwards: the value is given']);
      const { source } = driver.session.thread(small).frame(0);
      assert.equal(source?.line, compiler === 'gcc' ? lineOf(file, 'the value is given') : undefined);
      assert.equal(driver.scope('promise', driver.session.thread(large).frame(0)).latest, '100');
      await driver.act('next', driver.session.thread(large).frame(0));
      assert.deepEqual(chainOf(driver.top.thread), ['upwards: the source goes on']);
      assert.equal(idOf(driver, '(running)'), large);
      await driver.act('next', driver.session.thread(small).frame(0));
      assert.deepEqual([driver.top.thread.id, chainOf(driver.top.thread)], [small, ['upwards: the source goes on']]);
      await continueTo(driver, file, 'all are gone');
      assert.deepEqual(
        driver.labels.filter((label) => label.includes('upwards')),
        [],
      );
    });
  });
}
