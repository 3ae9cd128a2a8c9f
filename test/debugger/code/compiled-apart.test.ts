import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { appendFileSync, mkdirSync } from 'node:fs';
import path from 'node:path';
import { lineOf, scratch } from '../../support/programs';
import { needs } from '../../support/tools';
import { buildFixture, disposesSessions, Driver, fixture } from '../core/driver';

describe('what the tools have split', () => {
  needs('gcc', 'objcopy');
  disposesSessions();
  const file = fixture('split.c');

  it('stops once for each call of a function in two parts', async () => {
    const driver = await Driver.load(buildFixture(['split.c'], 'gcc', '-O2'));
    const heading = { kind: 'line', file, line: lineOf(file, 'void report') };
    const both = [driver.breakIn('report'), driver.session.breakpoints.add(heading)];
    for (let outcome = await driver.act('start'); outcome.kind === 'stopped';) outcome = await driver.act('continue');
    assert.deepEqual([both[0].hitCount, both[1].hitCount], [3, 3]);
  });

  const strip = (whole, debugFile, program, ...flags) => {
    mkdirSync(path.dirname(debugFile), { recursive: true });
    execFileSync('objcopy', ['--only-keep-debug', '--compress-debug-sections', whole, debugFile]);
    execFileSync('objcopy', ['--strip-all', ...flags, whole, program]);
  };
  const hasLines = async (program, settings?) =>
    (await Driver.load(program, settings)).breakAt(file, 'the slow part').verified;

  it('finds a debug file by its build id', async () => {
    const sysroot = scratch();
    const program = path.join(sysroot, 'program');
    const whole = buildFixture(['split.c'], 'gcc', '-static', '-Wl,--build-id=0xabcdef01');
    strip(whole, path.join(sysroot, 'usr/lib/debug/.build-id/ab/cdef01.debug'), program);
    assert.deepEqual([await hasLines(program), await hasLines(program, { sysroot })], [false, true]);
  });

  it('takes a linked debug file only while its checksum holds', async () => {
    const program = path.join(scratch(), 'program');
    const debugFile = path.join(path.dirname(program), '.debug/program.debug');
    const whole = buildFixture(['split.c'], 'gcc', '-Wl,--build-id=none');
    strip(whole, debugFile, program, `--add-gnu-debuglink=${debugFile}`);
    assert.equal(await hasLines(program), true);
    appendFileSync(debugFile, 'changed');
    assert.equal(await hasLines(program), false);
  });
});
