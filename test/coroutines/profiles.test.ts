import assert from 'node:assert/strict';
import { builtInProfiles, parseProfile } from '../../src/coroutines/profiles/format';
import { compile } from '../support/programs';
import { needs } from '../support/tools';
import { buildEdited, fixture, renamed, Run } from './run';

const own = {
  version: 1,
  name: 'mine',
  symbols: ['xco_start'],
  record: 'struct xco',
  label: 'name',
  function: 'xfunc',
  states: [{ state: 'finished', member: 'xstatus', equals: 'xCO_DEAD' }],
  join: 'xco_wait',
};

describe('profiles', () => {
  needs('make', 'gcc');
  let built;
  before(() => (built = buildEdited('co-start', renamed)));

  function beforeAnyStarts(text) {
    const run = new Run(built.program, { profiles: [{ source: 'mine.json', text }] });
    return run.toLine(built.file('tests/main.c'), 'neither has started');
  }

  it('that are built in follow the schema', () => {
    for (const profile of builtInProfiles) assert.deepEqual(parseProfile(JSON.stringify(profile)), profile);
  });

  it("of the user's own add names, new coroutines and waits", () => {
    const run = beforeAnyStarts(JSON.stringify(own));
    assert.deepEqual(run.list, ['#1 main (running)', '#2 x (new)', '#3 y (new)']);
    assert.equal(run.toSwitch(() => true).thread(1).waitsFor, 2);
    assert.deepEqual(run.notices, []);
  });

  it('find records in a table, and give a slot that is used again a new id', () => {
    const run = new Run(compile('gcc', ['-g', fixture('table.c')])).toSymbol('look');
    assert.deepEqual(run.list, ['#1 main (waiting)', '#2 a (new)', '#3 b (running)']);
    assert.equal(run.thread(3).stack.end - run.thread(3).stack.start, 8192n);
    assert.deepEqual(run.toSymbol('look').list, ['#1 main (waiting)', '#2 a (new)', '#4 c (running)']);
  });

  for (const [change, notice] of [
    ['{', /is not valid: it is not JSON/],
    ['[]', /is not valid: .*Expected "object"/],
    [{ version: 2 }, /reads only version 1/],
    [{ colour: 'red' }, /is not valid: .*"colour"/],
    [{ states: [{ state: 'asleep', member: 'a', equals: 1 }] }, /is not valid: at states\/0\/state/],
    [{ symbols: ['elsewhere'] }, /does not fit: no file defines elsewhere/],
    [{ record: 'struct other' }, /libco-64.so has no struct named struct other/],
    [{ label: 'title' }, /has no member title/],
    [{ join: 'await' }, /has no function await/],
    [{ states: [{ state: 'new', member: 'xstatus', equals: 'FRESH' }] }, /has no enumerator FRESH/],
  ]) {
    it(`give one notice for ${JSON.stringify(change)}, and discovery goes on`, () => {
      const run = beforeAnyStarts(typeof change === 'string' ? change : JSON.stringify({ ...own, ...change }));
      assert.equal(run.notices.length, 1);
      assert.match(run.notices[0], /^The profile mine.json /);
      assert.match(run.notices[0], notice as RegExp);
      assert.equal(run.toSwitch(() => true).list.length, 2);
    });
  }
});
