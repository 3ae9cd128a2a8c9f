import { createHash } from 'node:crypto';
import path from 'node:path';
import { PAGE_SIZE, PageFlag } from '../../../src/emu/layout';
import { Permission } from '../../../src/emu/memory/types';
import { compile } from '../../support/programs';

export function fixture(name) {
  return path.join(__dirname, 'fixtures', name);
}

export function build(name, ...flags) {
  return compile('gcc', ['-g', '-w', fixture(name), ...flags]);
}

/** Call inside `describe`. As in a real build, sessions then share translated code, which halves their time. */
export function keepsTranslations() {
  before(() => (globalThis.BUILD_ID = 'tests'));
  after(() => delete globalThis.BUILD_ID);
}

export function machineOf({ session }) {
  return session.run.debuggee.machine;
}

/** Answers each wait for input with the next line, once the program has really blocked. */
export function typeOnRequest({ session }, lines) {
  const left = [...lines];
  const asked = { times: 0 };
  session.on('inputWanted', () => {
    asked.times++;
    setImmediate(() => session.sendInput(Buffer.from(`${left.shift()}\n`)));
  });
  return asked;
}

const ZEROS = Buffer.alloc(PAGE_SIZE);

function memoryOf({ mappings, pages, arena }) {
  return mappings.map(({ start, end, permissions, origin }) => {
    const hash = createHash('md5');
    for (let page = Number(start); permissions & Permission.write && page < end; page += PAGE_SIZE) {
      const host = pages.hostOffset(page);
      const bytes = pages.flags(host) & PageFlag.touched ? arena.bytes(host, PAGE_SIZE) : ZEROS;
      if (!ZEROS.equals(bytes)) hash.update(`${page}`).update(bytes);
    }
    return `${start.toString(16)}-${end.toString(16)} ${permissions} ${origin.name} ${hash.digest('hex')}`;
  });
}

/** All that the program and the user can see of one moment. */
export function stateOf(driver) {
  const { session } = driver;
  const machine = machineOf(driver);
  return {
    count: machine.processor.instructionCount,
    clock: machine.nanoseconds,
    running: machine.currentThread.tid,
    kernelThreads: machine.threads.map(({ tid, state, registers }) => ({
      tid,
      state,
      general: Array.from({ length: 16 }, (_, index) => registers.get(index)),
      others: [registers.rip, registers.rflags, registers.fsBase, Buffer.from(registers.floatingPoint).toString('hex')],
    })),
    memory: memoryOf(machine.memory),
    modules: session.modules.map((module) => module.path),
    findings: session.run.debuggee.tracker.checks?.findings,
    current: session.currentThread.id,
    threads: session.threads().threads.map((thread) => {
      // How many inlined frames show at one address depends on the step that came there.
      const addresses = new Set(thread.frames(0, 50).map(({ address }) => address.toString(16)));
      return `${thread.label}: ${[...addresses].join(' ')}`;
    }),
  };
}
