import assert from 'node:assert/strict';
import { existsSync, mkdirSync, readdirSync, readFileSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { isPlainName, toGuestPath, toHostPath } from '../../../src/emu/linux/host/paths';
import { buildKernelFixture, runGuest } from '../../support/guests';
import { scratch } from '../../support/programs';
import { needs } from '../../support/tools';

describe('confinement', () => {
  needs('gcc');

  let cwd, outside, secret;
  const describeOutside = () => {
    const { mode, mtimeMs } = statSync(secret);
    return [readdirSync(outside), readFileSync(secret, 'utf8'), mode, mtimeMs];
  };

  beforeEach(() => {
    const parent = scratch();
    // One name starts with the other, which must not make it count as inside.
    [cwd, outside] = ['work', 'work-not'].map((name) => path.join(parent, name));
    secret = path.join(outside, 'secret');
    mkdirSync(path.join(cwd, 'inner'), { recursive: true });
    mkdirSync(outside);
    writeFileSync(secret, 'secret');
    writeFileSync(path.join(cwd, 'own'), 'own');
    symlinkSync(secret, path.join(cwd, 'to-file'));
    symlinkSync('../work-not', path.join(cwd, 'to-folder'));
    symlinkSync('../work-not/new', path.join(cwd, 'dangling'));
    symlinkSync('../own', path.join(cwd, 'inner/to-own'));
  });

  /** Each step is an action of access.c, a path, and what must come of it. */
  async function expectSteps(steps, options = {}) {
    const args = steps.flatMap(([action, file]) => [action, file]);
    const { stdout, notices } = await runGuest(buildKernelFixture('access.c'), args, { cwd, ...options });
    const results = stdout.trim().split('\n');
    assert.deepEqual(
      steps.map(([action, file], index) => [action, file, results[index]]),
      steps,
    );
    return notices;
  }

  it('allows the working folder, by any way that ends inside it', async () => {
    const files = ['own', 'inner/../own', 'inner/to-own', '../work/own', `${cwd}/own`, '/proc/self/cwd/own'];
    await expectSteps(
      files.flatMap((file) => [
        ['read', file, 'ok'],
        ['write', file, 'ok'],
      ]),
    );
  });

  it('lets no path, link or .. lead out', async () => {
    const before = describeOutside();
    const files = [secret, '../work-not/secret', 'inner/../../work-not/secret', 'to-file', 'to-folder/secret'];
    const actions = ['read', 'write', 'empty', 'truncate', 'stat', 'chmod', 'touch'];
    const notices = await expectSteps([
      ...files.flatMap((file) => actions.map((action) => [action, file, 'EACCES'])),
      ...['remove', 'take', 'give', 'link'].map((action) => [action, 'to-folder/secret', 'EACCES']),
      ['write', 'dangling', 'EACCES'],
      ['mkdir', 'to-folder/new', 'EACCES'],
      ['list', '..', 'EACCES'],
      ['take', cwd, 'EBUSY'],
      ['symlink', secret, 'ok'],
      ['read', 'pointer', 'EACCES'],
      ['read', `/usr/..${secret}`, 'EACCES'],
      ['read', '/proc/self/cwd/../work-not/secret', 'EACCES'],
      ['chdir', outside, 'ok'],
      ['read', 'secret', 'EACCES'],
    ]);
    assert.deepEqual(describeOutside(), before);
    assert.equal(
      notices[0],
      `The program may not read "${secret}". To allow it, use --readable ("readable" in launch.json).`,
    );
  });

  it('widens to more folders, for reading or for writing', async () => {
    const before = describeOutside();
    const refused = ['write', 'empty', 'reopen', 'remove', 'link', 'chmod'].map((action) => [action, secret, 'EACCES']);
    await expectSteps([['read', 'to-file', 'ok'], ...refused, ['fchmod', secret, 'EPERM']], { readable: [outside] });
    assert.deepEqual(describeOutside(), before);
    await expectSteps([['write', 'dangling', 'ok']], { writable: [outside] });
    assert.deepEqual(readdirSync(outside), ['new', 'secret']);
  });

  it("reads the system's libraries and data, and not the rest of it", async () => {
    const sysroot = scratch();
    mkdirSync(path.join(sysroot, 'usr'));
    writeFileSync(path.join(sysroot, 'usr/data'), '');
    const steps = [
      ['read', '/usr/data', 'ok'],
      ['write', '/usr/data', 'EACCES'],
      ['write', '/usr/new', 'EACCES'],
      ['read', '/etc/passwd', 'EACCES'],
      ['read', '/proc/1/status', 'ENOENT'],
      ['read', '/dev/tty', 'ENOENT'],
      ['write', '/proc/self/exe', 'EACCES'],
    ];
    await expectSteps(steps, { sysroot });
  });

  it('does not take any file for a library because of its name', async () => {
    writeFileSync(path.join(outside, 'libsecret.so'), 'secret');
    await expectSteps([['read', 'to-folder/libsecret.so', 'EACCES']]);
  });

  it('never sets the set-user bit', async () => {
    await expectSteps([['chmod', 'own', 'ok']]);
    assert.equal(statSync(path.join(cwd, 'own')).mode & 0o7777, 0o777);
  });

  it('has a /tmp of its own, which the next run does not see', async () => {
    const file = `/tmp/${path.basename(path.dirname(cwd))}-private`;
    const steps = [
      ['read', file, 'ENOENT'],
      ['write', file, 'ok'],
      ['read', file, 'ok'],
    ];
    await expectSteps(steps);
    await expectSteps(steps);
    assert.ok(!existsSync(file));
  });

  it('names Windows paths in the guest, and keeps its separators and devices out', () => {
    for (const [host, guest] of [
      ['C:\\lab 一\\a.c', '/c/lab 一/a.c'],
      ['D:\\', '/d'],
      ['\\\\pc\\s\\x', '/unc/pc/s/x'],
    ]) {
      assert.deepEqual([toGuestPath(host, path.win32), toHostPath(guest, path.win32)], [guest, host]);
    }
    assert.equal(toHostPath('/usr/lib', path.win32), undefined);
    const names = ['..\\out', 'c:', 'NUL', 'com1.txt', '.. ', 'console.txt'];
    assert.deepEqual(
      names.filter((name) => isPlainName(name, path.win32)),
      ['console.txt'],
    );
  });
});
