import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { cpSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { DwarfRegister } from '../../src/binary/model/locations';
import { Module } from '../../src/binary/module';
import { ModuleSet } from '../../src/binary/module-set';
import { cacheLocation } from '../../src/build/cache';
import { trackCoroutines } from '../../src/coroutines/tracker';
import { InputQueue, launch } from '../../src/emu/linux';
import { exampleFile } from '../support/examples';
import { lineOf, scratch } from '../support/programs';

export const fixture = (name) => path.join(__dirname, 'fixtures', name);

/** A tracked program, with just enough of a debugger to stop it and to unwind as the tracker says. */
export class Run {
  readonly modules = new ModuleSet();
  readonly notices: string[] = [];
  readonly events: string[] = [];
  readonly machine;
  readonly tracker;
  output = '';

  constructor(program, { args = [], input = '', seed = 0, ...options }: Record<string, never> | object = {}) {
    const stdout = { isTerminal: true, write: (bytes) => void (this.output += Buffer.from(bytes)) };
    const stdin = InputQueue.of(Buffer.from(input));
    this.machine = launch({
      program,
      args,
      seed,
      stdin,
      stdout,
      stderr: stdout,
      skipSleeps: true,
      cache: cacheLocation(),
    });
    const imageLoaded = (image) => this.modules.add(new Module(image.path, image.bytes, image.bias));
    this.machine.images.forEach(imageLoaded);
    this.machine.listen({ imageLoaded });
    this.tracker = trackCoroutines(this.machine, this.modules, {
      ...options,
      notice: (text) => this.notices.push(text),
    });
    this.tracker.listen({
      started: ({ id }) => void this.events.push(`start ${id}`),
      finished: ({ id }) => void this.events.push(`finish ${id}`),
    });
  }

  /** Runs to the next stop that is not a handled signal. */
  go() {
    for (let slices = 0; slices < 2000; slices++) {
      const stop = this.machine.run(1_000_000);
      if (!['limit', 'idle'].includes(stop.kind) && (stop.kind !== 'signal' || stop.isFatal)) return stop;
    }
    assert.fail('the program does not stop');
  }

  finish() {
    assert.deepEqual(this.go(), { kind: 'exited', status: 0 }, this.output);
    this.machine.dispose();
    return this;
  }

  to(addresses, times = 1) {
    assert.notEqual(addresses.length, 0);
    for (const address of addresses) this.machine.processor.addBreakpoint(address);
    for (let hit = 0; hit < times; hit++) assert.equal(this.go().kind, 'breakpoint', this.output);
    for (const address of addresses) this.machine.processor.removeBreakpoint(address);
    return this;
  }

  toSymbol(name, times = 1) {
    return this.to([this.modules.symbolsNamed(name).find(({ kind }) => kind !== 'plt').address], times);
  }

  /** Only the program's own lines are known before it starts. */
  toLine(file, marker, times = 1) {
    const sites = this.modules.all.flatMap(({ debug }) =>
      debug.sourceFiles
        .filter((name) => name === file)
        .flatMap((name) => debug.breakpointSites(name, lineOf(file, marker))),
    );
    return this.to([...new Set(sites.map(({ address }) => address))], times);
  }

  /** Stops just after the next switch for which `isWanted` holds. */
  toSwitch(isWanted) {
    const remove = this.tracker.listen({ switched: isWanted });
    assert.equal(this.go().kind, 'requested', this.output);
    remove();
    return this;
  }

  get list() {
    return this.tracker.threads().map(({ id, name, state }) => `#${id} ${name} (${state})`);
  }

  thread(id) {
    return this.tracker.thread(id) ?? assert.fail(`there is no #${id} in ${this.list}`);
  }

  /** Innermost first, and for a kernel thread's own stack no further than `main`. */
  frames(thread) {
    const { top, caller } = thread.unwindStart;
    const frames = [this.frameOf(thread, top)];
    for (let next = caller ?? this.callerOf(frames[0]); next && next !== 'none'; next = this.callerOf(frames.at(-1))) {
      if (next.values[DwarfRegister.rip] === undefined) break;
      if (frames.at(-1).name === 'main' || next.values[DwarfRegister.rsp] > (thread.stackBase ?? Infinity)) break;
      frames.push(this.frameOf(thread, next));
    }
    return frames;
  }

  backtrace(id) {
    return this.frames(this.thread(id)).map(({ name }) => name);
  }

  /** The innermost `int` of that name in any of the thread's frames. */
  local(id, name) {
    for (const frame of this.frames(this.thread(id))) {
      const functions = this.modules.functionsAt(frame.pc);
      const variables = functions.flatMap((info) => [
        ...info.blocksAt(frame.pc).flatMap((block) => block.variables),
        ...info.parameters,
      ]);
      const place = variables.find((variable) => variable.name === name)?.locate(frame);
      if (place?.kind === 'memory') return Buffer.from(frame.readMemory(place.address, 4)).readInt32LE();
      if (place?.kind === 'register') return Number(BigInt.asIntN(32, frame.register(place.register)));
      if (place?.kind === 'value') return Buffer.from(place.bytes).readInt32LE();
    }
    return undefined;
  }

  private frameOf(thread, { values, pcIsReturnAddress }) {
    const pc = values[DwarfRegister.rip] - (pcIsReturnAddress ? 1n : 0n);
    const frame = {
      pc,
      name: this.modules.symbolAt(pc)?.symbol.plainName ?? '??',
      register: (number) => values[number],
      readMemory: (address, size) => thread.memory.read(address, size),
      cfa: () => this.modules.unwind(frame)?.cfa,
    };
    return frame;
  }

  private callerOf(frame) {
    const unwound = this.modules.unwind(frame);
    return unwound && !unwound.outermost
      ? { values: unwound.registers, pcIsReturnAddress: !unwound.signalFrame }
      : undefined;
  }
}

/** Builds a copy of an example whose every file, the Makefile included, has been through `edit`. */
export function buildEdited(example, edit, { compiler = 'gcc', flags = '-O0' } = {}) {
  const [kind, program = 'main'] = example.split('/');
  const folder = scratch();
  cpSync(exampleFile(kind, '.'), folder, { recursive: true });
  for (const name of readdirSync(folder, { recursive: true })) {
    const file = path.join(folder, name as string);
    if (statSync(file).isFile()) writeFileSync(file, edit(readFileSync(file, 'utf8'), name));
  }
  const tools = compiler === 'gcc' ? ['CC=gcc', 'CXX=g++'] : ['CC=clang-19', 'CXX=clang++-19'];
  execFileSync('make', ['-C', folder, ...tools, `OPT=${flags}`, `bin/${program}`], { stdio: 'pipe' });
  return { program: path.join(folder, 'bin', program), file: (name) => path.join(folder, name) };
}

const LIBRARY_NAMES =
  /\b(co|co_\w+|coro\w*|CO_\w+|basic_context|g_\w+|new_coroutine|current|status|func|ready)\b(?!\.(h|c|cpp|S)\b)/g;

/** Changes every name that a profile could know the library by. */
export function renamed(text, file) {
  return file === 'Makefile' ? text : text.replace(LIBRARY_NAMES, 'x$&');
}
