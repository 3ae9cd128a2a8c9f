import assert from 'node:assert/strict';
import { lineOf } from '../../support/programs';
import { needs } from '../../support/tools';
import { closesEditors, Editor } from './editor';
import { tour, tourProgram } from './programs';

async function inAdd(...args) {
  const editor = await new Editor().launch({ program: tourProgram(), args });
  await editor.breakAt(tour, { line: 'in add', hitCondition: '2' });
  await editor.go('configurationDone');
  return editor;
}

describe('the Debug Console', () => {
  needs('g++');
  closesEditors();

  it("takes gdb's commands and plain expressions, in the selected frame", async () => {
    const editor = await inAdd();
    const [inner, outer] = await editor.frames();
    assert.equal(await editor.type('p/x amount + 254', inner.id), '$1 = 0xff');
    assert.deepEqual(await editor.values(await editor.evaluate('point', 'repl')), { x: '7', y: '0' });
    assert.equal(await editor.type('i', outer.id), '1');
    assert.equal(await editor.type('-exec info args', inner.id), 'amount = 1\npoint = {x = 7, y = 0}');
    assert.match(await editor.type('up', inner.id), /^#1 .* in main /);
    assert.equal(await editor.type('point', inner.id), '7');
    await assert.rejects(editor.type('frobnicate'), { message: 'Undefined command: "frobnicate".  Try "help".' });
  });

  it('completes commands, locations and members', async () => {
    const editor = await inAdd();
    const frameId = await editor.frameId();
    const complete = async (text) =>
      (await editor.request('completions', { text, column: text.length + 1, frameId })).targets;
    assert.deepEqual(await complete('info cor'), [{ label: 'coroutines', length: 3 }]);
    assert.deepEqual(await complete('b desc'), [{ label: 'descend', length: 4 }]);
    assert.deepEqual(
      (await complete('p/x point.')).map(({ label }) => label),
      ['x', 'y'],
    );
  });

  it('tells the editor when a command moves the program or changes it', async () => {
    const editor = await inAdd('spin');
    assert.match(await editor.type('next'), /total \+= sum/);
    await editor.event('continued');
    assert.equal((await editor.stopped()).reason, 'step');
    await editor.assertAt(tour, 'adds up');
    await editor.type('set var sum = 3');
    assert.deepEqual(await editor.event('invalidated'), { areas: ['variables'] });

    await editor.type('display sum');
    await editor.go('next');
    await editor.event('output', ({ output }) => output === '1: sum = 3\n');

    assert.equal(await editor.type('c'), 'Continuing.');
    await editor.type('interrupt');
    assert.equal((await editor.stopped()).reason, 'pause');
    await editor.type('quit');
    await editor.event('terminated');
  });

  it("shares its breakpoints with the editor's view", async () => {
    const editor = await inAdd();
    const line = lineOf(tour, 'leaves add');
    await editor.type(`b ${line} if amount == 3`);
    const { reason, breakpoint } = await editor.event('breakpoint');
    assert.deepEqual([reason, breakpoint.source.path, breakpoint.line], ['new', tour, line]);

    // The editor knows nothing of the condition, and sends the breakpoint back without it.
    assert.equal((await editor.breakAt(tour, 'leaves add'))[0].id, breakpoint.id);
    await editor.go();
    assert.equal(await editor.watch('amount'), '3');
    await editor.type(`disable ${breakpoint.id}`);
    assert.equal((await editor.event('breakpoint')).breakpoint.verified, false);
    await editor.breakAt(tour, 'reports');
    assert.doesNotMatch(await editor.type('info breakpoints'), /amount == 3/);
    await editor.type('delete');
    assert.equal((await editor.event('breakpoint')).reason, 'removed');
  });
});
