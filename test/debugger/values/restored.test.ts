import assert from 'node:assert/strict';
import { buildExample, exampleFile } from '../../support/examples';
import { needs } from '../../support/tools';
import { buildFixture, disposesSessions, Driver, fixture } from '../core/driver';

const example = (name, file, marker, level = '-O0', options = {}) =>
  Driver.at(buildExample(name, 'gcc', level), exampleFile(name.split('/')[0], file), marker, options);

describe('setting what a suspended coroutine will get back', () => {
  needs('gcc', 'g++', 'make');
  disposesSessions();

  const designs = {
    swapcontext: () => example('ucontext', 'main.cpp', 'both are suspended'),
    'moves into a struct': () => example('pool/sample', 'src/sample.cpp', 'add it up', '-O0', { ignoreCount: 1 }),
    'pushes into a struct': () => example('shared-stack-asm', 'main.cpp', 'all have had a turn'),
    setjmp: () => example('co-start', 'tests/main.c', 'the counter goes on', '-O0', { ignoreCount: 1 }),
    'pushes on its own stack': () =>
      Driver.at(
        buildFixture(['fibers.cpp'], 'gcc', '-O0', '-lboost_context'),
        fixture('fibers.cpp'),
        'both are suspended',
      ),
  };
  for (const [design, stop] of Object.entries(designs)) {
    it(`puts a register where the switch restores it from: ${design}`, async () => {
      const driver = await stop();
      const { id } = driver.session.threads().threads.find((one) => one.isCoroutine && one.state === 'suspended');
      const top = () => driver.session.thread(id).frame(0);
      assert.throws(() => driver.value('$rsp = 8', top()), /Cannot tell where the program will restore/);
      driver.value('$r14 = -123456789012', top());
      assert.equal(driver.value('$r14', top()), '-123456789012');
      driver.session.breakpoints.add({ kind: 'instruction', address: top().address }, { threadId: id });
      assert.equal((await driver.act('continue')).threadId, id);
      assert.equal(driver.value('$r14'), '-123456789012');
    });
  }

  it('changes a variable that the optimiser keeps in a register', async () => {
    const driver = await example('pool/sample', 'src/sample.cpp', 'print a value', '-O2', { threadId: 3 });
    assert.throws(() => driver.value('&total', driver.frameOf(2, 'count')), /in a register/);
    driver.value('total = 1000', driver.frameOf(2, 'count'));
    await driver.act('continue');
    assert.match(driver.output, /ping: total 1003\n/);
  });

  it('changes frames that are copied at each yield, and nobody else’s', async () => {
    const driver = await example('shared-stack', 'main.c', 'all have had a turn');
    driver.value('*where = 7', driver.frameOf(3, 'count'));
    driver.value('total = 8', driver.frameOf(4, 'count'));
    assert.deepEqual(
      [2, 3, 4].map((id) => driver.value('total', driver.frameOf(id, 'count'))),
      ['100', '7', '8'],
    );
    await driver.act('continue');
    assert.match(driver.output, /coroutine 0: 100\ncoroutine 1: 7\ncoroutine 2: 8\n/);
  });

  it('changes frames that are copied only on need, on the stack and off it', async () => {
    const driver = await example('shared-stack-asm', 'main.cpp', 'all have had a turn');
    for (const id of [2, 3, 4]) driver.value(`history[0] = ${id}`, driver.frameOf(id, 'count'));
    await driver.act('continue');
    assert.deepEqual(driver.output.match(/(?<=still has )\d+/g).slice(0, 4), ['2', '3', '4', '400']);
  });
});
