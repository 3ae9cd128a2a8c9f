import assert from 'node:assert/strict';
import { lineOf } from '../../support/programs';
import { needs } from '../../support/tools';
import { closesEditors, Editor } from './editor';
import { contextSwitch, sample } from './programs';

describe('the adapter, on the pool example', () => {
  needs('g++');
  closesEditors();

  it('builds, stops in the switch, and shows each coroutine with its own frames', async () => {
    const editor = await new Editor().launch({ program: sample });
    const [breakpoint] = await editor.breakAt(contextSwitch, { line: 'move to the other stack', hitCondition: '4' });
    assert.equal(breakpoint.verified, true);
    assert.equal(breakpoint.line, lineOf(contextSwitch, 'move to the other stack'));

    const stop = await editor.go('configurationDone');
    assert.deepEqual([stop.reason, stop.threadId, stop.hitBreakpointIds], ['breakpoint', 3, [breakpoint.id]]);
    assert.equal(editor.output('stdout'), 'ping: 0\npong: 100\n');
    assert.deepEqual(await editor.threads(), ['main', '#2 count (suspended)', '#3 count (running)']);

    assert.equal((await editor.frames(1))[0].name, 'coroutine_context<…>::resume');
    const suspended = (await editor.frames(2)).find(({ name }) => name === 'count');
    assert.equal(suspended.line, lineOf(sample, 'let the other one run'));
    assert.deepEqual(await editor.values(await editor.scope('Locals', suspended.id)), {
      value: '0',
      i: '0',
      total: '0',
    });
    assert.match(await editor.watch('name', suspended.id), /"ping"$/);
    assert.equal((await editor.values(await editor.scope('Coroutine', suspended.id))).state, 'suspended');

    const rsp = async () => (await editor.values(await editor.scope('Registers'))).rsp;
    assert.match(await rsp(), /stack of #3 count/);
    await editor.go('next');
    await editor.assertAt(contextSwitch, 'restore its registers');
    assert.match(await rsp(), /stack of main/);
    const hover = async (text) => BigInt(/0x\w+|\d+/.exec((await editor.evaluate(text, 'hover')).result)[0]);
    assert.equal(await hover('64(%rsi)'), await hover('%rsp'));

    await editor.breakAt(contextSwitch);
    assert.equal(await editor.runToEnd(), 0);
    assert.match(editor.output('stdout'), /pong: total 303\ndone\n$/);
  });

  it('steps over a yield in the same coroutine, and steps a suspended one', async () => {
    const editor = await new Editor().launch({ program: sample });
    await editor.breakAt(sample, { line: 'let the other one run', condition: 'first == 100' });
    assert.equal((await editor.go('configurationDone')).threadId, 3);
    await editor.breakAt(sample);
    assert.equal((await editor.go('next')).threadId, 3);
    assert.match(editor.output('stdout'), /ping: 1\n$/);
    assert.equal((await editor.go('stepOut', { threadId: 2 })).threadId, 2);
    assert.equal((await editor.frames())[0].name, 'count');
  });

  it('stops in one coroutine only, by condition or by mode', async () => {
    const editor = await new Editor().launch({ program: sample });
    const [early] = await editor.breakAt(sample, { line: 'add it up', mode: 'thisCoroutine' });
    assert.match(early.message, /^No coroutine is selected/);
    await editor.breakAt(sample, { line: 'add it up', condition: 'thread 3 if i == 1' });
    await editor.go('configurationDone');
    assert.equal(await editor.watch('value'), '101');

    await editor.scope('Locals', (await editor.frames(2))[0].id);
    const [own] = await editor.breakAt(sample, { line: 'print a value', mode: 'thisCoroutine' });
    assert.equal(own.message, 'Only in thread 2.');
    await editor.go();
    assert.equal(await editor.watch('value'), '2');
  });

  it('stops when a coroutine starts, switches and finishes', async () => {
    const editor = await new Editor().launch({ program: sample });
    const stopAt = async (filter, command = 'continue') => {
      await editor.request('setExceptionBreakpoints', { filters: [filter] });
      return (await editor.go(command)).description;
    };
    assert.match(await stopAt('coroutine-start', 'configurationDone'), /^#2 \w+ started\.$/);
    assert.equal(await stopAt('coroutine-switch'), 'Switched from #2 count to main.');
    assert.equal(await stopAt('coroutine-finish'), '#2 count finished.');
  });

  it('caps and filters the thread list, keeps the current thread, and says what it left out', async () => {
    const editor = await new Editor().launch({ program: sample, maxThreads: 2 });
    await editor.breakAt(sample, { line: 'add it up', condition: 'first == 100' });
    await editor.go('configurationDone');
    assert.deepEqual(await editor.threads(), ['main', '#3 count (running)', '… 1 more not shown']);
    const remark = (await editor.request('threads')).threads.at(-1);
    assert.match((await editor.frames(remark.id))[0].name, /set max-threads/);

    await editor.type('set max-threads unlimited');
    assert.deepEqual(await editor.event('invalidated'), { areas: ['threads'] });
    assert.equal((await editor.threads()).at(1), '#2 count (suspended)');
    await editor.type('set thread-filter state=sleeping');
    assert.deepEqual(await editor.threads(), ['main', '#3 count (running)', '… 1 filtered out']);
  });

  it('says when a profile does not fit, and goes on without it', async () => {
    const editor = await new Editor().launch({ program: sample, profiles: [{ nonsense: true }] });
    assert.equal(await editor.runToEnd(), 0);
    assert.match(editor.output('console'), /profiles\[0\]/);
  });
});
