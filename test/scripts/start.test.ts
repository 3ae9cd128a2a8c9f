import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { exampleFile } from '../support/examples';
import { lineOf, root, scratch } from '../support/programs';
import { needs } from '../support/tools';

function start(env) {
  const { PATH, COROSCOPE_CACHE } = process.env;
  const options = { env: { PATH, COROSCOPE_CACHE, ...env }, encoding: 'utf8', timeout: 100_000 } as const;
  return spawnSync(process.execPath, [path.join(root, 'scripts/start.mjs')], options);
}

describe('npm start', () => {
  needs('g++');
  const contextSwitch = exampleFile('pool', 'lib/context.S');
  const line = lineOf(contextSwitch, 'move to the other stack');

  it('opens the pool example in VS Code, with the extension loaded', () => {
    const folder = scratch();
    writeFileSync(`${folder}/code`, `#!/bin/sh\nprintf '%s\\n' "$@" > '${folder}/arguments'\n`, { mode: 0o755 });
    assert.equal(start({ PATH: folder, DISPLAY: ':0' }).status, 0);
    assert.deepEqual(readFileSync(`${folder}/arguments`, 'utf8').trim().split('\n'), [
      `--extensionDevelopmentPath=${root}`,
      exampleFile('pool', '.'),
      exampleFile('pool', 'src/sample.cpp'),
      '--goto',
      `${contextSwitch}:${line}`,
    ]);
  });

  it('with no VS Code and no terminal, stops in context.S, shows the coroutines, and runs to the end', () => {
    const { status, stdout, stderr } = start({});
    assert.equal(status, 0, stderr);
    const expected = [`context\\.S:${line}`, '#2 count', '#3 count', 'in coroutine_entry', 'rsp +0x', 'done\n'];
    assert.match(stdout, new RegExp(expected.map((part) => `(${part})`).join('[^]*')));
  });
});
