import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { compile, lineOf, scratch } from '../../support/programs';
import { needs } from '../../support/tools';
import { closesEditors, Editor } from './editor';
import { tour, tourProgram } from './programs';

function fileWith(name, content) {
  const file = path.join(scratch(), name);
  writeFileSync(file, content, { mode: 0o755 });
  return file;
}

describe('a debug session', () => {
  needs('g++');
  closesEditors();

  it('stops on entry, steps by line and by instruction, and reports the exit status', async () => {
    const editor = await new Editor().launch({ program: tourProgram(), stopOnEntry: true });
    assert.equal((await editor.go('configurationDone')).reason, 'entry');
    await editor.assertAt(tour, 'first line');

    const [before] = await editor.frames();
    const memoryReference = before.instructionPointerReference;
    const { instructions } = await editor.request('disassemble', { memoryReference, instructionCount: 2 });
    assert.equal((await editor.go('stepIn', { granularity: 'instruction' })).reason, 'step');
    assert.equal(BigInt((await editor.frames())[0].instructionPointerReference), BigInt(instructions[1].address));

    await editor.breakAt(tour, { line: 'calls add', hitCondition: '3' });
    await editor.go();
    await editor.go('stepIn');
    await editor.assertAt(tour, 'in add');
    await editor.go('stepOut');
    assert.deepEqual(await editor.values(await editor.scope('Return value')), { add: '9' });
    assert.equal(await editor.runToEnd(), 3);
    assert.equal(editor.output('stderr'), 'total 34\n');
    assert.deepEqual(editor.events('continued'), []);
  });

  it('serves a client that sends its breakpoints before launch, and counts from 0', async () => {
    const editor = new Editor();
    await editor.initialize({ linesStartAt1: false, columnsStartAt1: false });
    await editor.event('initialized');
    const line = lineOf(tour, 'adds up') - 1;
    const { breakpoints } = await editor.request('setBreakpoints', { source: { path: tour }, breakpoints: [{ line }] });
    assert.equal(breakpoints[0].verified, false);
    await editor.request('configurationDone');
    await editor.request('launch', { program: tourProgram() });
    const { breakpoint } = await editor.event('breakpoint');
    assert.deepEqual([breakpoint.id, breakpoint.verified, breakpoint.line], [breakpoints[0].id, true, line]);
    await editor.stopped();
    assert.equal((await editor.frames())[0].line, line);
  });

  it('pauses an endless loop, and takes a breakpoint during the run', async () => {
    const editor = await new Editor().launch({ program: tourProgram(), args: ['spin'] });
    await editor.breakAt(tour, { line: 'two statements', logMessage: 'nearly there' });
    await editor.request('configurationDone');
    await editor.event('output', ({ output }) => output === 'nearly there\n');
    assert.deepEqual(await editor.threads(), ['main']);
    await assert.rejects(editor.frames(1), /running/);
    assert.equal((await editor.go('pause')).reason, 'pause');

    await editor.request('continue', { threadId: 1 });
    await editor.breakAt(tour, 'spins');
    assert.equal((await editor.stopped()).reason, 'breakpoint');
    await editor.assertAt(tour, 'spins');
  });

  it('stops on the faulting line with the cause, then dies of the signal', async () => {
    const editor = await new Editor().launch({ program: tourProgram(), args: ['crash'] });
    assert.equal((await editor.go('configurationDone')).reason, 'exception');
    await editor.assertAt(tour, 'crashes');
    const { exceptionId, description } = await editor.request('exceptionInfo', { threadId: 1 });
    assert.equal(exceptionId, 'SIGSEGV');
    assert.match(description, /^Segmentation fault\. In main: .*0x0/);
    assert.equal(await editor.runToEnd(), 139);
  });

  it('runs without debugging through breakpoints and a crash', async () => {
    const editor = await new Editor().launch({ program: tourProgram(), args: ['crash'], noDebug: true });
    await editor.breakAt(tour, 'adds up');
    assert.equal(await editor.runToEnd(), 139);
    assert.deepEqual(editor.events('stopped'), []);
  });

  it('builds again on a restart, with the new settings and the old breakpoints', async () => {
    const text = (value) => `int main(int argc, char **argv) {\n  return ${value} + argc; // returns\n}\n`;
    const program = fileWith('main.c', text(10));
    const editor = await new Editor().launch({ program, args: ['a', 'b'] }, { supportsProgressReporting: true });
    assert.match((await editor.event('progressStart')).message, /main\.c/);
    await editor.event('progressEnd');
    await editor.breakAt(program, 'returns');
    await editor.go('configurationDone');
    assert.equal(await editor.watch('argc'), '3');

    writeFileSync(program, text(20));
    await assert.rejects(editor.request('restart', { arguments: { program, seed: 'x' } }), /"seed"/);
    await editor.request('restart', { arguments: { program } });
    await editor.event('continued');
    await editor.stopped();
    assert.equal(await editor.runToEnd(), 21);
    assert.equal(editor.events('exited').length, 1);
  });

  for (const [how, end] of Object.entries({
    'terminate and disconnect': async (editor) => {
      await editor.request('terminate');
      await editor.event('terminated');
      await editor.request('disconnect');
    },
    'a closed input': (editor) => editor.adapter.stdin.end(),
    SIGTERM: (editor) => editor.adapter.kill(),
  })) {
    it(`ends, with its terminal, on ${how} in an endless loop`, async () => {
      const settings = { program: tourProgram(), args: ['spin'], console: 'integratedTerminal' };
      const editor = await new Editor().launch(settings, { supportsRunInTerminalRequest: true });
      await editor.request('configurationDone');
      await editor.terminalOpened();
      await end(editor);
      assert.equal(await editor.ended, 0);
      await editor.terminal.ended;
    });
  }

  it('goes on without debug information, and says what to do', async () => {
    const editor = await new Editor().launch({ program: compile('g++', [tour]) });
    assert.match(editor.output(), /has no debug information.*-g/);
    assert.match((await editor.breakAt(tour, 'adds up'))[0].message, /without -g/);
    await editor.request('setFunctionBreakpoints', { breakpoints: [{ name: 'add' }] });
    await editor.go('configurationDone');
    assert.deepEqual((await editor.frames()).map(({ name }) => name).slice(0, 2), ['add', 'main']);
  });

  it('refuses each bad launch with one message that names the cause', async () => {
    const program = tourProgram();
    const foreign = Buffer.from(readFileSync(program));
    foreign.writeUInt16LE(183, 18);
    const editor = new Editor();
    await editor.initialize();
    for (const [settings, message] of [
      [{}, /^Set "program"/],
      [{ program, args: 'a b' }, /"args" must be an array of strings/],
      [{ program, console: 'window' }, /"console" must be "internalConsole" or "integratedTerminal"/],
      [{ program, stdin: 'no-such-input' }, /no-such-input does not exist/],
      [{ program, cwd: path.join(scratch(), 'gone') }, /gone/],
      [{ program: path.join(scratch(), 'absent') }, /absent/],
      [{ program: fileWith('cut', readFileSync(program).subarray(0, 300)) }, /truncated|cut short/],
      [{ program: fileWith('foreign', foreign) }, /x86-64/],
      [{ program: fileWith('script', '#!/bin/sh\n') }, /script/],
      [{ program: fileWith('bad.c', 'int main() { return x; }\n') }, /^Cannot compile .*bad\.c:1: /],
    ]) {
      await assert.rejects(editor.request('launch', settings), ({ message: text }) => {
        assert.match(text, message);
        assert.doesNotMatch(text, /\n|Internal error/);
        return true;
      });
    }
    assert.match(editor.output('stderr'), /bad\.c:1:\d+: error/);
    await assert.rejects(editor.request('attach'), /cannot attach/);
    await assert.rejects(editor.request('restartFrame'), /does not support/);
  });

  it('says how to get a compiler when there is none', async () => {
    const editor = new Editor({ PATH: scratch() });
    await assert.rejects(editor.launch({ program: fileWith('main.c', 'int main() {}\n') }), /install/i);
  });
});
