import assert from 'node:assert/strict';
import { buildExample, exampleFile } from '../../support/examples';
import { lineOf } from '../../support/programs';
import { needs } from '../../support/tools';
import { BUILDS, disposesSessions, Driver, textOf } from '../core/driver';
import { gdb } from '../core/gdb';
import { build, chainOf, continueTo, fixture, idOf } from './support';

const file = fixture('chains.cpp');

for (const [compiler, level] of BUILDS) {
  describe(`C++20 coroutines from ${compiler} ${level}`, () => {
    needs(compiler === 'gcc' ? 'g++' : 'clang++-19', 'gdb', 'make');
    disposesSessions();
    const program = () => build('chains.cpp', compiler, level);
    const isPlain = level === '-O0';
    const isOptimisedByClang = !isPlain && compiler === 'clang';

    it('lists each chain as one thread, from its creation to its end', async () => {
      const driver = await Driver.at(program(), file, 'both are new');
      const { session } = driver;
      assert.deepEqual(driver.labels, ['main', '#2 squares (new)', '#3 squares (new)']);
      assert.deepEqual(driver.scope('locals', session.thread(2).frame(0)), {});
      await continueTo(driver, file, 'one has begun');
      assert.deepEqual(driver.labels, ['main', '#2 squares (suspended)', '#3 squares (new)']);
      await continueTo(driver, file, 'the second is done');
      assert.deepEqual(driver.labels, ['main', '#2 squares (suspended)']);
      assert.deepEqual(chainOf(session.thread(2)), ['squares: give a square']);
      assert.equal(driver.scope('promise', session.thread(2).frame(0)).latest, '1');

      await continueTo(driver, file, 'the nest is suspended');
      assert.deepEqual(driver.labels, ['main', '#4 nest (suspended)']);
      assert.deepEqual(chainOf(session.thread(4)), ['nest: at the bottom', 'nest: go deeper', 'nest: go deeper']);

      await continueTo(driver, file, 'both are parked');
      assert.deepEqual(driver.labels, ['main', '#5 trunk (suspended)', '#6 trunk (suspended)']);
      assert.deepEqual(chainOf(session.thread(6)), ['leaf: leaf parks', 'trunk: trunk awaits']);
      await continueTo(driver, file, 'leaf ends');
      assert.deepEqual(driver.labels, ['main', '#5 trunk (suspended)', '#6 trunk (running)']);
      assert.deepEqual(chainOf(session.currentThread), ['leaf: leaf ends', 'trunk: trunk awaits']);
      assert.deepEqual(chainOf(session.thread(1)).slice(-3, -1), ['wake_last: wake it', 'jobs: both are parked']);
      const facts = driver.scope('coroutine');
      assert.equal(facts.entry, 'trunk (seed=20)');
      assert.match(facts['created at'], new RegExp(`^jobs at .*:${lineOf(file, 'two = trunk')}$`));
      assert.deepEqual([facts.state, facts['resumed by'], facts.switches], ['running', 'main', '2']);

      await continueTo(driver, file, 'caught it');
      assert.deepEqual(driver.labels, ['main']);
      await continueTo(driver, file, 'the lambda is suspended');
      assert.match(driver.labels[1], /^#\d+ lambda at chains.cpp:\d+ \(suspended\)$/);
      await continueTo(driver, file, 'all are gone');
      assert.deepEqual(driver.labels, ['main']);
    });

    it('shows of a suspended one what gdb shows when it resumes', async () => {
      const driver = await Driver.at(program(), file, 'both are suspended');
      const shown = (frame) => ({ ...driver.scope('arguments', frame), ...driver.scope('locals', frame) });
      let compared = 0;
      const compare = (frame, marker, skipped) => {
        const ours = shown(frame);
        const names = Object.keys(ours);
        const commands = [`break ${file}:${lineOf(file, marker)}`, `ignore 1 ${skipped}`, 'run'];
        const theirs = gdb(program(), [...commands, ...names.map((name) => `output ${name}`)]).slice(3);
        const known = names.filter((name, i) => /^-?\d+$/.test(ours[name]) && /^-?\d+$/.test(theirs[i].trim()));
        for (const name of known) assert.equal(ours[name], theirs[names.indexOf(name)].trim(), name);
        // clang's optimiser says where none of these is kept over a suspension.
        if (isOptimisedByClang) assert.deepEqual([...new Set(Object.values(ours))], ['<optimized out>']);
        else for (const name of names) assert.match(ours[name], /^\d+$/, name);
        if (isPlain) assert.deepEqual(known, names);
        compared += known.length;
        return names.sort();
      };
      assert.deepEqual(compare(driver.session.thread(3).frame(0), 'square taken', 1), ['count', 'i', 'square']);
      await continueTo(driver, file, 'the nest is suspended');
      const outermost = driver.session.thread(idOf(driver, 'nest (suspended)')).frame(2);
      assert.deepEqual(compare(outermost, 'back from below', 1), ['depth', 'mark']);
      assert.equal(compared > 0, !isOptimisedByClang);
    });

    it('stays in the coroutine over a yield, and follows a step in', async () => {
      const driver = await Driver.at(program(), file, 'give a square');
      await driver.walk([['next', 'square taken', 2]]);
      assert.deepEqual(driver.labels, ['main', '#2 squares (running)', '#3 squares (suspended)']);
      await driver.walk([
        ['step', 'take a note', 2],
        ['out', 'square', 2],
      ]);
      await driver.act('next', driver.session.thread(3).frame(0));
      assert.deepEqual([driver.top.thread.id, textOf(driver.top).split('// ')[1]], [3, 'square taken']);
      await continueTo(driver, file, 'give a square');
      await driver.walk([['step', 'pulled', 1]]);
      await continueTo(driver, file, 'kick it');
      await driver.walk([['step', 'trunk starts', idOf(driver, 'trunk (new)')]]);
    });

    it('steps in, over and out across symmetric transfer', async () => {
      const driver = await Driver.at(program(), file, 'go deeper');
      const nest = driver.top.thread.id;
      await driver.walk([['step', 'enter the nest', nest]]);
      assert.deepEqual(chainOf(driver.top.thread), ['nest: enter the nest', 'nest: go deeper']);
      await continueTo(driver, file, 'at the bottom');
      await driver.walk([['next', 'leave the bottom', nest]]);
      await driver.act('out');
      assert.match(chainOf(driver.top.thread).join(), /^nest: (go deeper|back from below),nest: go deeper$/);

      await continueTo(driver, file, 'trunk awaits');
      const first = driver.top.thread.id;
      await driver.walk([
        ['step', 'leaf starts', first],
        ['next', 'leaf parks', first],
      ]);
      await continueTo(driver, file, 'trunk awaits');
      const second = driver.top.thread.id;
      await driver.walk([['next', 'trunk ends', second]]);
      await driver.act('next', driver.session.thread(first).frame(0));
      assert.deepEqual(chainOf(driver.top.thread), ['leaf: leaf ends', 'trunk: trunk awaits']);
      await driver.walk([['next', 'trunk ends', first]]);
      const { description } = await driver.walk([['next', 'woke it', 1]]);
      assert.equal(description, `#${first} trunk finished before the step ended.`);
    });

    it('shows a frame as it was left, at the switch that resumes it', async () => {
      const driver = await Driver.at(program(), file, 'both are suspended');
      const before = driver.scope('arguments', driver.session.thread(3).frame(0));
      driver.session.breakpoints.add({ kind: 'event', event: 'coroutine-switch' });
      await driver.walk([['continue', 'give a square', 3]]);
      assert.deepEqual(driver.scope('arguments'), before);
      assert.deepEqual(before, { count: isOptimisedByClang ? '<optimized out>' : '2' });
    });

    it('stops a function breakpoint once, in the body', async () => {
      const driver = await Driver.load(program());
      const breakpoint = driver.breakIn('squares');
      await driver.walk([
        ['start', 'each square', 2],
        ['continue', 'each square', 3],
      ]);
      await continueTo(driver, file, 'all are gone');
      assert.equal(breakpoint.hitCount, 2);
    });

    it('says when the stepped one is destroyed or throws, and goes round a loop on one line', async () => {
      const driver = await Driver.at(program(), file, 'it will be abandoned');
      const { description } = await driver.act(
        'next',
        driver.session.thread(idOf(driver, 'leaf (suspended)')).frame(0),
      );
      assert.match(description, /^#\d+ leaf finished before/);
      await continueTo(driver, file, 'throw it');
      assert.match((await driver.act('next')).description, /^#\d+ thrower finished before/);
      await continueTo(driver, file, 'the lambda is suspended');
      const id = idOf(driver, '(suspended)');
      if (isPlain) assert.equal(driver.value('from + step', driver.session.thread(id).frame(0)), '11');
      await driver.act('next', driver.session.thread(id).frame(0));
      await driver.walk([['next', 'all on one line', id]]);
    });

    if (isPlain) {
      it('watches a local across suspensions', async () => {
        const driver = await Driver.at(program(), file, 'give a square');
        driver.session.breakpoints.add({ kind: 'data', access: 'write', expression: 'i', frame: driver.top });
        const { reason, threadId, oldValue, value } = await driver.act('continue');
        assert.deepEqual([reason, threadId, oldValue, value], ['data', 2, '0', '1']);
      });
    }

    it("joins the example's eager tasks, and knows when they wake", async () => {
      const source = exampleFile('task', 'main.cpp');
      const driver = await Driver.at(buildExample('task', compiler, level), source, 'both are asleep');
      const [, slow, fast] = driver.session.threads().threads;
      assert.deepEqual([slow.name, slow.state, fast.state], ['worker', 'sleeping', 'sleeping']);
      assert.deepEqual(chainOf(slow), ['fetch: fall asleep', 'worker: await the first answer']);
      assert.match(driver.scope('coroutine', slow.frame(0)).wakes, /^in (499\.9|500\.0)\d+ ms$/);
      await driver.act('next', slow.frame(1));
      assert.deepEqual([driver.top.thread.id, chainOf(driver.top.thread)], [slow.id, ['worker: the worker goes on']]);
    });
  });
}
