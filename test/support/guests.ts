import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { constants } from 'node:os';
import path from 'node:path';
import { cacheLocation } from '../../src/build/cache';
import { InputQueue, launch } from '../../src/emu/linux';
import { FIXED_ENVIRONMENT } from '../../src/emu/linux/identity';
import { compile, root, scratch } from './programs';

export function kernelFixture(name) {
  return path.join(root, 'test/emu/linux/fixtures', name);
}

/** Static unless the flags say otherwise, since that starts sooner. */
export function buildKernelFixture(name, compiler = 'gcc', flags = ['-O1', '-static']) {
  return compile(compiler, [kernelFixture(name), '-w', '-pthread', ...flags]);
}

/** Launches a guest in a new folder, with its output collected in `seen`. Sleeps are skipped unless asked for. */
export function startGuest(program, args: string[] = [], { input = '', ...options }: Record<string, unknown> = {}) {
  const seen = { stdout: '', stderr: '', notices: [] as string[] };
  const sink = (name) => ({
    isTerminal: false,
    write: (bytes) => void (seen[name] += Buffer.from(bytes).toString('latin1')),
  });
  const machine = launch({
    program,
    args,
    cwd: scratch(),
    skipSleeps: true,
    stdin: InputQueue.of(Buffer.from(input as string, 'latin1')),
    stdout: sink('stdout'),
    stderr: sink('stderr'),
    onNotice: (message) => seen.notices.push(message),
    limits: { instructions: 2e10 },
    cache: cacheLocation(),
    ...options,
  });
  return { machine, seen };
}

/** Runs to the first stop that is not the end of a slice or, unless `stopsAt` names it, a signal or a wait. */
export async function runUntilStop(machine, stopsAt: string[] = [], advance = () => machine.run(1e7)) {
  for (;;) {
    const stop = advance();
    if (stopsAt.includes(stop.kind) || !['limit', 'signal', 'idle'].includes(stop.kind)) return stop;
    if (stop.kind === 'idle') await machine.idle();
  }
}

export async function runGuest(program, args: string[] = [], options = {}) {
  const { machine, seen } = startGuest(program, args, options);
  try {
    const stop = await runUntilStop(machine);
    return { ...seen, stop, status: stop.status, instructions: machine.processor.instructionCount };
  } finally {
    machine.dispose();
  }
}

export function runNative(program, args: string[] = [], { input = '', env = {} } = {}) {
  const { stdout, stderr, status, signal } = spawnSync(program, args, {
    cwd: scratch(),
    env: { ...FIXED_ENVIRONMENT, ...env },
    input: Buffer.from(input, 'latin1'),
    encoding: 'latin1',
    maxBuffer: Infinity,
  });
  return { stdout, stderr, status: signal ? 128 + constants.signals[signal] : status };
}

/** Both streams and the status must be the same. Gives the emulated run. */
export async function assertMatchesNative(program, args: string[] = [], options = {}) {
  const emulated = await runGuest(program, args, options);
  const { stdout, stderr, status, stop } = emulated;
  assert.equal(stop.kind, 'exited', stop.message ?? stop.text);
  assert.deepEqual({ stdout, stderr, status }, runNative(program, args, options));
  return emulated;
}
