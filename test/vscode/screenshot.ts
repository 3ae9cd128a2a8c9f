// Remakes the README's picture: npm run screenshot

import assert from 'node:assert/strict';
import path from 'node:path';
import { root } from '../support/programs';
import { copyOf, startVsCode } from './server';
import { eventually } from './workbench';

async function drag(page, from, to) {
  await page.mouse.move(from.x, from.y);
  await page.mouse.down();
  await page.mouse.move(to.x, to.y, { steps: 4 });
  await page.mouse.up();
}

async function takePicture(vscode) {
  const window = await vscode.open(copyOf('pool'), { width: 1500, height: 900 });
  const { page } = window;
  await window.toggleBreakpoint('src/sample.cpp', 'let the other one run');
  for (const value of ['0', '100']) {
    await window.press('F5');
    await eventually(async () => assert.equal(await window.variable('value'), value));
  }
  await window.foldOtherPanes();
  await window.toggleBreakpoint('lib/context.S', 'restore its registers');
  await window.press('F5');
  await window.stoppedAt('lib/context.S', 'restore its registers');

  const sideBar = await page.locator('.part.sidebar').boundingBox();
  await drag(page, { x: sideBar.x + sideBar.width + 1, y: 300 }, { x: 560, y: 300 });
  const header = await page.locator('.pane-header', { hasText: 'Call Stack' }).boundingBox();
  await drag(page, { x: 300, y: header.y }, { x: 300, y: 352 });
  for (const thread of ['#2 count', /^main/]) await window.unfold('.debug-call-stack', thread);
  await eventually(async () => assert.ok(Object.values(await window.callStack()).every((frames) => frames.length > 0)));
  await window.press('Control+J');
  await page.locator('.part.panel').waitFor({ state: 'hidden' });
  await page.mouse.move(1300, 850);
  await page.screenshot({ path: path.join(root, 'docs/images/call-stack.png') });
}

startVsCode().then((vscode) => takePicture(vscode).finally(() => vscode.stop()));
