import assert from 'node:assert/strict';
import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { runGuest, runNative, runUntilStop, startGuest } from '../support/guests';
import { compileText, scratch } from '../support/programs';
import { needs } from '../support/tools';

const build = (body) =>
  compileText('gcc', 'main.c', `#include <stdio.h>\n#include <sys/mman.h>\n${body}`, ['-static', '-no-pie', '-w']);
const printing = (factor) => build(`int main(int count) { printf("%Lg\\n", ${factor} * count / 8.0L); }`);
const newCache = (root = scratch()) => ({ root, version: 'test' });
const filesOf = ({ root }) => readdirSync(path.join(root, 'code')).map((name) => path.join(root, 'code', name));

describe('code that is kept between runs', () => {
  needs('gcc');

  it('runs to the same instruction, and is not written again', async () => {
    const [program, cache] = [printing(3), newCache()];
    const first = await runGuest(program, [], { cache });
    assert.equal(first.stdout, runNative(program).stdout);
    const inodes = filesOf(cache).map((file) => statSync(file).ino);
    assert.equal(inodes.length, 1);
    assert.deepEqual(await runGuest(program, [], { cache }), first);
    assert.deepEqual([statSync(filesOf(cache)[0]).ino], inodes);
  });

  it('is not used for other code at the same address, nor when it is damaged', async () => {
    const cache = newCache();
    await runGuest(printing(3), [], { cache });
    const [file] = filesOf(cache);
    const damaged = readFileSync(file);
    writeFileSync(file, damaged.fill(0x41, damaged.length >> 1));
    assert.equal((await runGuest(printing(5), [], { cache })).stdout, '0.625\n');
    assert.equal((await runGuest(printing(3), [], { cache })).stdout, '0.375\n');
  });

  it('gives way to a breakpoint', async () => {
    const [program, cache] = [printing(3), newCache()];
    await runGuest(program, [], { cache });
    const scout = startGuest(program).machine;
    for (let steps = 0; steps < 3; steps++) scout.step();
    const { machine } = startGuest(program, [], { cache });
    machine.processor.addBreakpoint(scout.processor.registers.rip);
    assert.deepEqual([(await runUntilStop(machine)).kind, machine.processor.instructionCount], ['breakpoint', 3]);
  });

  it('gives way when the program patches itself', async () => {
    const program = build(`
      int answer(void); asm("answer: mov $1, %eax; ret");
      int main(int count) {
        if (count > 1) mprotect((void *)((long)answer & -4096), 8192, 7), ((char *)answer)[1] = 2;
        return answer();
      }`);
    const cache = newCache();
    assert.equal((await runGuest(program, [], { cache })).status, 1);
    assert.equal((await runGuest(program, ['patch'], { cache })).status, 2);
  });

  it('cannot be written or moved by a guest whose folder holds it', async () => {
    const cwd = scratch();
    const program = build(`int main(void) {
      printf("%d %d %d", !!fopen("home/cache/planted", "w"), !rename("home", "moved"), !!fopen("home/notes", "w"));
    }`);
    assert.equal((await runGuest(program, [], { cwd, cache: newCache(path.join(cwd, 'home/cache')) })).stdout, '0 0 1');
  });
});
