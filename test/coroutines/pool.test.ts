import assert from 'node:assert/strict';
import { DwarfRegister } from '../../src/binary/model/locations';
import { buildExample, exampleFile } from '../support/examples';
import { lineOf } from '../support/programs';
import { needs } from '../support/tools';
import { buildEdited, renamed, Run } from './run';

const sample = exampleFile('pool', 'src/sample.cpp');

/** Also turns the saved-register array round, so that no register keeps its slot. */
function disguised(text, file) {
  const reversed = text
    .replace(/\b(\d+)\(%r[ds]i\)/g, (operand, offset) => operand.replace(offset, String(120 - offset)))
    .replace(/_registers\[\(int\)Registers::(R[A-Z0-9]+)\]/g, '_registers[15 - (int)Registers::$1]');
  return renamed(reversed, file);
}

describe('the pool', () => {
  needs('make', 'g++');

  for (const flags of ['-O0', '-O2', '-O2 -static']) {
    it(`shows the same threads with every name and slot changed, at ${flags}`, () => {
      const { program, file } = buildEdited('pool/sample', disguised, { flags });
      const run = new Run(program).toLine(file('src/sample.cpp'), 'print a value', 4);
      assert.deepEqual(run.list, ['#1 main (waiting)', '#2 count (suspended)', '#3 count (running)']);
      assert.equal(run.thread(1).waitsFor, 3);
      assert.equal(run.local(2, 'total'), 1);
      for (const id of [2, 3]) {
        const { stack, creation } = run.thread(id);
        assert.deepEqual(run.backtrace(id).slice(-2), ['xcoroutine_main', 'xcoroutine_entry']);
        assert.ok(run.backtrace(id).includes('count'));
        assert.equal(stack.end - stack.start, 16n * 1024n);
        assert.equal(run.tracker.stackOwner(stack.start + 100n).id, id);
        assert.equal(creation.position.line, lineOf(sample, 'create the first') + id - 2);
      }
      const slots = run.thread(2).savedContext.slots.map(({ register }) => register);
      assert.deepEqual(slots, ['rip', 'r15', 'r14', 'r13', 'r12', 'rbp', 'rbx', 'rsp']);

      run.toLine(file('src/sample.cpp'), 'print the total', 2);
      assert.deepEqual(run.list, ['#1 main (waiting)', '#3 count (running)']);
      assert.deepEqual(run.finish().events, ['start 2', 'start 3', 'finish 2', 'finish 3']);
    });
  }

  it('keeps every stack true at each instruction of a switch, in both directions', () => {
    const run = new Run(buildExample('pool/sample')).toLine(sample, 'let the other one run', 2);
    const inSwitch = () => run.backtrace(run.tracker.current.id)[0] === 'coroutine_switch';
    const callers = (id) => run.frames(run.thread(id)).filter(({ name }) => name !== 'coroutine_switch');
    const stacks = () =>
      [1, 2, 3].map((id) =>
        callers(id).map((frame) => ['rip', 'rsp', 'rbp', 'rbx'].map((name) => frame.register(DwarfRegister[name]))),
      );
    for (const [from, to] of [
      [3, 1],
      [1, 2],
    ]) {
      run.toSymbol('coroutine_switch');
      const atEntry = stacks();
      const owners = [];
      for (; inSwitch(); run.machine.step()) {
        assert.deepEqual(stacks(), atEntry);
        owners.push(run.tracker.current.id);
      }
      assert.deepEqual(owners, [...Array(17).fill(from), to]);
      assert.deepEqual(stacks(), atEntry);
    }
  });

  it('starts a coroutine with one frame', () => {
    const run = new Run(buildExample('pool/sample')).toSymbol('coroutine_entry');
    assert.equal(run.tracker.current.id, 2);
    assert.deepEqual(run.backtrace(2), ['coroutine_entry']);
    assert.equal(run.backtrace(1).at(-1), 'main');
  });

  for (const level of ['-O0', '-O2']) {
    it(`lists coroutines before they start, under the ids that they keep, at ${level}`, () => {
      const run = new Run(buildExample('pool/sample', 'gcc', level)).toSymbol('coroutine_switch');
      assert.deepEqual(run.list, ['#1 main (running)', '#2 count (new)', '#3 count (new)']);
      const second = run.thread(3);
      assert.deepEqual(second.entry.arguments.slice(1, 3), [100n, 3n]);
      assert.deepEqual(run.backtrace(3), ['count']);
      run.toLine(sample, 'print a value', 2);
      assert.equal(run.tracker.current, second);
      assert.deepEqual([second.switches, second.resumedBy], [1, 1]);
    });

    it(`shows who sleeps and until when, at ${level}`, () => {
      const run = new Run(buildExample('pool/sleep_sort', 'gcc', level), { input: '3 30 10 20' });
      run.toSwitch((_, to) => to.id === 3 && to.switches === 2);
      const names = ['#2 sleep_and_print (sleeping)', '#3 sleep_and_print (running)', '#4 sleep_and_print (sleeping)'];
      assert.deepEqual(run.list.slice(1), names);
      const left = [2, 4].map((id) => Math.round(Number(run.thread(id).wakesAt - run.machine.nanoseconds) / 1e6));
      assert.deepEqual(left, [20, 10]);
      assert.deepEqual(run.finish().events.slice(3), ['finish 3', 'finish 4', 'finish 2']);
    });
  }

  it('gives a new id to each user of a stack, whether or not there is a profile', () => {
    const args = ['-l', '8', '-m', '40', '-b', '4'];
    for (const builtInProfiles of [true, false]) {
      const { events, tracker } = new Run(buildExample('pool/binary_search', 'gcc', '-O2'), {
        args,
        builtInProfiles,
      }).finish();
      const ids = Array.from({ length: 40 }, (_, index) => index + 2);
      for (const kind of ['start', 'finish']) {
        assert.deepEqual(
          events.filter((event) => event.startsWith(kind) && event !== 'finish 1'),
          ids.map((id) => `${kind} ${id}`),
        );
      }
      assert.equal(tracker.threads().filter(({ kind }) => kind === 'coroutine').length, 0);
    }
  });

  for (const builtInProfiles of [true, false]) {
    it(`still has a coroutine's name when it finishes, ${builtInProfiles ? 'with' : 'without'} a profile`, () => {
      const run = new Run(buildExample('pool/sample'), { builtInProfiles });
      const names = [];
      run.tracker.listen({ finished: ({ name }) => void names.push(name) });
      run.finish();
      assert.deepEqual(names, ['count', 'count']);
    });
  }

  it('names a lambda by its line before it starts', () => {
    const edit = (text) => text.replace('(count, "pong", 100, 3)', '([](int first) { count("pong", first, 3); }, 100)');
    const run = new Run(buildEdited('pool/sample', edit, { flags: '-O2' }).program).toSymbol('coroutine_switch');
    assert.equal(run.thread(3).name, `lambda at sample.cpp:${lineOf(sample, '"pong"')}`);
  });

  it('shows kernel threads, and no coroutines, when it runs in parallel', () => {
    const { program, file } = buildEdited('pool/sample', (text) => text.replace('pool.serial_', 'pool.parallel_'));
    const run = new Run(program).toLine(file('src/sample.cpp'), 'print a value');
    assert.equal(run.tracker.current.kind, 'kernel');
    assert.deepEqual(
      run.tracker.threads().filter(({ kind }) => kind === 'coroutine'),
      [],
    );
    assert.ok(run.backtrace(run.tracker.current.id).includes('count'));
    run.toLine(file('src/sample.cpp'), 'both have finished');
    assert.deepEqual(run.list, ['#1 main (running)']);
  });
});
