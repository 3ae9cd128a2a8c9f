import assert from 'node:assert/strict';
import { lineOf } from '../../support/programs';
import { needs } from '../../support/tools';
import { closesEditors, Editor } from '../dap/editor';
import { build, fixture } from './support';

describe('stackless coroutines in an editor', () => {
  needs('g++');
  closesEditors();
  const stopAt = async (name, marker) => {
    const editor = await new Editor().launch({ program: build(name, 'gcc', '-O0') });
    await editor.breakAt(fixture(name), marker);
    await editor.go('configurationDone');
    await editor.breakAt(fixture(name));
    return editor;
  };

  it('shows an awaiting chain, changes it, and steps in it', async () => {
    const file = fixture('chains.cpp');
    const editor = await stopAt('chains.cpp', 'both are parked');
    const { threads } = await editor.request('threads');
    assert.deepEqual(
      threads.map(({ name }) => name.replace(/#\d+ /, '')),
      ['main', 'trunk (suspended)', 'trunk (suspended)'],
    );
    const threadId = threads[1].id;
    const [leaf, trunk] = await editor.frames(threadId);
    assert.deepEqual(
      [leaf.name, leaf.line, trunk.name, trunk.line],
      ['leaf', lineOf(file, 'leaf parks'), 'trunk', lineOf(file, 'trunk awaits')],
    );
    const locals = await editor.scope('Locals', leaf.id);
    assert.deepEqual(await editor.values(locals), { doubled: '22' });
    assert.deepEqual(Object.keys(await editor.open(await editor.scope('Promise', trunk.id))), ['outcome', 'up']);
    await editor.request('setVariable', { variablesReference: locals.variablesReference, name: 'doubled', value: '5' });

    assert.equal((await editor.go('next', { threadId })).threadId, threadId);
    await editor.assertAt(file, 'leaf ends');
    await editor.go('next');
    await editor.assertAt(file, 'trunk ends');
    assert.equal(await editor.watch('got'), '5');
    await editor.go('next');
    await editor.event('thread', (body) => body.reason === 'exited' && body.threadId === threadId);
    assert.equal(await editor.runToEnd(), 0);
  });

  it('shows a macro object at the line where it will resume', async () => {
    const editor = await stopAt('switches.cpp', 'both are suspended');
    assert.deepEqual(await editor.threads(), ['main', '#2 ticker (suspended)', '#3 ticker (suspended)']);
    const [frame] = await editor.frames(3);
    assert.deepEqual(await editor.values(await editor.scope('Locals', frame.id)), { tick: '20', limit: '21' });
    await editor.go('next', { threadId: 3 });
    await editor.assertAt(fixture('switches.cpp'), 'tick taken');
  });
});
