import assert from 'node:assert/strict';

import path from 'node:path';
import { lineOf } from '../support/programs';
import { copyOf, replaceIn, useVsCode } from './server';
import { eventually } from './workbench';

describe('a finding in real VS Code', function () {
  this.timeout(600_000);
  const vscode = useVsCode();

  it('stops as an exception, is listed in Problems at its cause, and can be passed', async () => {
    const folder = copyOf('pool');
    const file = path.join(folder, 'lib/context.S');
    replaceIn(file, 'movq 104(%rsi), %r14', '');
    const window = await vscode.open(folder);
    await window.open('src/sample.cpp');
    await window.press('F5');
    await eventually(async () => {
      assert.match((await window.texts('.exception-widget')).join(), /register-not-preserved[^]*%r14[^]*Fix: /);
    });

    await window.command('Debug: Continue');
    await window.ended();
    await window.command('Problems: Focus on Problems View');
    await eventually(async () => {
      const problem = `saves %r14 here but never restores it.*line ${lineOf(file, 'movq %r14, ')}\\b`;
      assert.match((await window.rows('.markers-panel')).join(), new RegExp(problem));
    });
  });
});
