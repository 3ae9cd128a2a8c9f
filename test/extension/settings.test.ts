import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import manifest from '../../package.json';
import { buildRequestOf, completeSettings } from '../../src/extension/settings';
import { root } from '../support/programs';

describe('launch settings in the editor', () => {
  it('starts relative paths from the workspace folder, and gives the program the terminal', () => {
    assert.deepEqual(completeSettings({ program: 'src/a.c', stdin: 'in.txt', sources: ['lib/*.S', '/b.c'] }, '/lab'), {
      program: '/lab/src/a.c',
      stdin: '/lab/in.txt',
      sources: ['/lab/lib/*.S', '/b.c'],
      cwd: '/lab',
      console: 'integratedTerminal',
      internalConsoleOptions: 'neverOpen',
    });
  });

  it("keeps the user's choices", () => {
    const settings = completeSettings({ program: '/a', cwd: 'data', console: 'internalConsole' }, '/lab');
    assert.deepEqual([settings.cwd, settings.console], ['/lab/data', 'internalConsole']);
  });

  it('has each setting in the manual', () => {
    const section = readFileSync(`${root}/docs/vscode.md`, 'utf8').split(/^## Launch settings$|^## The build$/m)[1];
    const { properties } = manifest.contributes.debuggers[0].configurationAttributes.launch;
    assert.deepEqual(section.match(/(?<=^\| `)\w+/gm).sort(), Object.keys(properties).sort());
  });

  it('leaves wrong values for the adapter to explain', () => {
    for (const wrong of [{ sources: 'a.c' }, { sources: [1] }, { compilerFlags: '-O2' }, { cwd: 3 }, { program: '' }]) {
      assert.equal(buildRequestOf(completeSettings({ program: 'a.c', ...wrong }, '/lab')), undefined);
    }
    assert.deepEqual(buildRequestOf(completeSettings({ program: 'a.c', compilerFlags: ['-O2'] }, '/lab')), {
      program: '/lab/a.c',
      options: { sources: undefined, compilerFlags: ['-O2'], baseFolder: '/lab' },
    });
  });
});
