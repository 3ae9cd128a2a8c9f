import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import path from 'node:path';
import { createSession } from '../../../src/debugger/session';
import { EvaluationError } from '../../../src/debugger/values/errors';
import { compile } from '../../support/programs';

export const fixture = (name) => path.join(__dirname, 'fixtures', name);

/** `how` is a compiler and its flags: `gcc -O2`. */
export function build(name, how) {
  const [compiler, ...flags] = how.split(' ');
  return compile(compiler, ['-g', ...(name.endsWith('.cpp') ? ['-std=c++20'] : []), fixture(name), ...flags]);
}

/** Runs to the function `stop`, and looks at its caller. */
export async function stopped(program, settings = {}) {
  const session = createSession({ program, ...settings });
  await session.load();
  session.breakpoints.add({ kind: 'function', name: 'stop' });
  const outcome = await session.start();
  assert.equal(outcome.reason, 'breakpoint', outcome.description);
  const { inspector } = session;
  const frame = () => session.currentThread.frame(1).context;
  const listing = (items) => items.map((item) => `${item.name} = ${item.listed()}`).join('\n');
  const commands = {
    p: (argument) => inspector.print(argument, frame()).replace(/^\$\d+ = /, ''),
    x: (argument) => inspector.examine(argument, frame()),
    set: (argument) => inspector.setPrintOption(argument.replace('print ', '')) ?? '',
    info: (argument) => listing(argument === 'args' ? inspector.arguments(frame()) : inspector.locals(frame())),
  };
  /** What a gdb command answers, or its error. */
  const run = (command) => {
    const [, name, argument] = /^(\w+) ?(.*)/s.exec(command);
    try {
      return commands[name]?.(argument) ?? inspector[name](argument, frame());
    } catch (error) {
      if (error instanceof EvaluationError) return error.message;
      throw error;
    }
  };
  const item = (text) => inspector.evaluate(text, frame());
  /** Each pair is an expression and what `print` shows for it. */
  const check = (pairs) =>
    assert.deepEqual(
      mapValues(pairs, (text) => run(`p ${text}`)),
      pairs,
    );
  return { session, inspector, frame, run, item, check };
}

function mapValues(object, valueOf) {
  return Object.fromEntries(Object.keys(object).map((key) => [key, valueOf(key)]));
}

/** gdb's answer to each command, natively, in the same frame. */
export function askGdb(program, commands) {
  const script = ['break stop', 'run', 'up', ...commands.flatMap((command) => ['echo @@@\\n', command])];
  const args = ['-nx', '-batch', '-iex', 'set debuginfod enabled off', ...script.flatMap((line) => ['-ex', line])];
  const env = { ...process.env, LC_ALL: 'C.UTF-8' };
  const { stdout } = spawnSync('sh', ['-c', 'gdb "$@" 2>&1', 'sh', ...args, program], { encoding: 'utf8', env });
  const answers = stdout.split('@@@\n').slice(1);
  assert.equal(answers.length, commands.length, stdout);
  return answers.map((answer) => answer.replace(/^\$\d+ = /, ''));
}

/** Addresses differ from a native run's. The symbols and strings after them do not. */
export function withoutAddresses(text) {
  return text.replace(/0x(0000)?(5[56]|7f)[\da-f]{10}\b/g, 'ADDRESS').replace(/\s+$/gm, '');
}

/** `children()` as an object of summaries. */
export function rows(item, page?) {
  return Object.fromEntries(item.children(page).map((child) => [child.name, child.summary()]));
}
