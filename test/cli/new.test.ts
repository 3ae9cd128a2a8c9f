import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { exampleFile } from '../support/examples';
import { cli, scratch } from '../support/programs';

const create = (cwd, ...args) => spawnSync(process.execPath, [cli, 'new', ...args], { cwd, encoding: 'utf8' });

describe('coroscope new', () => {
  it('copies an example into a folder named after it, and names its programs', () => {
    const folder = scratch();
    const { status, stdout } = create(folder, 'pool');
    assert.equal(status, 0);
    assert.match(stdout, /^ {2}pool\/src\/sample\.cpp$/m);
    assert.deepEqual(readFileSync(`${folder}/pool/lib/context.S`), readFileSync(exampleFile('pool', 'lib/context.S')));
  });

  it('copies nothing if one file is in the way', () => {
    const folder = scratch();
    writeFileSync(`${folder}/main.cpp`, 'mine');
    const { status, stderr } = create(folder, 'generator', '.');
    assert.equal(status, 125);
    assert.match(stderr, /main\.cpp already exists/);
    assert.deepEqual([readdirSync(folder), readFileSync(`${folder}/main.cpp`, 'utf8')], [['main.cpp'], 'mine']);
    assert.match(create(folder, 'generator', 'main.cpp').stderr, /^coroscope: Cannot create files in main\.cpp/);
  });

  it('lists the kinds when given none, or a wrong one', () => {
    assert.match(create(scratch()).stdout, /^ {2}gmp +G-M-P/m);
    const { status, stderr } = create(scratch(), '../src');
    assert.equal(status, 125);
    assert.match(stderr, /no example named "\.\.\/src".*co-start, generator/);
  });
});
