import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import path from 'node:path';
import { parseSettings } from '../../../src/debugger/settings';
import { scratch } from '../../support/programs';
import { needs } from '../../support/tools';
import { buildFixture, disposesSessions, Driver, fixture, textOf } from './driver';
import { gdb, placesIn, placesOf } from './gdb';

const troubles = fixture('troubles.c');
const load = (what, settings = {}) => Driver.load(buildFixture(['troubles.c']), { args: [what], ...settings });

describe('a debug session', () => {
  needs('gcc', 'gdb', 'objdump');
  disposesSessions();

  it('builds a source file, and stops on entry', async () => {
    const driver = await Driver.load(fixture('steps.c'), { stopOnEntry: true, sources: [fixture('steps.c')] });
    assert.equal((await driver.walk([['start', 'main starts']])).reason, 'entry');
    assert.deepEqual(driver.labels, ['main']);
  });

  it('names a wrong setting or file', async () => {
    assert.throws(() => parseSettings({ args: [] }), /Set "program"/);
    assert.throws(() => parseSettings({ program: 'a', args: 'x y' }), /"args" must be an array of strings, not "x y"/);
    assert.throws(() => parseSettings({ program: 'a', threadFilter: { state: 'asleep' } }), /"threadFilter" must be/);
    assert.deepEqual(parseSettings({ program: 'a', type: 'coroscope', seed: 0 }), { program: 'a', seed: 0 });
    await assert.rejects(load('read', { stdin: 'absent' }), /absent does not exist. Correct it in "stdin"/);
    await assert.rejects(Driver.load(__filename), { name: 'DebuggerError' });
  });

  for (const [what, event, marker] of [
    ['spin', 'output', 'for ever'],
    ['sleep', 'output', 'for long'],
    ['read', 'inputWanted', 'wait for input'],
  ]) {
    it(`pauses a program that does nothing but ${what}`, async () => {
      const driver = await load(what, { skipSleeps: false });
      const running = driver.act('start');
      await once(driver.session, event);
      assert.throws(() => driver.act('next'), /while the target is running/);
      driver.session.pause();
      assert.equal((await running).reason, 'pause');
      assert.ok(textOf(driver.frameOf(1, 'main')).includes(marker));
    });
  }

  it('finishes a step when input comes', async () => {
    const driver = await Driver.at(buildFixture(['troubles.c']), troubles, 'wait for input', {}, { args: ['read'] });
    driver.session.once('inputWanted', () => setImmediate(() => driver.session.sendInput(Buffer.from('A\n'))));
    await driver.walk([['next', 'the end']]);
    assert.deepEqual(await driver.act('continue'), { kind: 'exited', status: 65 });
    assert.throws(() => driver.act('continue'), /The program is not being run/);
  });

  it('reads input from a file', async () => {
    const stdin = path.join(scratch(), 'input');
    writeFileSync(stdin, 'B');
    assert.equal((await (await load('read', { stdin })).act('start')).status, 66);
  });

  it('ends a running command when it is restarted', async () => {
    const driver = await load('spin');
    const running = driver.act('start');
    await once(driver.session, 'output');
    await driver.session.restart({ args: ['nothing'] });
    assert.equal((await running).signal.name, 'SIGKILL');
    assert.deepEqual(await driver.act('start'), { kind: 'exited', status: 0 });
  });

  describe('after a crash', () => {
    it('stops on the faulting instruction with the cause, then lets the signal end the program', async () => {
      const driver = await load('null');
      const stop = await driver.walk([['start', 'write through it']]);
      assert.deepEqual([stop.name, stop.description], ['SIGSEGV', 'In main: write to 0x0, a null pointer.']);
      assert.match(driver.session.disassemble(driver.top.address, 1)[0].text, /^movl +\$0x1,\(%rax\)$/);
      assert.equal((await driver.act('continue')).status, 139);
    });

    for (const [what, name, status] of [
      ['trap', 'SIGTRAP', 0],
      ['handled', 'SIGSEGV', 11],
    ]) {
      it(`stops at a ${name} that the program can survive`, async () => {
        const driver = await load(what);
        const stop = await driver.act('start');
        assert.deepEqual([stop.name, stop.isFatal], [name, false]);
        assert.deepEqual(await driver.act('continue'), { kind: 'exited', status });
      });
    }

    for (const what of ['wild', 'abort']) {
      it(`has gdb's backtrace for ${what}`, async () => {
        const driver = await load(what);
        await driver.act('start');
        const [, backtrace] = gdb(buildFixture(['troubles.c']), [`run ${what}`, 'bt']);
        assert.deepEqual(placesOf(driver.session.currentThread.frames(0, 20)), placesIn(backtrace));
        assert.equal(driver.stack.at(-1), 'main');
      });
    }

    it('says that a stack has overflowed, and unwinds only what is asked for', async () => {
      const driver = await load('recurse');
      assert.match((await driver.act('start')).description, /Its stack of \d+ bytes has overflowed/);
      const { memory } = driver.session.currentThread.control;
      let reads = 0;
      const read = memory.read.bind(memory);
      memory.read = (address, length) => (reads++, read(address, length));
      assert.deepEqual(driver.stack, Array(100).fill('descend'));
      assert.ok(reads < 1000);
    });
  });

  it('says once that there is no debug information, and debugs by symbol', async () => {
    const driver = await Driver.load(buildFixture(['steps.c'], 'gcc', '-g0'));
    assert.match(driver.breakAt(fixture('steps.c'), 'in leaf').problem, /without -g/);
    driver.breakIn('leaf', { hitCondition: '2' });
    await driver.act('start');
    assert.deepEqual([driver.stack, driver.top.symbol.offset], [['leaf', 'relay', 'main'], 4]);
    await driver.act('next');
    assert.deepEqual([driver.stack, driver.value('$eax')], [['relay', 'main'], '8']);
    await driver.session.restart();
    assert.equal(driver.notices.length, 1);
    assert.match(driver.notices[0], /has no debug information.*Compile it with -g/);
  });

  it('sets a register, also where a callee has saved it', async () => {
    const driver = await Driver.at(buildFixture(['troubles.c']), troubles, 'write through it', {}, { args: ['null'] });
    const rbp = driver.value('/x $rbp', driver.frameOf(1, 'main'));
    driver.value('$rbp = 0x1234', driver.frameOf(1, 'main'));
    assert.equal(driver.value('/x *(long *) $rbp'), '0x1234');
    driver.value(`$rbp = ${rbp}`, driver.frameOf(1, 'main'));
    const rows = driver.top
      .scopes()
      .find(({ kind }) => kind === 'registers')
      .items();
    rows.find(({ name }) => name === 'r9').assign('0x42');
    assert.equal(driver.value('$r9'), '66');
    assert.throws(() => driver.value('$rax = 1', driver.frameOf(1, 'main')));
  });

  for (const flavor of ['att', 'intel']) {
    it(`disassembles as objdump does, in ${flavor} syntax, forwards and backwards`, async () => {
      const program = buildFixture(['steps.c'], 'gcc', '-O2', '-no-pie');
      const listing = execFileSync('objdump', ['-d', '--no-show-raw-insn', '-M', flavor, '-j', '.text', program]);
      const tidy = (text) => text.replace(/\s+/g, ' ').replace(/ <.*|\b0x|(?<=sar )\$(0x)?1,/g, '');
      const rows = [...String(listing).matchAll(/^ +([0-9a-f]+):\t(.*)$/gm)];
      const { session } = await Driver.load(program);
      const middle = rows.length >> 1;
      const ours = session.disassemble(BigInt(`0x${rows[middle][1]}`), rows.length, -middle, flavor);
      const isPadding = (text) => /nop|xchg +%?ax/.test(text);
      assert.deepEqual(
        ours.map(({ address, text }) => `${address.toString(16)} ${isPadding(text) ? '' : tidy(text)}`),
        rows.map(([, address, text]) => `${address} ${isPadding(text) ? '' : tidy(text)}`),
      );
      assert.deepEqual(
        session.disassemble(0n, 3, -1).map(({ text }) => text),
        ['??', '??', '??'],
      );
    });
  }
});
