import assert from 'node:assert/strict';
import { Timeline } from '../../../src/views/timeline/model';
import { buildExample, exampleFile } from '../../support/examples';
import { needs } from '../../support/tools';
import { closesEditors, Editor } from './editor';
import { contextSwitch, sample } from './programs';

describe('pictures through the adapter', () => {
  needs('g++', 'make');
  closesEditors();

  for (const [example, file, marker] of [
    ['pool/sample', sample, 'both have finished'],
    ['task', exampleFile('task', 'main.cpp'), 'std::puts("ok")'],
    ['gmp', exampleFile('gmp', 'test/main.c'), 'puts("ok")'],
  ]) {
    it(`keeps the timeline of ${example} through a journey back and a replay`, async () => {
      const editor = await new Editor().launch({ program: buildExample(example), skipSleeps: true });
      await editor.breakAt(file, marker);
      await editor.go('configurationDone');
      const before = await editor.request('coroscope/timeline');
      const { table } = new Timeline(before);
      const event = table.order.indexOf(5);

      await editor.go('coroscope/travel', { to: 'instruction', count: table.count[event] });
      const past = await editor.request('coroscope/timeline');
      assert.deepEqual([editor.stop.threadId, past.now.count], [table.thread[event], table.count[event]]);
      assert.deepEqual([past.events, past.furthest], [before.events, before.now]);

      await editor.go();
      assert.deepEqual(await editor.request('coroscope/timeline'), before);
    });
  }

  it('drops the future from the timeline when the past is changed', async () => {
    const editor = await new Editor().launch({ program: buildExample('pool/sample') }, { clientID: 'vscode' });
    await editor.breakAt(sample, 'both have finished');
    await editor.go('configurationDone');
    await editor.breakAt(sample, { line: 'print a value', condition: 'value == 100' });
    await editor.go('reverseContinue');
    await editor.type('set var steps = 1', await editor.frameId());
    assert.equal(new Timeline(await editor.request('coroscope/timeline')).table.switches, 3);
    await editor.runToEnd();
    const [last] = editor.events('coroscope/timeline');
    assert.deepEqual([last.hasEnded, new Timeline(last).table.switches], [true, 12]);
  });

  it('says what each step through a switch moves, into a coroutine that has not started', async () => {
    const editor = await new Editor().launch({ program: buildExample('pool/sample') });
    await assert.rejects(editor.request('coroscope/stacks'), /not stopped/);
    await editor.breakAt(contextSwitch, 'move to the other stack');
    await editor.go('configurationDone');
    await editor.request('coroscope/stacks');
    await editor.go('next');
    const { columns, registers, moves } = await editor.request('coroscope/stacks');
    const [main, entered] = columns;
    const [slot, rsp] = [entered.context.cells, registers].map((cells) => cells.find(({ name }) => name === 'rsp'));
    assert.deepEqual([main.context.title, entered.context.title], ['caller_registers', 'callee_registers']);
    assert.deepEqual(moves, [{ from: slot.key, to: 'rsp' }]);
    assert.deepEqual([rsp.target, slot.target], Array(2).fill(entered.frames[0].cells[0].key));
    assert.equal(rsp.value, /0x\w+/.exec(await editor.watch('$rsp'))[0]);
    assert.deepEqual(
      main.frames.map(({ title }) => title),
      ['main', 'serial_execute_all', 'coroutine_context::resume', 'coroutine_switch'],
    );
  });
});
