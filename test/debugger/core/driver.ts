import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import path from 'node:path';
import { createSession } from '../../../src/debugger/session';
import { compile, lineOf } from '../../support/programs';

export const BUILDS = [
  ['gcc', '-O0'],
  ['gcc', '-O2'],
  ['clang', '-O0'],
  ['clang', '-O2'],
] as const;

export function fixture(name) {
  return path.join(__dirname, 'fixtures', name);
}

/** Compiles files of the fixtures folder with debug information. */
export function buildFixture(names, compiler = 'gcc', ...flags) {
  const isCpp = names.some((name) => name.endsWith('.cpp'));
  const driver = { gcc: isCpp ? 'g++' : 'gcc', clang: isCpp ? 'clang++-19' : 'clang-19' }[compiler];
  return compile(driver, ['-g', ...names.map(fixture), ...flags]);
}

export function textOf(frame) {
  return frame.source ? readFileSync(frame.source.path, 'utf8').split('\n')[frame.source.line - 1].trim() : '';
}

/** A frame's function without its namespaces, classes and template arguments. */
export function shortName(frame) {
  let { name } = frame;
  while (/<[^<>]*>/.test(name) && frame.kind !== 'signal') name = name.replace(/<[^<>]*>/g, '');
  return name.split('::').at(-1);
}

export function stackOf(thread) {
  return thread.frames(0, 100).map(shortName);
}

const open = new Set<Driver>();

/** Call inside `describe`. */
export function disposesSessions() {
  afterEach(() => {
    for (const driver of open) driver.session.dispose();
    open.clear();
  });
}

/** A session, used as a person would: by the text of source lines. */
export class Driver {
  output = '';
  notices: string[] = [];
  logs: string[] = [];

  constructor(readonly session) {
    session.on('output', (_, bytes) => (this.output += Buffer.from(bytes).toString()));
    session.on('notice', (text) => this.notices.push(text));
    session.on('log', (text) => this.logs.push(text));
    open.add(this);
  }

  static async load(program, settings = {}) {
    const driver = new Driver(createSession({ program, skipSleeps: true, ...settings }));
    await driver.session.load();
    return driver;
  }

  /** Loads the program, and runs it to the first hit of the marked line. No breakpoint is left. */
  static async at(program, file, marker, options = {}, settings = {}) {
    const driver = await Driver.load(program, settings);
    driver.breakAt(file, marker, { ...options, temporary: true });
    await driver.walk([['start', marker]]);
    return driver;
  }

  get top() {
    return this.session.currentThread.frame(0);
  }

  get stack() {
    return stackOf(this.session.currentThread);
  }

  get labels() {
    return this.session.threads().threads.map((thread) => thread.label);
  }

  breakAt(file, marker, options = {}) {
    return this.session.breakpoints.add({ kind: 'line', file, line: lineOf(file, marker) }, options);
  }

  breakIn(name, options = {}) {
    return this.session.breakpoints.add({ kind: 'function', name }, options);
  }

  /** The innermost frame of that function in that thread. */
  frameOf(threadId, name) {
    const thread = this.session.thread(threadId);
    const frame = thread.frames(0, 100).find((candidate) => shortName(candidate) === name);
    assert.ok(frame, `${thread.label} has no frame of ${name}: ${stackOf(thread)}`);
    return frame;
  }

  value(expression, frame = this.top) {
    return this.session.inspector.output(expression, frame.context);
  }

  /** Each row's text by its name. */
  scope(kind, frame = this.top) {
    const { items } = frame.scopes().find((scope) => scope.kind === kind);
    return Object.fromEntries(items().map((item) => [item.name, item.summary()]));
  }

  act(action, frame?) {
    if (action === 'start' || action === 'continue') return this.session[action]();
    return this.session.step(action, frame);
  }

  /** Each step is an action, a part of the line that it must end on, and optionally the thread that it must end in. */
  async walk(steps) {
    let outcome;
    for (const [index, [action, marker, threadId]] of steps.entries()) {
      outcome = await this.act(action);
      const label = `step ${index + 1}, ${action} to "${marker}"`;
      assert.equal(outcome.kind, 'stopped', `${label}: the program exited`);
      const place = `${this.top.name} at ${this.top.source?.name}:${this.top.source?.line}`;
      assert.ok(textOf(this.top).includes(marker), `${label}: in ${place} ${outcome.description ?? ''}`);
      if (threadId !== undefined) assert.equal(outcome.threadId, threadId, `${label}: in ${this.top.thread.label}`);
    }
    return outcome;
  }
}
