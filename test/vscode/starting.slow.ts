import assert from 'node:assert/strict';
import { copyOf, useVsCode } from './server';
import { eventually } from './workbench';

describe('real VS Code, with no editor open', function () {
  this.timeout(600_000);
  const vscode = useVsCode();

  it('F5 with no editor open asks for the program, and what is then typed goes to sleep_sort', async () => {
    const window = await vscode.open(copyOf('pool'));
    await window.press('F5');
    await window.pick('Coroscope');
    await window.pick('sleep_sort.cpp');
    await window.page.locator('.xterm.focus').waitFor();
    await window.page.keyboard.type('3 30 10 20\n');
    await eventually(async () => assert.match(await window.terminal(), /\n10\n20\n30\n/));
    await window.ended();
  });
});

describe('real VS Code, when another extension owns .S files', function () {
  this.timeout(600_000);
  const languages = [{ id: 'asm-intel-x86-generic', aliases: ['Their Assembly'], filenamePatterns: ['*.S'] }];
  const vscode = useVsCode({ otherExtensions: { assembly: { languages } } });

  it('still stops at a breakpoint there', async () => {
    const window = await vscode.open(copyOf('shared-stack-asm'));
    await window.toggleBreakpoint('coro_ctx_swap.S', 'aim at the second struct');
    await window.page.locator('.statusbar', { hasText: 'Their Assembly' }).waitFor();
    await window.press('F5');
    await window.stoppedAt('coro_ctx_swap.S', 'aim at the second struct');
  });
});
