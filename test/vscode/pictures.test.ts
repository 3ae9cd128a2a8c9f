import assert from 'node:assert/strict';
import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { palettes } from '../../src/views/palette';
import { copyOf, useVsCode } from './server';
import { eventually } from './workbench';

const sample = 'src/sample.cpp';
const contextSwitch = 'lib/context.S';

/** The page inside a panel's two frames. */
function panelOf(page, kind) {
  return eventually(async () => {
    for (const frame of page.frames()) if ((await frame.locator(`main[data-kind=${kind}]`).count()) > 0) return frame;
    throw new Error(`There is no ${kind} panel.`);
  });
}

describe('the Timeline and Stacks panels in real VS Code', function () {
  this.timeout(600_000);
  const vscode = useVsCode();

  it('follow the program, take the keyboard and the mouse, follow the theme, and export', async () => {
    const folder = copyOf('pool');
    mkdirSync(path.join(folder, '.vscode'), { recursive: true });
    // Otherwise each stop takes the keyboard from the panel, at a moment that cannot be waited for.
    writeFileSync(path.join(folder, '.vscode/settings.json'), '{ "debug.focusEditorOnBreak": false }');
    const window = await vscode.open(folder, { width: 1900, height: 1100 });
    const { page } = window;
    const violations = [];
    page.on('console', (message) => /Content Security Policy/.test(message.text()) && violations.push(message));
    const keep = (name) =>
      process.env.SCREENSHOTS && page.screenshot({ path: path.join(process.env.SCREENSHOTS, name) });
    const says = (panel, selector, text) => panel.locator(selector, { hasText: text }).first().waitFor();
    // VS Code may move the focus at any moment, and a key that is pressed just then goes elsewhere.
    const click = (panel, selector) => panel.locator(selector).dispatchEvent('click');
    const value = (expected) => eventually(async () => assert.equal(await window.variable('value'), expected));
    const exported = async (panel, id, name) => {
      const file = path.join(window.folder, name);
      await click(panel, id);
      await eventually(async () => assert.equal(await page.locator('.quick-input-box input').inputValue(), file));
      await page.locator('.quick-input-widget').getByRole('button', { name: 'OK' }).click();
      await eventually(() => assert.ok(existsSync(file) && readFileSync(file).length > 0));
      const bytes = readFileSync(file);
      rmSync(file);
      return bytes;
    };

    await window.toggleBreakpoint(sample, 'let the other one run');
    for (const expected of ['0', '100', '1']) {
      await window.press('F5');
      await value(expected);
    }

    await window.foldOtherPanes();
    await window.command('Coroscope: Show Timeline');
    const timeline = await panelOf(page, 'timeline');
    const plot = timeline.locator('#picture');
    await says(timeline, 'svg', '5 switches');
    assert.match(await plot.innerText(), /main\s+#2 count\s+#3 count.*ping: 0\s+pong: 100\s+ping: 1/s);

    const secondOutput = timeline.locator('path.output').nth(1);
    await secondOutput.hover();
    await says(timeline, '#tip', '#3 count prints pong: 100');
    await secondOutput.click();
    await eventually(async () => assert.match((await window.rows('.debug-call-stack')).join(), /#3 count \(running/));
    await keep('timeline.png');

    await plot.press('End');
    await says(timeline, '#status', 'The end so far');
    await plot.press('Enter');
    await value('1');
    await plot.press('ArrowLeft');
    await plot.press('ArrowLeft');
    await says(timeline, '#status', 'Switch 5: main → #2 count');
    await plot.press('+');
    await plot.press('+');
    await timeline.locator('svg text', { hasText: 'ping: 0' }).waitFor({ state: 'detached' });
    await plot.press('0');
    await says(timeline, 'svg', 'ping: 0');
    await timeline.locator('#axis').selectOption('time');
    await says(timeline, 'svg', 'virtual time');
    assert.match(String(await exported(timeline, '#mmd', 'timeline.mmd')), /^sequenceDiagram.*t1->>t3/s);
    assert.equal((await exported(timeline, '#png', 'timeline.png')).toString('latin1', 1, 4), 'PNG');

    await window.command('Coroscope: Show Stacks');
    const stacks = await panelOf(page, 'stacks');
    await says(stacks, 'svg', 'total = 1');
    await stacks.getByRole('link', { name: 'Open coroutine_main' }).first().press('Enter');
    await page.locator('.debug-call-stack .monaco-list-row.selected', { hasText: 'coroutine_main' }).waitFor();
    await page.locator('.tab.active', { hasText: 'context.h' }).waitFor();
    await page.locator('.monaco-editor.focused .debug-focused-stack-frame-line').waitFor({ state: 'attached' });

    await window.toggleBreakpoint(contextSwitch, 'move to the other stack');
    await page.locator('.glyph-margin-widgets .codicon-debug-breakpoint').waitFor();
    await window.press('F5');
    await says(stacks, 'svg', 'mov 0x40(%rsi),%rsp');
    await eventually(async () => assert.match(await window.variable('rdi'), /^0x/));
    await click(stacks, '#pin');
    await says(stacks, '#status', 'Pinned moments: 1');
    await window.press('F10');
    await says(stacks, '#status', 'saved rsp of main → rsp');
    await eventually(async () => assert.equal(await stacks.locator('#picture path.moves').count(), 1));
    await click(stacks, '#pin');
    await says(stacks, '#pinned', '2. coroutine_switch');
    assert.match(
      String(await exported(stacks, '#svg', 'stacks.svg')),
      /^<svg.*1\. coroutine_switch.*2\. coroutine_switch/s,
    );

    const themes = { 'Light Modern': 'light', 'Dark High Contrast': 'high-contrast', 'Dark Modern': 'dark' };
    for (const [name, theme] of Object.entries(themes)) {
      const { text, blue } = palettes[theme];
      // The list of themes is filled in steps, and a click between two of them is lost.
      await eventually(async () => {
        await window.command('Preferences: Color Theme');
        await window.row('.quick-input-list', name).click({ timeout: 8000 });
        await stacks.locator(`#picture text[fill="${text}"]`).first().waitFor({ timeout: 8000 });
      }, 4);
      await keep(`stacks-${theme}.png`);
      await page.locator('.tab', { hasText: 'Timeline' }).click();
      await timeline.locator(`svg:has(path.running[fill="${blue.strong}"]) text[fill="${text}"]`).first().waitFor();
      await keep(`timeline-${theme}.png`);
      await page.locator('.tab', { hasText: 'Stacks' }).click();
    }

    await window.command('Remove All Breakpoints');
    await window.command('Debug: Continue');
    await window.ended();
    await page.locator('.tab', { hasText: 'Timeline' }).click();
    await says(timeline, 'svg', '16 switches');
    assert.deepEqual(
      violations.filter((message) => /nonce-/.test(message.text())),
      [],
    );
  });
});
