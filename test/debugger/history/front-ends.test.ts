import assert from 'node:assert/strict';
import { buildExample, exampleFile } from '../../support/examples';
import { needs } from '../../support/tools';
import { assertSession } from '../console/transcript';
import { closesEditors, Editor } from '../dap/editor';
import { build, fixture } from './support';

const ledger = fixture('ledger.c');

describe('time travel for a user', () => {
  needs('gcc', 'g++', 'make');
  closesEditors();

  it('in the console', () => {
    assertSession(
      [buildExample('pool/sample')],
      exampleFile('pool', '.'),
      `
      > reverse-next
      The program is not being run.
      > tbreak sample.cpp:15
      Temporary breakpoint 1 at …: file src/sample.cpp, line 15.
      > run
      Starting program: …
      ping: 0
      pong: 100
      ping: 1
      pong: 101
      ping: 2
      pong: 102
      [Switching to thread 2 (#2 count (running))]
      Temporary breakpoint 1, count (name=… "ping", first=0, steps=3) at src/sample.cpp:15
      15 … // print the total
      > reverse-next 2
      9 for (int i = 0; i < steps; i++) {
      13 yield(); …
      > last-write total
      #2 count is about to write total.
      … in count (name=… "ping", first=0, steps=3) at src/sample.cpp:11
      11 total += value; …
      > watch total
      Hardware watchpoint 2: total
      > reverse-continue
      Hardware watchpoint 2: total
      Old value = 1
      New value = 0
      Back to just before #2 count wrote it.
      … in count (name=… "ping", first=0, steps=3) at src/sample.cpp:11
      11 total += value; …
      > delete 2
      > reverse-step
      11 total += value; …
      > previous-switch
      Switched from main to #2 count.
      coroutine_switch () at lib/context.S:…
      …ret…
      > last-suspension 3
      [Switching to thread 3 (#3 count (running))]
      #3 count is about to be suspended.
      … in yield () at inc/common.h:…
      …coroutine_switch(…
      > reverse-finish
      Run back to call of #0 … in yield () at inc/common.h:…
      count (name=… "pong", first=100, steps=3) at src/sample.cpp:13
      13 yield(); …
      > creation
      [Switching to thread 1 (main)]
      main creates #3 count here.
      … in main () at src/sample.cpp:21
      21 pool.new_coroutine(count, "pong", 100, 3);
      > info record
      The history runs from instruction 0 to ….
      The program is in the past, at instruction ….
      It takes … of 512 MiB.
      > record goto begin
      No more reverse-execution history.
      Reached the start of the history: the first instruction of the program.
      …ld-linux-x86-64.so.2
      > next
      main () at src/sample.cpp:19
      19 coroutine_pool pool;
      > record goto end
      [Switching to thread 2 (#2 count (running))]
      count (name=… "ping", first=0, steps=3) at src/sample.cpp:15
      15 … // print the total
      `,
    );
  });

  it('through the adapter', async () => {
    const features = { supportsProgressReporting: true };
    const editor = await new Editor().launch({ program: build('ledger.c') }, features);
    await editor.breakAt(ledger, 'recurse');
    await editor.go('configurationDone');
    assert.equal((await editor.go('stepBack')).reason, 'step');
    await editor.assertAt(ledger, 'for (int i = 1');
    const pointer = async () => (await editor.frames())[0].instructionPointerReference;
    const before = await pointer();
    await editor.go('stepBack', { granularity: 'instruction' });
    await editor.assertAt(ledger, 'paid in');
    await editor.go('stepIn', { granularity: 'instruction' });
    assert.equal(await pointer(), before);

    const { variablesReference } = await editor.scope('Globals');
    await editor.request('coroscope/travel', { to: 'lastWrite', variablesReference, name: 'balance' });
    assert.equal((await editor.stopped()).description, 'main is about to write balance.');
    assert.equal(await editor.watch('balance'), '20');
    await assert.rejects(editor.request('coroscope/travel', { to: 'nowhere' }), /"nowhere" is no place in time/);
    await assert.rejects(editor.request('coroscope/travel', { to: 'instruction', count: -1 }), /whole number/);

    await editor.breakAt(ledger, { line: 'doubled', condition: 'value == 2' });
    assert.equal((await editor.go('reverseContinue')).reason, 'breakpoint');
    assert.equal(await editor.watch('value'), '2');
    assert.equal((await editor.go('reverseContinue')).reason, 'start of history');
    await editor.go('continue');
    await editor.request('setExpression', { expression: 'value', value: '52', frameId: await editor.frameId() });
    assert.equal(await editor.runToEnd(), 0);
    assert.match(editor.output('console'), /what came after it is dropped/);
    assert.equal(editor.output('stdout'), '140 3\n');
  });
});
