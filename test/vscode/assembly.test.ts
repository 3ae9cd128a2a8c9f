import assert from 'node:assert/strict';
import { copyOf, replaceIn, useVsCode } from './server';
import { eventually } from './workbench';

describe('real VS Code, on assembly whose language another extension owns', function () {
  this.timeout(300_000);
  const languages = [{ id: 'other-assembly', aliases: ['Other Assembly'], filenames: ['context.S'] }];
  const vscode = useVsCode({ otherExtensions: { assembly: { languages } } });

  it('shows an error, its fix, a warning, hints, a hover and the way to C++, and has a walkthrough', async () => {
    const folder = copyOf('pool');
    replaceIn(`${folder}/lib/context.S`, '%rbx, 72', '%rbx，72');
    replaceIn(`${folder}/lib/context.S`, 'movq 96(%rsi), %r13', '');
    const window = await vscode.open(folder);
    const problems = async () => (await window.rows('.markers-panel')).join('\n');
    await window.press('Control+Shift+M');
    await window.page.locator('.markers-panel').waitFor();
    await window.open('lib/context.S', '%rbx，72');
    await window.page.locator('.statusbar', { hasText: 'Other Assembly' }).waitFor();
    await window.page.locator('.squiggly-error').first().waitFor({ state: 'attached' });

    await eventually(async () => assert.match(await problems(), /full-width/));
    await eventually(async () => {
      await window.press('Shift+Alt+Period'); // Auto Fix
      await window.row('.markers-panel', '%r13 is not restored').waitFor({ timeout: 5000 });
    }, 12);
    assert.doesNotMatch(await problems(), /full-width/);

    await window.page.locator('.view-line', { hasText: /%rsp,\s64\(%rdi\)\s*saved\srsp/ }).waitFor();
    await window.open('lib/context.S', 'movq 64(%rsi)');
    await window.press('Home');
    for (let column = 0; column < 'movq 6'.length; column++) await window.press('ArrowRight');
    await window.press('Control+K');
    await window.press('Control+I');
    await window.page.locator('.monaco-hover', { hasText: 'is where rsp is saved' }).waitFor();

    await window.open('lib/context.S', 'coroutine_switch:');
    await window.press('F12');
    await window.page.locator('.tab.active', { hasText: 'context.h' }).waitFor();

    await window.command('Coroscope: Get Started');
    await window.page.locator('.getting-started-step', { hasText: 'Open a lab' }).waitFor();
  });
});
