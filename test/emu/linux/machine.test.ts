import assert from 'node:assert/strict';
import { copyFileSync, mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import path from 'node:path';
import { Reg } from '../../../src/emu/cpu/registers';
import { describeFault, describeUnsupported, InputQueue, launch, Signal } from '../../../src/emu/linux';
import { buildKernelFixture, kernelFixture, runGuest, runUntilStop, startGuest } from '../../support/guests';
import { compile, compileText, scratch } from '../../support/programs';
import { seeded } from '../../support/random';
import { needs } from '../../support/tools';

const virtual = () => buildKernelFixture('virtual.c');
const dynamic = () => buildKernelFixture('virtual.c', 'gcc', ['-O0']);

describe('a guest process', () => {
  needs('gcc', 'musl-gcc');

  describe('loading', () => {
    it('uses the addresses that gdb shows, and a fixed environment', async () => {
      const { stdout } = await runGuest(dynamic(), ['layout'], { env: { EXTRA: 'a=b', HOME: '/home' } });
      const variables = 'PATH=/usr/local/bin:/usr/bin:/bin\nHOME=/home\nTMPDIR=/tmp\nLANG=C.UTF-8\nEXTRA=a=b\n';
      assert.equal(stdout, `layout\n0x555555554000 0x7fffffff\n${variables}`);
    });

    it('reports each library once it is mapped, and when it leaves', async () => {
      const plugin = path.join(scratch(), 'libplugin.so');
      copyFileSync(compile('gcc', [kernelFixture('plugin.c'), '-shared', '-fPIC']), plugin);
      const source = '#include <dlfcn.h>\nint main(int n, char **v) { return dlclose(dlopen(v[1], RTLD_NOW)); }';
      const { machine } = startGuest(compileText('gcc', 'open.c', source), [plugin]);
      assert.deepEqual(
        machine.images.map((image) => path.basename(image.path)),
        ['program', 'ld-linux-x86-64.so.2'],
      );
      const events: string[] = [];
      machine.listen({
        imageLoaded(image) {
          events.push(`+${path.basename(image.path)}`);
          assert.deepEqual(Buffer.from(image.bytes), readFileSync(image.path));
          assert.deepEqual(machine.memory.peek(image.bias, 64), new Uint8Array(image.bytes.subarray(0, 64)));
          assert.ok(machine.memory.mappingAt(image.end - 1n));
        },
        imageUnloaded: (image) => events.push(`-${path.basename(image.path)}`),
      });
      assert.deepEqual(await runUntilStop(machine), { kind: 'exited', status: 0 });
      assert.deepEqual(events, ['+libc.so.6', '+libplugin.so', '-libplugin.so']);
    });

    it('takes the dynamic linker from a sysroot, following its links inside it', async () => {
      const program = compileText('musl-gcc', 'five.c', 'int main(void) { return 5; }');
      const sysroot = scratch();
      assert.throws(() => launch({ program, sysroot }), /needs the dynamic linker "\/lib\/ld-musl.*-static.*--sysroot/);
      mkdirSync(path.join(sysroot, 'lib'));
      copyFileSync('/lib/ld-musl-x86_64.so.1', path.join(sysroot, 'lib/only-here.so'));
      symlinkSync('/lib/only-here.so', path.join(sysroot, 'lib/ld-musl-x86_64.so.1'));
      assert.equal((await runGuest(program, [], { sysroot })).status, 5);
    });

    it('says what is wrong with a launch', () => {
      const library = compile('gcc', [kernelFixture('plugin.c'), '-shared', '-fPIC']);
      const problems: [object, RegExp][] = [
        [{ program: '/no/such' }, /The program \/no\/such does not exist/],
        [{ program: scratch() }, /is not a file/],
        [{ program: library }, /has no entry point/],
        [{ cwd: virtual() }, /The working folder .* is not a folder/],
        [{ writable: ['/no/such'] }, /The writable path \/no\/such does not exist/],
        [{ seed: 0.5 }, /whole number/],
        [{ args: ['x'.repeat(3e6)] }, /more than 2 MiB/],
        [{ limits: { memory: 1 } }, /--max-memory/],
      ];
      for (const [options, message] of problems) {
        assert.throws(() => launch({ program: virtual(), ...options }), { name: 'LaunchError', message });
      }
    });
  });

  describe('determinism', () => {
    async function race(seed, advance?) {
      const { machine, seen } = startGuest(virtual(), ['racing'], { seed });
      const events: string[] = [];
      const note = (event) => events.push(`${event} at ${machine.processor.instructionCount}, ${machine.nanoseconds}`);
      machine.listen({
        threadScheduled: ({ tid }) => note(`thread ${tid}`),
        signalHandlerEntering: (signal) => note(`signal ${signal}`),
      });
      note(JSON.stringify(await runUntilStop(machine, [], advance && (() => advance(machine)))));
      return { stdout: seen.stdout, events };
    }

    it('repeats a race of threads and signals to the instruction, however it is sliced and stepped', async () => {
      const straight = await race(5);
      assert.ok(straight.events.filter((event) => event.startsWith('thread')).length > 10);
      assert.ok(straight.events.filter((event) => event.startsWith('signal')).length > 5);
      const random = seeded(9);
      assert.deepEqual(await race(5, (machine) => machine.run(997)), straight);
      const erratic = (machine) => (random.below(2) ? machine.step() : machine.run(1 << random.below(14)));
      assert.deepEqual(await race(5, erratic), straight);
      assert.notEqual((await race(6)).stdout, straight.stdout);
    });

    it('draws every kind of randomness, and the date, from the seed', async () => {
      const draw = async (seed) => (await runGuest(virtual(), ['randomness'], { seed })).stdout.split('\n').slice(1, 5);
      const [first, again, other] = [await draw(1), await draw(1), await draw(2)];
      assert.deepEqual(again, first);
      assert.equal(new Set([...first, ...other]).size, 8);
    });
  });

  describe('stops', () => {
    it('announces a fault with the registers untouched, and then dies of it', async () => {
      const { machine } = startGuest(virtual(), ['null_write']);
      const { fault, ...stop } = await runUntilStop(machine, ['signal']);
      assert.deepEqual(stop, { kind: 'signal', signal: Signal.SEGV, isFatal: true });
      assert.equal(describeFault(fault), 'write to 0x0, a null pointer');
      assert.equal(machine.memory.peek(machine.currentThread.registers.rip, 1)![0], 0xc7, 'the opcode of the store');
      assert.deepEqual(machine.run(1), { kind: 'exited', status: 139, signal: 11 });
      assert.deepEqual(machine.step(), { kind: 'exited', status: 139, signal: 11 });
    });

    it('steps into a handler and no further', async () => {
      const { machine } = startGuest(buildKernelFixture('signals.c'), ['handlers_and_masks']);
      assert.deepEqual(await runUntilStop(machine, ['signal']), { kind: 'signal', signal: 10, isFatal: false });
      const count = machine.processor.instructionCount;
      machine.step();
      assert.deepEqual(
        [machine.processor.instructionCount, machine.currentThread.registers.get(Reg.rdi)],
        [count, 10n],
      );
    });

    it("stops on a watch that a system call's write sets off", async () => {
      const source = '#include <unistd.h>\nchar byte;\nint main(void) { return read(0, &byte, 1); }';
      const program = compileText('gcc', 'watched.c', source, ['-static']);
      const stdin = new InputQueue();
      const { machine } = startGuest(program, [], { stdin });
      await runUntilStop(machine, ['idle']);
      const watch = { address: machine.currentThread.registers.get(Reg.rsi), length: 1, onRead: false, onWrite: true };
      machine.memory.addWatch(watch);
      stdin.push(Buffer.from('x'));
      assert.deepEqual(await runUntilStop(machine), { kind: 'watchpoint', hits: [{ watch, access: 'write' }] });
    });

    it('says when every thread is blocked for good', async () => {
      const { machine } = startGuest(virtual(), ['deadlock']);
      const { message } = await runUntilStop(machine);
      assert.match(message, /^Deadlock: .*thread 4000 waits for a lock.*thread 4001 waits for a lock/);
      assert.deepEqual(
        machine.threads.map(({ state }) => state),
        ['blocked', 'blocked'],
      );
    });

    it('refuses AVX by name', async () => {
      const { stop } = await runGuest(virtual(), ['vector_extension']);
      assert.match(describeUnsupported(stop), /AVX2 instruction `vpaddd .*-march=x86-64-v2/);
      assert.doesNotMatch(describeUnsupported({ ...stop, text: 'iretq', feature: 'X64' }), /-march/);
    });
  });

  describe('refusals and limits', () => {
    it('fails sockets, processes and missing calls, with one notice each', async () => {
      const { stdout, notices } = await runGuest(virtual(), ['refused']);
      assert.deepEqual(stdout.match(/errno \d+/g)!.join(), 'errno 13,errno 1,errno 1,errno 38,'.repeat(2).slice(0, -1));
      assert.deepEqual(
        notices.map((notice) => /socket|start a process|inotify_init/.exec(notice)![0]),
        ['socket', 'start a process', 'inotify_init'],
      );
    });

    it('stops at the exact limit on output, in streams and in files', async () => {
      const { stdout, stop } = await runGuest(virtual(), ['endless_output'], { limits: { output: 1024 } });
      assert.equal(stdout.length, 1024);
      assert.match(stop.message, /1 KiB of output.*--max-output/);
      const cwd = scratch();
      await runGuest(virtual(), ['endless_file'], { cwd, limits: { output: 10000 } });
      assert.equal(readFileSync(path.join(cwd, 'big')).length, 10000 - 'endless_file\n'.length);
    });

    it('stops at the limit on memory', async () => {
      const { stop } = await runGuest(virtual(), ['endless_allocation'], { limits: { memory: 2 ** 26 } });
      assert.match(stop.message, /64 MiB of memory.*--max-memory \("maxMemory"/);
    });

    it('stops at the exact limit on instructions', async () => {
      const { stop, instructions } = await runGuest(virtual(), ['endless_loop'], { limits: { instructions: 1234567 } });
      assert.equal(instructions, 1234567);
      assert.match(stop.message, /1,234,567 instructions.*--max-instructions/);
    });
  });

  describe('standard input', () => {
    it('waits for it without blocking the host or moving the clock', async () => {
      const stdin = new InputQueue();
      const { machine, seen } = startGuest(virtual(), ['echo'], { stdin });
      assert.deepEqual(await runUntilStop(machine, ['idle']), { kind: 'idle' });
      const time = machine.nanoseconds;
      const cancel = new AbortController();
      setImmediate(() => cancel.abort());
      await machine.idle(cancel.signal);
      assert.deepEqual([machine.run(1000), machine.nanoseconds], [{ kind: 'idle' }, time]);
      setImmediate(() => stdin.push(Buffer.from('one\n')));
      await machine.idle();
      await runUntilStop(machine, ['idle']);
      assert.equal(seen.stdout, 'echo\none\n');
      stdin.end();
      assert.deepEqual(await runUntilStop(machine), { kind: 'exited', status: 0 });
    });

    it('times a poll out, and can look like a terminal', async () => {
      const { stdout } = await runGuest(virtual(), ['input_timeout'], { stdin: new InputQueue(true) });
      assert.deepEqual(stdout.match(/= \d/g), ['= 0', '= 1']);
    });
  });
});
