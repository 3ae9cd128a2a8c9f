import assert from 'node:assert/strict';
import { lineOf } from '../support/programs';
import { copyOf, useVsCode } from './server';
import { eventually } from './workbench';

const contextSwitch = 'lib/context.S';
const sample = 'src/sample.cpp';

describe('values and the Debug Console in real VS Code', function () {
  this.timeout(600_000);
  const vscode = useVsCode();

  it('shows inline values and hovers on operands, and follows what is typed in the console', async () => {
    const window = await vscode.open(copyOf('pool'));
    const { page } = window;
    const code = async () => (await window.texts('.editor-instance .view-line')).join('\n');
    const enter = async (line) => {
      await window.command('Debug Console: Focus on Debug Console View');
      await page.keyboard.insertText(line);
      await window.press('Enter');
    };

    await window.toggleBreakpoint(sample, 'print a value');
    await window.press('F5');
    await window.stoppedAt(sample, 'print a value');
    await eventually(async () => assert.match(await code(), /add it up.*total = 0/));

    const breakpoints = async () => (await window.rows('.debug-breakpoints')).join();
    await enter('watch steps');
    await eventually(async () => assert.match(await breakpoints(), /watch steps/));
    await enter('delete 2');
    await eventually(async () => assert.doesNotMatch(await breakpoints(), /watch steps/));

    await enter('thread 1');
    await eventually(async () => assert.equal(await window.variable('total'), undefined));
    await enter('frame function main');
    await eventually(async () => assert.ok(await window.variable('pool')));
    await enter('thread 2');
    await eventually(async () => assert.equal(await window.variable('total'), '0'));

    const line = lineOf(`${window.folder}/${contextSwitch}`, 'move to the other stack');
    await enter(`break context.S:${line}`);
    await eventually(async () => assert.match((await window.rows('.debug-breakpoints')).join(), /context\.S/));
    await enter('continue');
    await window.stoppedAt(contextSwitch, 'move to the other stack');
    await eventually(async () => assert.match(await code(), /move to the other stack.*%rsi = 0x5555\w+, %rsp = 0x/));

    const stopped = page.locator('.editor-instance .view-line', { hasText: 'move to the other stack' });
    await eventually(async () => {
      await page.mouse.move(0, 0);
      await stopped.getByText('64', { exact: true }).hover();
      await page.locator('.debug-hover-widget', { hasText: /0x7fff/ }).waitFor({ timeout: 3000 });
    }, 20);
  });
});
