import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { copyFileSync, symlinkSync } from 'node:fs';
import path from 'node:path';
import { buildExample, exampleFile } from '../../support/examples';
import { lineOf, scratch } from '../../support/programs';
import { needs } from '../../support/tools';
import { buildFixture, BUILDS, disposesSessions, Driver, fixture, textOf } from './driver';
import { gdb } from './gdb';

const steps = fixture('steps.c');
const sample = exampleFile('pool', 'src/sample.cpp');
const plain = () => buildFixture(['steps.c'], 'gcc', '-O0');
const pool = () => buildExample('pool/sample');

describe('breakpoints', () => {
  needs('gcc', 'g++', 'clang-19', 'gdb', 'make');
  disposesSessions();

  for (const [compiler, level] of BUILDS) {
    it(`binds to every inlined copy, and stops in it, with ${compiler} ${level}`, async () => {
      const driver = await Driver.load(buildFixture(['steps.c'], compiler, level));
      assert.equal(driver.breakAt(steps, 'still inlined').locations.length, 2);
      for (const [action, caller] of [
        ['start', 'the first copy'],
        ['continue', 'the second copy'],
      ]) {
        await driver.walk([[action, 'still inlined']]);
        assert.deepEqual(driver.stack, ['note', 'main']);
        assert.ok(textOf(driver.session.currentThread.frame(1)).includes(caller));
      }
    });

    it(`places one on a function where gdb does, with ${compiler} ${level}`, async () => {
      const program = buildFixture(['steps.c'], compiler, level);
      const names = ['leaf', 'relay', 'jumps', 'choose', 'main'];
      const commands = names.map((name) => `break ${name}`);
      const expected = gdb(program, commands).map((text) => BigInt(/at (0x[0-9a-f]+)/.exec(text)[1]));
      const driver = await Driver.load(program);
      const offsets = names.map((name) => driver.breakIn(name).locations[0].address - driver.session.modules[0].start);
      assert.deepEqual(offsets, expected);
    });
  }

  describe('source paths', () => {
    const bind = async (program, file, settings = {}) => {
      const { session } = await Driver.load(program, settings);
      return session.breakpoints.add({ kind: 'line', file, line: lineOf(steps, 'in leaf') });
    };
    const moved = () => buildFixture(['steps.c'], 'gcc', `-fdebug-prefix-map=${path.dirname(steps)}=/gone/away`);

    it('matches the end of a path, by whole names', async () => {
      assert.ok((await bind(plain(), 'steps.c')).verified);
      assert.ok((await bind(plain(), 'fixtures/steps.c')).verified);
      assert.equal((await bind(plain(), 'tures/steps.c')).problem, 'No source file named tures/steps.c.');
    });

    it('sees through links, and answers with the name that it was given', async () => {
      const link = path.join(scratch(), '链接 folder');
      symlinkSync(path.dirname(steps), link);
      const { locations } = await bind(plain(), path.join(link, 'steps.c'));
      assert.equal(locations[0].source.path, path.join(link, 'steps.c'));
    });

    it('does not take a namesake for a file that is there', async () => {
      const copy = path.join(scratch(), 'steps.c');
      copyFileSync(steps, copy);
      assert.equal((await bind(plain(), copy)).verified, false);
    });

    it('follows sourceFileMap, and finds a file that has moved without it', async () => {
      const sourceFileMap = { '/gone/away': path.dirname(steps) };
      assert.equal((await bind(moved(), 'steps.c', { sourceFileMap })).locations[0].source.path, steps);
      const elsewhere = { cwd: scratch() };
      assert.equal((await bind(moved(), 'steps.c', elsewhere)).locations[0].source.exists, false);
      assert.equal((await bind(moved(), steps, elsewhere)).locations[0].source.path, steps);
    });
  });

  it('waits for a library, each time that it loads', async () => {
    const library = buildFixture(['plugin.c'], 'gcc', '-shared', '-fPIC');
    const driver = await Driver.load(buildFixture(['host.c']), { args: [library], cwd: path.dirname(library) });
    const breakpoint = driver.breakAt(fixture('plugin.c'), 'in the plugin');
    const changes = [];
    driver.session.on('breakpoint', (_, { verified }) => changes.push(verified));
    assert.equal(breakpoint.verified, false);
    for (const [action, n] of [
      ['start', '1'],
      ['continue', '2'],
    ]) {
      await driver.walk([[action, 'in the plugin']]);
      assert.equal(driver.value('n'), n);
    }
    assert.deepEqual(changes, [true, false, true]);
  });

  it('finds debug information that was split off', async () => {
    const program = path.join(scratch(), 'split');
    execFileSync('objcopy', ['--only-keep-debug', plain(), `${program}.debug`]);
    execFileSync('objcopy', ['--strip-all', `--add-gnu-debuglink=${program}.debug`, plain(), program]);
    assert.deepEqual((await Driver.at(program, steps, 'in leaf')).stack, ['leaf', 'main']);
  });

  it('counts only hits whose condition holds, and ignores as many as asked', async () => {
    const driver = await Driver.load(plain());
    const breakpoint = driver.breakIn('fibonacci', { condition: 'n % 5 == 0', ignoreCount: 1, hitCondition: '% 2' });
    await driver.act('start');
    assert.deepEqual([driver.value('n'), breakpoint.hitCount], ['15', 2]);
    await driver.act('continue');
    assert.deepEqual([driver.value('n'), breakpoint.hitCount], ['5', 4]);
  });

  it('refuses options that make no sense, and stops on a condition that fails', async () => {
    const driver = await Driver.load(plain());
    assert.throws(() => driver.breakIn('leaf', { condition: 'nothing > 1' }), /No symbol "nothing"/);
    assert.throws(() => driver.breakIn('leaf', { hitCondition: 'often' }), /not a hit count/);
    assert.equal(driver.breakIn('leaf', { condition: '*(int *) 0 == 1' }).id, 1);
    assert.match((await driver.act('start')).description, /Cannot access memory at address 0x0/);
  });

  it('logs without stopping, and only in the chosen coroutine', async () => {
    const driver = await Driver.load(pool());
    driver.breakAt(sample, 'print a value', { logMessage: '\\{{value}\\} {nothing}', threadId: 3 });
    assert.equal((await driver.act('start')).kind, 'exited');
    const error = '<error: No symbol "nothing" in current context.>';
    assert.deepEqual(driver.logs, [`{100} ${error}`, `{101} ${error}`, `{102} ${error}`]);
  });

  it('binds to a column and to an instruction', async () => {
    const driver = await Driver.at(plain(), steps, 'a deep recursion');
    const { breakpoints } = driver.session;
    const line = lineOf(steps, 'a long loop');
    const { column } = breakpoints.candidates(steps, line, line).at(-1);
    breakpoints.add({ kind: 'line', file: steps, line, column }, { hitCondition: '3', temporary: true });
    await driver.act('continue');
    assert.equal(driver.value('i'), '2');
    const { address } = driver.session.disassemble(driver.top.address, 1, 2)[0];
    breakpoints.add({ kind: 'instruction', address });
    await driver.act('continue');
    assert.equal(driver.top.address, address);
  });

  it('can be disabled, added during a run, and kept over a restart', async () => {
    const driver = await Driver.load(plain());
    const { session } = driver;
    const first = driver.breakAt(steps, 'call leaf', { enabled: false });
    session.once('output', () => setImmediate(() => driver.breakAt(steps, 'call jumps')));
    await driver.walk([['start', 'call jumps']]);
    session.breakpoints.update(first.id, { enabled: true });
    await session.restart();
    await driver.walk([
      ['start', 'call leaf'],
      ['continue', 'call jumps'],
    ]);
  });

  describe('on data', () => {
    const watch = (driver, expression, access = 'write') =>
      driver.session.breakpoints.add({ kind: 'data', access, expression, frame: driver.top });

    it('names the writer, with the old and the new value', async () => {
      const driver = await Driver.at(pool(), sample, 'add it up', { condition: 'value == 100' });
      watch(driver, 'total');
      const changes = [];
      for (let stop = await driver.act('continue'); stop.reason === 'data'; stop = await driver.act('continue')) {
        changes.push(`${stop.oldValue} ${stop.value} ${stop.description}`);
      }
      assert.deepEqual(
        changes,
        ['0 100', '100 201', '201 303'].map((change) => `${change} Written by #3 count.`),
      );
      assert.match(driver.session.lastOutcome.description, /deleted because the program has left the block/);
      assert.deepEqual(driver.session.breakpoints.all, []);
    });

    it('stops after a read, and passes over a write of the same value', async () => {
      const driver = await Driver.at(plain(), steps, 'call leaf');
      const { id } = watch(driver, 'sink', 'read');
      assert.equal((await driver.walk([['continue', 'leaf returns']])).value, '4');
      driver.session.breakpoints.remove(id);
      watch(driver, 'sink');
      assert.equal((await driver.act('continue')).value, '5');
      assert.equal((await driver.act('continue')).value, '7');
    });

    it("is not set off by another coroutine's variable on a shared stack", async () => {
      const main = exampleFile('shared-stack', 'main.c');
      const driver = await Driver.at(buildExample('shared-stack'), main, 'let the others run');
      watch(driver, 'total');
      const stop = await driver.act('continue');
      assert.deepEqual([stop.threadId, stop.oldValue, stop.value], [2, '100', '201']);
    });
  });

  describe('on events', () => {
    const descriptions = async (program, event, count) => {
      const driver = await Driver.load(program);
      driver.session.breakpoints.add({ kind: 'event', event });
      const stops = [await driver.act('start')];
      while (stops.length < count) stops.push(await driver.act('continue'));
      return stops.map((stop) => stop.description ?? stop.name);
    };

    it('stops as coroutines start, switch and finish', async () => {
      assert.deepEqual(await descriptions(pool(), 'coroutine-start', 2), ['#2 count started.', '#3 count started.']);
      const finishes = await descriptions(buildExample('co-start'), 'coroutine-finish', 2);
      assert.deepEqual(finishes.sort(), ['#2 x finished.', '#3 y finished.']);
      assert.deepEqual(await descriptions(pool(), 'coroutine-switch', 2), [
        'Switched from main to #2 count.',
        'Switched from #2 count to main.',
      ]);
    });

    it('stops at a throw, and at a signal that has a handler', async () => {
      const throwing = buildFixture(['throws.cpp'], 'gcc', '-O0');
      assert.deepEqual(await descriptions(throwing, 'throw', 1), ['main throws std::runtime_error.']);
      assert.deepEqual(await descriptions(plain(), 'signal', 1), ['SIGUSR1']);
    });
  });
});
