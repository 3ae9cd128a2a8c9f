import assert from 'node:assert/strict';
import { existsSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { lineOf, scratch } from '../support/programs';
import { copyOf, replaceIn, useVsCode } from './server';
import { eventually } from './workbench';

describe('real VS Code, before a program runs', function () {
  this.timeout(300_000);

  describe('in a trusted workspace', () => {
    const vscode = useVsCode();

    it('colours context.S, asks which program F5 means, and puts errors in Problems', async () => {
      const folder = copyOf('pool');
      replaceIn(`${folder}/src/sample.cpp`, 'total += value', 'totl += value');
      replaceIn(`${folder}/lib/context.S`, '%rbx, 72', '%rbxx, 72');
      const window = await vscode.open(folder);
      await window.open('lib/context.S');
      await window.page.locator('.statusbar', { hasText: 'GNU Assembly (x86-64)' }).waitFor();
      await eventually(async () => assert.ok((await window.texts('.view-line > span > span')).includes('%rsp')));

      await window.press('F5');
      await eventually(async () => {
        const choices = await window.texts('.quick-input-list .label-name');
        assert.deepEqual(choices, ['binary_search.cpp', 'sample.cpp', 'sleep_sort.cpp']);
      });
      await window.pick('sample.cpp');
      const inAssembly = new RegExp(`bad register name.* at line ${lineOf(`${folder}/lib/context.S`, '%rbxx')} `);
      const inSample = new RegExp(`'totl' was not declared.* at line ${lineOf(`${folder}/src/sample.cpp`, 'totl')} `);
      await eventually(async () => {
        const problems = (await window.rows('.markers-panel')).join('\n');
        assert.match(problems, inAssembly);
        assert.match(problems, inSample);
        assert.match((await window.notifications()).join(), /Cannot compile src\/sample\.cpp/);
      });

      // The choice is remembered, also from a header, and a mended error goes away.
      replaceIn(`${folder}/lib/context.S`, '%rbxx', '%rbx');
      await window.open('inc/common.h');
      await window.press('F5');
      await eventually(async () => {
        const problems = (await window.rows('.markers-panel')).join('\n');
        assert.doesNotMatch(problems, inAssembly);
        assert.match(problems, inSample);
      });
    });

    it('copies an example from the command palette', async () => {
      const folder = scratch();
      writeFileSync(`${folder}/notes.md`, '');
      const window = await vscode.open(folder);
      await window.command('Coroscope: New Project from an Example');
      await window.pick('co-start');
      await window.page.getByRole('button', { name: 'Create Here' }).click();
      await window.page.locator('.tab.active', { hasText: 'README.md' }).waitFor();
      assert.ok(existsSync(`${folder}/co-start/libco/co.c`));
    });
  });

  describe('in an untrusted workspace', () => {
    const vscode = useVsCode({ workspaceTrust: true });

    it('builds nothing', async () => {
      const window = await vscode.open(copyOf('pool'));
      await window.open('src/sample.cpp');
      await window.command('Debug This File with Coroscope');
      await eventually(async () => assert.match((await window.notifications()).join(), /untrusted workspace/));
      assert.equal(existsSync(path.join(vscode.home, '.cache/coroscope')), false);
    });
  });
});
