import assert from 'node:assert/strict';
import { needs } from '../../support/tools';
import { closesEditors, Editor } from './editor';
import { tour, tourProgram } from './programs';

describe('what the Debug Console tells the views', () => {
  needs('g++');
  closesEditors();

  it('names the frame that it selects, and the watchpoints that it sets', async () => {
    const editor = await new Editor().launch({ program: tourProgram() });
    await editor.breakAt(tour, { line: 'in add', hitCondition: '2' });
    await editor.go('configurationDone');
    const [inner, outer] = await editor.frames();
    await editor.type('up', inner.id);
    assert.deepEqual(await editor.event('coroscope/select'), { threadId: 1, frameIds: [inner.id, outer.id] });
    await editor.request('coroscope/selected', { frameId: outer.id });
    assert.match(await editor.type('frame', inner.id), /^#0 /);
    assert.equal(editor.events('coroscope/select').length, 1);

    const list = async (...names) =>
      (await editor.request('setFunctionBreakpoints', { breakpoints: names.map((name) => ({ name })) })).breakpoints;
    await editor.type('watch total');
    const { name } = await editor.event('coroscope/listBreakpoint');
    await list();
    assert.deepEqual([name, (await list(name))[0].id], ['watch total', 2]);
    await list();
    assert.doesNotMatch(await editor.type('info breakpoints'), /watchpoint/);
    const [again] = await list(name);
    const { reason, hitBreakpointIds } = await editor.go();
    assert.deepEqual([reason, hitBreakpointIds], ['data breakpoint', [again.id]]);
  });
});
