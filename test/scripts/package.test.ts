import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { root, scratch } from '../support/programs';
import { needs } from '../support/tools';

describe('the npm package', () => {
  needs('gcc');
  let folder;
  const run = (command, ...args) => execFileSync(command, args, { cwd: folder, encoding: 'utf8', stdio: 'pipe' });

  before(() => {
    folder = scratch();
    writeFileSync(path.join(folder, 'package.json'), '{}');
    const archive = run('npm', 'pack', '--silent', '--ignore-scripts', root).trim();
    run('npm', 'install', '--offline', '--no-audit', '--no-fund', `./${archive}`);
  });

  it('gives a command that copies an example, builds it and runs it, away from the checkout', () => {
    run('node_modules/.bin/coroscope', 'new', 'shared-stack', 'mine');
    assert.match(run('node_modules/.bin/coroscope', 'run', 'mine/main.c'), /\nok\n$/);
  });

  it('passes on the licences of what it bundles', () => {
    const notices = readFileSync(path.join(folder, 'node_modules/coroscope/dist/THIRD-PARTY-NOTICES.txt'), 'utf8');
    for (const name of ['iced-x86', 'commander', '@vscode/debugadapter']) {
      assert.match(notices, new RegExp(`^${name} [\\d.]+ \\(MIT\\)\n[^]{0,400}Copyright`, 'm'));
    }
  });
});
