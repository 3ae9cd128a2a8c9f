import assert from 'node:assert/strict';
import { lineOf } from '../../support/programs';
import { needs } from '../../support/tools';
import { buildFixture, BUILDS, disposesSessions, Driver, fixture } from './driver';
import { gdb, placesIn, placesOf } from './gdb';

const steps = fixture('steps.c');
const PRESERVED = ['rbx', 'rbp', 'r12', 'r13', 'r14', 'r15', 'rsp'];

/** Steps through one call by instruction. The caller's frame must read throughout as it did before the call. */
async function checkEveryInstruction(driver, check = (_stack) => {}) {
  const registersOf = (frame) => PRESERVED.map((name) => driver.value(`/x $${name}`, frame));
  const before = registersOf(driver.top);
  let count = 0;
  for (await driver.act('stepi'); driver.stack.length > 1; await driver.act('stepi'), count++) {
    const { text } = driver.session.disassemble(driver.top.address, 1)[0];
    assert.deepEqual(registersOf(driver.frameOf(1, 'main')), before, `${driver.top.name}: ${text}`);
    check(driver.stack);
  }
  assert.deepEqual([driver.stack, registersOf(driver.top)], [['main'], before]);
  return count;
}

describe('unwinding', () => {
  needs('gcc', 'clang-19', 'gdb');
  disposesSessions();

  for (const [compiler, level] of BUILDS) {
    it(`agrees with gdb on inlined calls, tail calls, callbacks and signals, with ${compiler} ${level}`, async () => {
      const program = buildFixture(['steps.c'], compiler, level);
      const places = [
        ['still inlined', 0],
        ['leaf returns', 0],
        ['between the halves', 30],
        ['in the callback', 0],
        ['in the handler', 0],
      ];
      const commands = places.flatMap(([marker, ignored], index) => [
        `tbreak steps.c:${lineOf(steps, marker)}`,
        `ignore ${index + 1} ${ignored}`,
        index === 0 ? 'run' : 'continue',
        'bt',
      ]);
      const answers = gdb(program, ['handle SIGUSR1 nostop', ...commands]).slice(1);
      const driver = await Driver.load(program);
      for (const [index, [marker, ignoreCount]] of places.entries()) {
        driver.breakAt(steps, marker, { temporary: true, ignoreCount });
        await driver.walk([[index === 0 ? 'start' : 'continue', marker]]);
        const frames = driver.session.currentThread.frames(0, 100);
        // gdb does not understand clang's record of tail calls.
        const known = frames.filter((frame) => compiler === 'gcc' || frame.cfa !== undefined);
        assert.deepEqual(placesOf(known.slice(1)), placesIn(answers[index * 4 + 3]).slice(1), marker);
      }
      assert.deepEqual(driver.stack.slice(0, 2), ['on_signal', '<signal handler called>']);
    });
  }

  it('follows assembly without call-frame information, at every instruction', async () => {
    const driver = await Driver.at(buildFixture(['routines.c', 'routines.S']), fixture('routines.c'), 'the assembly');
    const stacks = new Set();
    await checkEveryInstruction(driver, (stack) => stacks.add(stack.join(' ').replace('again', 'outer')));
    assert.deepEqual(
      [...stacks],
      ['outer main', 'inner outer main', 'callback inner outer main', 'pops_its_return outer main'],
    );
  });

  for (const level of ['-O0', '-O2']) {
    it(`follows compiled code without call-frame information, at ${level}`, async () => {
      const program = buildFixture(['steps.c'], 'gcc', level, '-g0', '-fno-asynchronous-unwind-tables');
      const driver = await Driver.load(program);
      const [{ address }] = driver.breakIn('main', { enabled: false }).locations;
      const code = driver.session.disassembleRange(driver.session.functionRanges(address)[0]);
      const call = code.find(({ text }) => text.endsWith('<control_flow>'));
      driver.session.breakpoints.add({ kind: 'instruction', address: call.address });
      await driver.act('start');
      assert.ok((await checkEveryInstruction(driver)) > 40);
    });
  }

  it('ends the stack of a kernel thread that has not run yet', async () => {
    const driver = await Driver.at(buildFixture(['threads.c'], 'gcc', '-pthread'), fixture('threads.c'), 'it exists');
    const thread = driver.session.thread(2);
    assert.deepEqual([thread.frames(0, 9).length, thread.truncated], [1, undefined]);
  });

  it('says why a smashed stack ends', async () => {
    const driver = await Driver.at(buildFixture(['steps.c'], 'gcc', '-O0'), steps, 'in leaf');
    driver.session.writeMemory(driver.top.savedRegisters.get('rip'), Buffer.from('AAAAAAAA'));
    assert.deepEqual(driver.stack, ['leaf']);
    assert.match(driver.session.currentThread.truncated, /0x4141414141414141 is not code/);
  });
});
