import assert from 'node:assert/strict';
import { mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { copyOf, replaceIn, useVsCode } from './server';
import { eventually } from './workbench';

const contextSwitch = 'lib/context.S';
const sample = 'src/sample.cpp';
const belowCount = ['call', 'run', 'coroutine_main', 'coroutine_entry'];
const inPool = ['resume', 'serial_execute_all', 'main'];

describe('debugging the pool lab in real VS Code', function () {
  this.timeout(600_000);
  const vscode = useVsCode();

  it('F5 stops in context.S, rsp moves to the other stack, and each coroutine is a thread', async () => {
    const folder = copyOf('pool', '协程 lab');
    const files = readdirSync(folder, { recursive: true });
    const window = await vscode.open(folder);
    await window.toggleBreakpoint(contextSwitch, 'move to the other stack');
    await window.toggleBreakpoint(sample, 'let the other one run');
    await window.press('F5');

    await window.stoppedAt(contextSwitch, 'move to the other stack');
    await window.foldOtherPanes();
    await eventually(async () => {
      const threads = { main: ['coroutine_switch', ...inPool], '#2 count (new)': [], '#3 count (new)': [] };
      assert.deepEqual(await window.callStack(), threads);
      assert.match(await window.variable('rsp'), /stack of main/);
    });
    await window.press('F10');
    await window.stoppedAt(contextSwitch, 'restore its registers');
    await eventually(async () => assert.match(await window.variable('rsp'), /stack of #2/));

    await window.toggleBreakpoint(contextSwitch, 'move to the other stack');
    for (const value of ['0', '100']) {
      await window.press('F5');
      await eventually(async () => assert.equal(await window.variable('value'), value));
    }
    await window.stoppedAt(sample, 'let the other one run');
    await eventually(async () => assert.equal((await window.callStack())['#3 count (running)'][0], 'count'));
    await window.unfold('.debug-call-stack', '#2 count (suspended)');
    await eventually(async () => {
      const frames = (await window.callStack())['#2 count (suspended)'];
      assert.deepEqual(frames.slice(frames.indexOf('yield')), ['yield', 'count', ...belowCount]);
    });
    await window.row('.debug-call-stack', /^count/).click();
    await eventually(async () => assert.equal(await window.variable('value'), '0'));

    await window.toggleBreakpoint(sample, 'let the other one run');
    await window.press('F5');
    await window.ended();
    await eventually(async () => assert.match(await window.terminal(), /pong: total 303\ndone\n/));
    await window.page.locator('.statusbar', { hasText: 'exited with status 0' }).waitFor();
    assert.deepEqual(readdirSync(folder, { recursive: true }), files);
  });

  it('obeys launch.json, stops when a value changes, disassembles, and reports an error at a restart', async () => {
    const folder = copyOf('pool');
    const configuration = { type: 'coroscope', request: 'launch', name: 'mine', program: sample, stopOnEntry: true };
    mkdirSync(`${folder}/.vscode`);
    writeFileSync(`${folder}/.vscode/launch.json`, JSON.stringify({ configurations: [configuration] }));
    const window = await vscode.open(folder);
    await window.press('F5');
    await eventually(async () => assert.ok(await window.variable('pool')));
    await window.foldOtherPanes();

    await window.toggleBreakpoint(sample, 'add it up');
    await window.press('F5');
    await window.stoppedAt(sample, 'add it up');
    await window.press('F9');
    // VS Code asks the adapter before it sets a data breakpoint, so F5 must wait until the list has it.
    await window.page.locator('.pane-header', { hasText: 'Breakpoints' }).locator('.twisty-container').click();
    await eventually(async () => {
      await window.contextMenu(window.row('.debug-variables', /^total/), 'Break on Value Change');
      await window.row('.debug-breakpoints', 'total').waitFor({ timeout: 8000 });
    }, 4);
    await window.press('F5');
    await window.stoppedAt(sample, 'print a value');
    await eventually(async () => assert.equal(await window.variable('total'), '1'));

    await window.contextMenu(window.page.locator('.view-line', { hasText: 'printf' }).first(), 'Open Disassembly View');
    await eventually(async () => assert.match((await window.texts('.disassembly-view')).join(), /call.*printf/));

    replaceIn(`${folder}/${sample}`, 'total += value', 'totl += value');
    await window.press('Control+Shift+F5');
    await window.page.locator('.statusbar [aria-label*="Errors: 1"]').first().waitFor();
    await window.ended();
  });
});
