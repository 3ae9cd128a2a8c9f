import assert from 'node:assert/strict';
import { once } from 'node:events';
import { existsSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { scratch } from '../../support/programs';
import { needs } from '../../support/tools';
import { closesEditors, Editor } from './editor';
import { tour, tourProgram } from './programs';

const echo = () => ({ program: tourProgram(), args: ['echo'] });

async function inTerminal(editor = new Editor()) {
  await editor.launch({ ...echo(), console: 'integratedTerminal' }, { supportsRunInTerminalRequest: true });
  await editor.request('configurationDone');
  return editor;
}

async function shows(editor, text) {
  const terminal = await editor.terminalOpened();
  while (!terminal.text.includes(text)) await once(terminal.relay.stdout, 'data');
  return terminal;
}

describe("the program's input and output", () => {
  needs('g++');
  closesEditors();

  it('joins a character that is written a byte at a time', async () => {
    const editor = await new Editor().launch({ program: tourProgram(), args: ['split'] });
    await editor.runToEnd();
    assert.equal(editor.output('stdout'), '协程\n');
  });

  it('reads the stdin file', async () => {
    const stdin = path.join(scratch(), 'input');
    writeFileSync(stdin, '4 5\n');
    const editor = await new Editor().launch({ ...echo(), stdin });
    await editor.runToEnd();
    assert.equal(editor.output('stdout'), 'Number? twice 8\ntwice 10\nno more\n');
  });

  it('says that the program waits, and takes its input from the Debug Console', async () => {
    const editor = await new Editor().launch({ ...echo(), console: 'integratedTerminal' });
    await editor.request('configurationDone');
    await editor.event('output', ({ output }) => output.includes('waiting for input'));
    await editor.type('21');
    await editor.event('output', ({ output }) => output === 'twice 42\n');
    await editor.go('pause');
    assert.equal(await editor.type('21'), '21');
    await editor.request('continue', { threadId: 1 });
    await editor.type('^D');
    assert.equal(await editor.exitCode(), 3);
    assert.equal(editor.output('stdout'), 'Number? twice 42\nno more\n');
  });

  it("goes through the editor's terminal, where Ctrl-C pauses", async () => {
    const editor = await inTerminal();
    const terminal = await shows(editor, 'Number? ');
    assert.equal(existsSync(terminal.folder), false, 'nothing else can connect');
    terminal.relay.stdin.write('21\n');
    await shows(editor, 'twice 42');
    terminal.relay.kill('SIGINT');
    assert.equal((await editor.stopped()).reason, 'pause');
    terminal.relay.stdin.end();
    assert.equal(await editor.runToEnd(), 3);
    assert.deepEqual(await terminal.ended, [0, null]);
    assert.equal(terminal.text, 'Number? twice 42\nno more\ntotal 34\n');
    assert.equal(editor.output('stdout'), '');
  });

  it('keeps the terminal over a restart, and falls back on the Debug Console when it is closed', async () => {
    const editor = await inTerminal();
    await shows(editor, 'Number? ');
    await editor.request('restart');
    const terminal = await shows(editor, 'Number? Number? ');
    terminal.relay.kill('SIGKILL');
    await editor.event('output', ({ output }) => output.startsWith('The terminal was closed.'));
    await editor.type('^D');
    await editor.exitCode();
    assert.equal(editor.output('stdout'), 'no more\n');
  });

  it('opens a new terminal for a run after the end of the input', async () => {
    const editor = await inTerminal();
    await editor.breakAt(tour, 'reports');
    const first = await shows(editor, 'Number? ');
    first.relay.stdin.end();
    await editor.stopped();
    editor.terminal = undefined;
    await editor.type('run');
    await first.ended;
    (await shows(editor, 'Number? ')).relay.stdin.write('2\n');
    await shows(editor, 'twice 4');
  });

  it('loses no output when the editor cannot open a terminal', async () => {
    const editor = await inTerminal(Object.assign(new Editor(), { hasTerminal: false }));
    await editor.event('output', ({ output }) => output.startsWith('The terminal could not be opened: no shell.'));
    await editor.event('output', ({ output }) => output === 'Number? ');
  });
});
