import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { buildExample, exampleFile } from '../../support/examples';
import { compile, scratch } from '../../support/programs';
import { needs } from '../../support/tools';
import { disposesSessions, Driver, stackOf, textOf } from '../core/driver';
import { build, fixture, keepsTranslations, typeOnRequest } from './support';

const ledger = fixture('ledger.c');
const outside = fixture('outside.c');
const sample = exampleFile('pool', 'src/sample.cpp');

const inLedger = (marker, settings = {}) => Driver.at(build('ledger.c'), ledger, marker, {}, settings);

/** Each step is a kind of step back, `continue` or a destination; the line that it must end on; and its thread. */
async function back(driver, steps) {
  const { session } = driver;
  let outcome;
  for (const [index, [action, marker, threadId]] of steps.entries()) {
    if (action === 'continue') outcome = await session.reverseContinue();
    else outcome = await (typeof action === 'string' ? session.stepBack(action) : session.travel(action));
    const label = `step ${index + 1} to "${marker}": at "${textOf(driver.top)}" ${outcome.description ?? ''}`;
    assert.ok(textOf(driver.top).includes(marker), label);
    if (threadId !== undefined) assert.equal(outcome.threadId, threadId, label);
  }
  return outcome;
}

function lastWrite({ session, top }, expression, frame = top) {
  return { to: 'lastWrite', item: session.inspector.evaluate(expression, frame.context), frame };
}

function instructionAt({ session, top }) {
  return session.disassemble(top.address, 1)[0].text;
}

describe('going back', () => {
  needs('gcc', 'g++', 'make');
  disposesSessions();
  keepsTranslations();

  describe('by steps', () => {
    it('goes over calls and whole lines, into calls, and out to the call', async () => {
      const driver = await inLedger('printed');
      await back(driver, [
        ['next', 'signalled'],
        ['next', 'one long line'],
        ['next', 'recurse'],
        ['next', 'for (int i = 1'],
        ['next', 'paid in'],
      ]);
      assert.deepEqual([driver.value('i'), driver.value('balance')], ['5', '20']);
      await driver.walk([['step', 'first of twice']]);
      await back(driver, [['next', 'paid in']]);
      await driver.walk([['next', 'for (int i = 1']]);
      while (driver.top.name === 'main') await driver.session.stepBack('step');
      await back(driver, [
        ['step', 'last of twice'],
        ['out', 'paid in'],
      ]);
      assert.match(instructionAt(driver), /^call .*<twice>/);
      const { now } = driver.session.history;
      await driver.act('nexti');
      await driver.session.stepBack('nexti');
      assert.equal(driver.session.history.now, now);
    });

    it('stays in its own call of a recursive function, and leaves a handler for the line that it interrupted', async () => {
      const driver = await Driver.at(build('ledger.c'), ledger, 'came back', { condition: 'left == 3' });
      await back(driver, [['next', 'go deeper']]);
      assert.equal(driver.value('left'), '3');
      driver.breakAt(ledger, 'in the handler');
      await driver.walk([['continue', 'in the handler']]);
      await back(driver, [['next', 'signalled']]);
    });

    it('takes each call of a function on one line for a line of its own', async () => {
      const driver = await inLedger('last of main');
      const calls = [];
      while (!textOf(driver.top).includes('sorted') || calls.length === 0) {
        await driver.session.stepBack('step');
        if (driver.top.name === 'compare') calls.push(driver.value('*(char *) a') + driver.value('*(char *) b'));
      }
      assert.ok(new Set(calls).size >= 2, calls.join());
    });

    for (const [example, kind, start] of [
      ['pool/sample', 'next', 'count'],
      ['ucontext', 'step', 'main'],
      ['macros', 'step', 'main'],
      ['task', 'next', 'in_order'],
    ]) {
      it(`undoes each forward ${kind} in ${example}`, async () => {
        const driver = await Driver.load(buildExample(example));
        const { session } = driver;
        driver.breakIn(start, { temporary: true });
        await session.start();
        const here = () => `${session.history.now} ${session.currentThread.label} ${textOf(driver.top)}`;
        const places = [];
        while (places.push(here()) <= (example === 'task' ? 4 : 12)) await session.step(kind);
        for (const place of places.slice(0, -1).reverse()) {
          await session.stepBack(kind);
          assert.equal(here(), place);
        }
      });
    }

    it('goes from the first line of a coroutine to the one that started it, and follows the switch by instruction', async () => {
      const driver = await Driver.load(buildExample('pool/sample'));
      driver.breakIn('count', { temporary: true });
      await driver.session.start();
      let outcome;
      while (driver.session.currentThread.id === 2) outcome = await driver.session.stepBack('next');
      assert.match(outcome.description, /past the start of #2 count/);
      assert.deepEqual(driver.stack, ['resume', 'serial_execute_all', 'main']);
      await driver.session.travel({ to: 'nextSwitch' });
      assert.equal((await driver.session.stepBack('stepi')).threadId, 1);
      assert.equal(driver.top.name, 'coroutine_switch');
    });
  });

  describe('to breakpoints', () => {
    it('obeys conditions, stops a step, logs nothing, and ends at the start', async () => {
      const driver = await inLedger('printed');
      const { session } = driver;
      driver.breakAt(ledger, 'doubled', { condition: 'value % 2 == 0' });
      driver.breakAt(ledger, 'paid in', { logMessage: 'i is {i}' });
      const inner = driver.breakAt(ledger, 'the test', { temporary: true });
      await back(driver, [
        ['next', 'signalled'],
        ['next', 'one long line'],
      ]);
      assert.deepEqual((await back(driver, [['next', 'the test']])).breakpoints, [inner]);
      assert.equal(driver.value('left'), '0');
      for (const value of ['4', '2']) {
        await back(driver, [['continue', 'doubled']]);
        assert.equal(driver.value('value'), value);
      }
      const { reason, description } = await session.reverseContinue();
      assert.deepEqual([reason, session.history.now, driver.logs], ['history', 0, []]);
      assert.match(description, /start of the history/);
      await driver.walk([['continue', 'doubled']]);
    });

    it('meets the hit that a hit count chose, from either side', async () => {
      const driver = await Driver.load(build('ledger.c'));
      driver.breakAt(ledger, 'paid in', { hitCondition: '3' });
      driver.breakAt(ledger, 'recurse');
      await driver.walk([
        ['start', 'paid in'],
        ['continue', 'recurse'],
      ]);
      await back(driver, [['continue', 'paid in']]);
      assert.equal(driver.value('i'), '3');
      await driver.session.reverseContinue();
      await driver.walk([['continue', 'paid in']]);
      assert.equal(driver.value('i'), '3');
    });

    it('stops just before a watched value changed, and drops a local at the start of its call', async () => {
      const driver = await inLedger('printed');
      const { session } = driver;
      const watch = (expression) =>
        session.breakpoints.add({ kind: 'data', access: 'write', expression, frame: driver.top });
      const { id } = watch('balance');
      const { oldValue, value } = await back(driver, [['continue', 'in the handler']]);
      assert.deepEqual([oldValue, value, driver.value('balance')], ['40', '30', '30']);
      await back(driver, [['continue', 'paid in']]);
      assert.equal((await session.continue()).value, '30');
      session.breakpoints.remove(id);
      driver.breakAt(ledger, 'last of twice', { temporary: true });
      await back(driver, [['continue', 'last of twice']]);
      watch('result');
      await back(driver, [
        ['continue', 'doubled'],
        ['continue', 'first of twice'],
      ]);
      assert.match((await session.reverseContinue()).description, /^Watchpoint \d+ deleted/);
      assert.deepEqual([driver.top.name, session.breakpoints.all], ['twice', []]);
    });

    it('reports on a long search, and after a pause goes on to the last of very many hits', async () => {
      const driver = await inLedger('for ever', { args: ['x'] });
      const { session } = driver;
      driver.breakAt(ledger, 'for ever', { condition: 'round == 3000', temporary: true });
      await driver.walk([['continue', 'for ever']]);
      driver.breakAt(ledger, 'counted');
      // However fast the host is, the search seems long.
      const { now } = performance;
      let time = performance.now();
      performance.now = () => (time += 50);
      const fractions = [];
      session.on('travelling', (fraction) => fractions.push(fraction) && session.pause());
      const { reason } = await session.reverseContinue().finally(() => (performance.now = now));
      session.removeAllListeners('travelling');
      assert.equal(reason, 'pause');
      assert.ok(fractions[0] >= 0 && fractions[0] < 1 && fractions.at(-1) === undefined, fractions.join());
      await back(driver, [['continue', 'counted']]);
      assert.equal(driver.value('i'), '199999');
    });
  });

  describe('to a landmark', () => {
    it('finds the last write to a variable, a register and a stack word, or stays', async () => {
      const driver = await inLedger('printed');
      const { now } = driver.session.history;
      const { description } = await back(driver, [[lastWrite(driver, 'untouched'), 'printed']]);
      assert.deepEqual([description, driver.session.history.now], ['The history holds no write to untouched.', now]);
      await back(driver, [[lastWrite(driver, 'deep'), 'recurse']]);
      await back(driver, [[lastWrite(driver, '$rax'), 'came back']]);
      assert.match(instructionAt(driver), /^add +\$0x1,%eax/);
      const slot = driver.top
        .scopes()
        .find(({ kind }) => kind === 'stack')
        .items()
        .find((row) => /return address/.test(row.summary()));
      await back(driver, [[{ to: 'lastWrite', item: slot }, 'recurse']]);
      assert.match(instructionAt(driver), /^call .*<depth>/);
      assert.throws(() => driver.session.travel(lastWrite(driver, '1 + 2')), /not in memory or in one register/);
    });

    it('finds a write to a register that lies far back', async () => {
      const driver = await inLedger('signalled');
      await back(driver, [[lastWrite(driver, '$rsp'), '}']]);
      assert.deepEqual([driver.top.name, instructionAt(driver).trim()], ['depth', 'ret']);
    });

    it('brings back finished coroutines, and finds their switches, suspensions and creation', async () => {
      const driver = await Driver.at(buildExample('pool/sample'), sample, 'done');
      assert.deepEqual(driver.labels, ['main']);
      const { description } = await driver.session.travel({ to: 'previousSwitch' });
      assert.equal(description, 'Switched from #3 count to main.');
      driver.breakAt(sample, 'print a value', { temporary: true });
      await back(driver, [['continue', 'print a value', 3]]);
      assert.deepEqual(driver.labels, ['main', '#2 count (suspended)', '#3 count (running)']);
      await back(driver, [[lastWrite(driver, 'total', driver.frameOf(2, 'count')), 'add it up', 2]]);
      await driver.session.travel({ to: 'suspension', threadId: 3 });
      assert.deepEqual([driver.session.currentThread.id, ...driver.stack.slice(0, 2)], [3, 'yield', 'count']);
      await back(driver, [[{ to: 'creation' }, '"pong"', 1]]);
      assert.deepEqual(driver.labels, ['main', '#2 count (new)']);
    });
  });

  describe('from a crash', () => {
    it('shows the call that went nowhere, or the line that called the library', async () => {
      for (const [argument, marker] of [
        ['jump', 'wild call'],
        ['null', 'null string'],
      ]) {
        const driver = await Driver.load(build('ledger.c'), { args: [argument] });
        assert.equal((await driver.session.start()).name, 'SIGSEGV');
        await back(driver, [['next', marker]]);
        if (argument === 'jump') assert.match(instructionAt(driver), /^call +\*/);
        assert.equal((await driver.session.continue()).name, 'SIGSEGV');
      }
    });

    it('shows the jump of a broken switch, with both stacks whole', async () => {
      const assembly = path.join(scratch(), 'context.S');
      writeFileSync(
        assembly,
        readFileSync(exampleFile('pool', 'lib/context.S'), 'utf8').replace('movq %rax, 120(%rdi)', ''),
      );
      const driver = await Driver.load(compile('g++', ['-g', '-I', exampleFile('pool', 'inc'), sample, assembly]), {
        checks: false,
      });
      assert.equal((await driver.session.start()).name, 'SIGSEGV');
      await driver.session.stepBack('next');
      assert.match(instructionAt(driver), /^jmp +\*/);
      assert.deepEqual(driver.stack.slice(0, 3), ['coroutine_switch', 'yield', 'count']);
      assert.deepEqual(stackOf(driver.session.thread(1)), ['resume', 'serial_execute_all', 'main']);
    });
  });

  describe('among kernel threads', () => {
    it('stays in one, and goes to the call that made it', async () => {
      const driver = await Driver.load(build('outside.c'), { cwd: scratch(), stdin: '/dev/null' });
      driver.breakAt(outside, 'in a worker', { condition: 'round == 2 && argument == (void *) 2', temporary: true });
      await driver.walk([['start', 'in a worker', 3]]);
      await back(driver, [
        ['next', 'pthread_mutex_lock', 3],
        [{ to: 'creation' }, 'making workers', 1],
      ]);
      assert.deepEqual([driver.value('i'), driver.labels.length], ['1', 2]);
    });
  });

  describe('and forward again', () => {
    async function pastTheInput() {
      const cwd = scratch();
      const driver = await Driver.load(build('outside.c'), { cwd });
      const asked = typeOnRequest(driver, ['7', '8', '0']);
      driver.breakAt(outside, 'last line');
      await driver.walk([['start', 'last line']]);
      driver.breakAt(outside, 'after input', { condition: 'number == 7', temporary: true });
      await back(driver, [['continue', 'after input']]);
      return { driver, asked, log: () => readFileSync(path.join(cwd, 'log.txt'), 'utf8') };
    }

    it('repeats no output or file write, and asks for no input twice', async () => {
      const { driver, asked, log } = await pastTheInput();
      await driver.walk([['continue', 'last line']]);
      assert.deepEqual([driver.output, log(), asked.times, driver.notices], ['read 7\nread 8\n', '7\n8\n', 3, []]);
    });

    it('drops the future after a change, keeps its input, and replays the change from then on', async () => {
      const { driver, asked, log } = await pastTheInput();
      const { session } = driver;
      driver.value('number = 70');
      assert.match(driver.notices.join(), /what came after it is dropped/);
      assert.equal(session.history.end, session.history.now);
      await driver.walk([['continue', 'last line']]);
      const expected = ['read 7\nread 8\nread 70\nread 8\n', '7\n8\n70\n8\n', 3, driver.value('total')];
      assert.deepEqual([driver.output, log(), asked.times], expected.slice(0, 3));
      await session.travel({ to: 'start' });
      driver.breakAt(outside, 'logged', { temporary: true });
      await driver.walk([['continue', 'logged']]);
      assert.equal(driver.value('number'), '70');
      await driver.walk([['continue', 'last line']]);
      assert.deepEqual([driver.output, log(), asked.times, driver.value('total')], expected);
    });

    it('still sees switches whose code was first met in a future that was dropped', async () => {
      const driver = await Driver.at(buildExample('pool/sample'), sample, 'done');
      driver.breakAt(sample, '"ping"', { temporary: true });
      await back(driver, [['continue', '"ping"']]);
      driver.value('$r11 = 0');
      driver.breakAt(sample, 'print a value');
      await driver.walk([['continue', 'print a value', 2]]);
      assert.deepEqual(driver.labels, ['main', '#2 count (running)', '#3 count (new)']);
    });
  });

  describe('within a budget', () => {
    it('forgets the oldest, says so once, and runs on', async () => {
      const maxHistory = 1.5 * 2 ** 20;
      const driver = await inLedger('printed', { maxHistory });
      const { session } = driver;
      await driver.walk([['next', 'wild call']]);
      assert.ok(session.history.bytes <= maxHistory && session.history.start > 0);
      assert.equal(driver.notices.filter((text) => /oldest part is forgotten/.test(text)).length, 1);
      await back(driver, [['next', 'printed']]);
      assert.match((await session.reverseContinue()).description, /did not fit/);
      assert.equal(session.history.now, session.history.start);
      assert.deepEqual([await session.continue(), driver.output], [{ kind: 'exited', status: 0 }, '40 3\n']);
    });

    it('says why it cannot go back when there is none', async () => {
      const driver = await inLedger('printed', { maxHistory: 0 });
      assert.throws(() => driver.session.stepBack('next'), /"maxHistory" is 0/);
    });
  });
});
