import assert from 'node:assert/strict';
import { lineOf } from '../../support/programs';
import { needs } from '../../support/tools';
import { closesEditors, Editor } from './editor';
import { tour, tourProgram } from './programs';

const launched = (...args) => new Editor().launch({ program: tourProgram(), args });

async function watchData(editor, request, accessType = 'write') {
  const { dataId } = await editor.request('dataBreakpointInfo', request);
  return (await editor.request('setDataBreakpoints', { breakpoints: [{ dataId, accessType }] })).breakpoints[0];
}

describe("an editor's breakpoints", () => {
  needs('g++');
  closesEditors();

  it('keep their numbers and hit counts while others in the file come and go', async () => {
    const editor = await launched();
    const counted = { line: 'adds up', hitCondition: '% 2' };
    const [first] = await editor.breakAt(tour, counted, { line: 'leaves add', condition: 'amount == 0' });
    await editor.go('configurationDone');
    const [, again] = await editor.breakAt(tour, 'reports', counted);
    assert.equal(again.id, first.id);
    await editor.go();
    assert.equal(await editor.watch('amount'), '1');
  });

  it('say what is wrong with one, and set the rest', async () => {
    const editor = await launched();
    const found = await editor.breakAt(
      tour,
      { line: 'in add', condition: 'nothing > 1' },
      { line: 'adds up', hitCondition: 'often' },
      { line: 'leaves add', logMessage: 'sum {sum} at {point}' },
    );
    assert.deepEqual(
      found.map(({ verified }) => verified),
      [false, false, true],
    );
    assert.equal(found[0].message, 'No symbol "nothing" in current context.');
    assert.match(found[1].message, /not a hit count/);
    await editor.runToEnd();
    assert.match(editor.output('console'), /^sum 7 at \{x = 7, y = 0\}\nsum 8 /);
  });

  it('bind to a function when its library loads', async () => {
    const editor = await launched('echo');
    const { breakpoints } = await editor.request('setFunctionBreakpoints', {
      breakpoints: [{ name: 'getenv_s' }, { name: 'vfprintf' }, { name: 'printf' }],
    });
    assert.deepEqual([breakpoints[0].verified, breakpoints[1].verified], [false, false]);
    assert.equal((await editor.go('configurationDone')).reason, 'function breakpoint');
    const { breakpoint } = await editor.event('breakpoint', ({ breakpoint: { id } }) => id === breakpoints[1].id);
    assert.equal(breakpoint.verified, true);
  });

  it('stop at a column and at an instruction', async () => {
    const editor = await launched();
    const line = lineOf(tour, 'two statements');
    const { breakpoints: places } = await editor.request('breakpointLocations', { source: { path: tour }, line });
    assert.equal(places.length, 2);
    const [second] = await editor.breakAt(tour, { line: 'two statements', column: places[1].column });
    assert.equal(second.column, places[1].column);
    await editor.go('configurationDone');
    assert.equal(await editor.watch('first'), '1');

    const memoryReference = second.instructionReference;
    const { instructions } = await editor.request('disassemble', { memoryReference, instructionCount: 3 });
    const offset = Number(BigInt(instructions[2].address) - BigInt(memoryReference));
    await editor.request('setInstructionBreakpoints', {
      breakpoints: [{ instructionReference: memoryReference, offset }],
    });
    assert.equal((await editor.go()).reason, 'instruction breakpoint');
    assert.equal(BigInt((await editor.frames())[0].instructionPointerReference), BigInt(instructions[2].address));
  });

  it('stop on data, with the writer and both values, and leave with a local', async () => {
    const editor = await launched();
    await editor.breakAt(tour, { line: 'adds up', hitCondition: '2' });
    await editor.go('configurationDone');
    const { variablesReference } = await editor.scope('Globals');
    const { id } = await watchData(editor, { variablesReference, name: 'total' });
    const stop = await editor.go();
    assert.deepEqual([stop.reason, stop.hitBreakpointIds], ['data breakpoint', [id]]);
    assert.equal(stop.description, 'total changed from 7 to 15. Written by main.');

    const local = await watchData(editor, { name: 'sum', frameId: await editor.frameId() }, 'read');
    assert.equal((await editor.go()).description, 'sum is 8. Read by main.');
    await editor.go();
    assert.equal((await editor.event('breakpoint', ({ reason }) => reason === 'removed')).breakpoint.id, local.id);

    await watchData(editor, { name: '&total', asAddress: true, bytes: 3 });
    assert.equal((await editor.go()).reason, 'data breakpoint');
    const register = await editor.request('dataBreakpointInfo', { name: '$rax', frameId: await editor.frameId() });
    assert.deepEqual(register, { dataId: null, description: '$rax is not in memory, so it cannot be watched.' });
  });

  it('stop at a throw', async () => {
    const editor = await launched('throw');
    await editor.request('setExceptionBreakpoints', { filters: [], filterOptions: [{ filterId: 'throw' }] });
    assert.equal((await editor.go('configurationDone')).reason, 'exception');
    assert.equal((await editor.request('exceptionInfo', { threadId: 1 })).description, 'main throws Point.');
  });
});
