import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { lineOf } from '../../support/programs';
import { needs } from '../../support/tools';
import { closesEditors, Editor } from './editor';
import { tour, tourProgram } from './programs';

async function stoppedAt(marker, settings = {}) {
  const editor = await new Editor().launch({ program: tourProgram(), ...settings });
  await editor.breakAt(tour, marker);
  await editor.go('configurationDone');
  await editor.breakAt(tour);
  return editor;
}

describe("an editor's views", () => {
  needs('g++', 'objdump');
  closesEditors();

  it('pages a deep stack', async () => {
    const editor = await stoppedAt('// bottom', { args: ['deep'] });
    const page = (startFrame, levels) => editor.request('stackTrace', { threadId: 1, startFrame, levels });
    const first = await page(0, 20);
    assert.equal(first.stackFrames.length, 20);
    assert.ok(first.totalFrames > 20);
    const last = await page(499, 20);
    assert.deepEqual(
      last.stackFrames.map(({ name }) => name),
      ['descend', 'descend', 'main'],
    );
    assert.equal(last.totalFrames, 502);
    assert.equal(await editor.watch('depth', last.stackFrames[1].id), '500');
  });

  it('pages arrays, tells shadowed locals apart, and formats in hex', async () => {
    const editor = await stoppedAt('calls add');
    const locals = await editor.open(await editor.scope('Locals'));
    assert.equal(locals.point.value, '7');
    assert.deepEqual(await editor.values(locals['point #2']), { x: '1', y: '2' });
    const { squares } = await editor.open(await editor.scope('Globals'));
    assert.equal(squares.indexedVariables, 300);
    const page = { filter: 'indexed', start: 200, count: 2 };
    assert.deepEqual(await editor.values(squares, page), { '[200]': '40000', '[201]': '40401' });
    assert.equal((await editor.values(squares, { ...page, format: { hex: true } }))['[200]'], '0x9c40');
    assert.equal(await editor.watch((await editor.open(squares, page))['[201]'].evaluateName), '40401');
  });

  it('sets variables, expressions and registers, and keeps references good until the program runs', async () => {
    const editor = await stoppedAt('in add');
    const frameId = await editor.frameId();
    const args = await editor.scope('Arguments');
    const { point } = await editor.open(args);
    const set = async ({ variablesReference }, name, value) =>
      (await editor.request('setVariable', { variablesReference, name, value })).value;
    assert.equal(await set(point, 'x', '50 * 2'), '100');
    assert.equal(await set(point, 'y', '5'), '5');
    assert.equal((await editor.values(args)).point, '{x = 100, y = 5}');
    assert.equal(
      (await editor.request('setExpression', { expression: 'total', value: '1000', frameId })).value,
      '1000',
    );
    assert.match(await set(await editor.scope('Registers'), 'r11', '0x1234'), /^0x0*1234$/);
    await assert.rejects(set(point, 'x', 'nothing'), /No symbol "nothing" in current context/);
    await assert.rejects(editor.evaluate('total = 0', 'hover'));
    await editor.go('next');
    await assert.rejects(editor.open(point), /no longer there/);
    await editor.runToEnd();
    assert.equal(editor.output('stderr'), 'total 1127\n');
  });

  it('reads and writes memory, and says what cannot be read', async () => {
    const editor = await stoppedAt('two statements');
    const { memoryReference } = await editor.evaluate('squares');
    const { data } = await editor.request('readMemory', { memoryReference, offset: 12, count: 8 });
    assert.equal(Buffer.from(data, 'base64').toString('hex'), '0900000010000000');
    await editor.request('writeMemory', { memoryReference, offset: 4, data: Buffer.from([42]).toString('base64') });
    assert.equal(await editor.watch('squares[1]'), '42');
    const nothing = await editor.request('readMemory', { memoryReference: '0x10', count: 100 });
    assert.deepEqual(nothing, { address: '0x10', data: '', unreadableBytes: 100 });
    await assert.rejects(editor.request('writeMemory', { memoryReference: '0x10', data: 'AA==' }), /Cannot access/);
  });

  it('disassembles around an address as objdump does, with source lines, in either syntax', async () => {
    const editor = await stoppedAt('in add');
    const memoryReference = (await editor.frames())[0].instructionPointerReference;
    const around = async () =>
      (await editor.request('disassemble', { memoryReference, instructionOffset: -200, instructionCount: 400 }))
        .instructions;
    const instructions = await around();
    assert.equal(instructions.length, 400);
    assert.equal(BigInt(instructions[200].address), BigInt(memoryReference));
    assert.deepEqual([instructions[200].location.path, instructions[200].line], [tour, lineOf(tour, 'in add')]);
    const listing = execFileSync('objdump', ['--disassemble=_Z3addi5Point', tourProgram()], { encoding: 'utf8' });
    const expected = [...listing.matchAll(/^ +\w+:\t(.*?) *\t/gm)].map(([, bytes]) => bytes);
    const own = instructions.filter(({ symbol }) => symbol?.startsWith('add('));
    assert.deepEqual(
      own.map(({ instructionBytes }) => instructionBytes),
      expected,
    );
    assert.equal(own[1].instruction, 'mov    %rsp,%rbp');
    await editor.type('set disassembly-flavor intel');
    assert.equal((await around())[instructions.indexOf(own[1])].instruction, 'mov    rbp,rsp');
  });

  it('lists modules and sources', async () => {
    const editor = await stoppedAt('in add');
    const { modules } = await editor.request('modules');
    assert.deepEqual([modules[0].path, modules[0].symbolStatus], [tourProgram(), 'Symbols loaded.']);
    assert.ok(modules.some(({ name }) => name === 'libc.so.6'));
    assert.deepEqual(
      editor.events('module').map(({ module }) => module),
      modules,
    );
    assert.ok((await editor.request('loadedSources')).sources.some(({ path }) => path === tour));
  });
});
