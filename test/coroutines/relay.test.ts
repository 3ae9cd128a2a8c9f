import assert from 'node:assert/strict';
import { inspect } from 'node:util';
import { disposesSessions, Driver } from '../debugger/core/driver';
import { keepsTranslations, machineOf, stateOf } from '../debugger/history/support';
import { buildExample } from '../support/examples';
import { compile } from '../support/programs';
import { seeded } from '../support/random';
import { needs } from '../support/tools';
import { fixture } from './run';

function factsOf(driver) {
  const { tracker } = driver.session.run.debuggee;
  const threads = tracker.threads().map((thread) => {
    const { id, state, switches, resumedBy, waitsFor, unwindStart, savedContext, stack, peakStackUse } = thread;
    return { id, state, switches, resumedBy, waitsFor, unwindStart, savedContext, stack, peakStackUse };
  });
  return inspect({ ...stateOf(driver), threads }, { depth: null, maxArrayLength: null });
}

function assertSameEvents(...drivers) {
  const [one, other] = drivers.map(({ session }) => session.pictures.log);
  assert.deepEqual([one.start, one.end, one.switches], [other.start, other.end, other.switches]);
  for (let number = one.start; number < one.end; number++) {
    const [event, expected] = [one.read(number), other.read(number)];
    if (Object.keys(event).some((key) => event[key] !== expected[key])) assert.deepEqual(event, expected, `${number}`);
  }
}

/** Runs the program in a session that relays and in one where a listener makes every switch a reported one. */
async function compare(program, args, stopIn) {
  const drivers = [await Driver.load(program, { args }), await Driver.load(program, { args })];
  const [fast, slow] = drivers;
  const both = async (act) => {
    const outcomes = [await act(fast.session), await act(slow.session)];
    assert.deepEqual(...outcomes.map(({ kind, reason, description }) => ({ kind, reason, description })));
    assert.equal(factsOf(fast), factsOf(slow));
    return outcomes[0];
  };
  await both((session) => session.start(true));
  slow.session.run.debuggee.tracker.listen({ switched: () => false });
  const { stacks } = machineOf(fast).processor;
  const closeRelay = stacks.closeRelay.bind(stacks);
  const { log } = fast.session.pictures;
  let relayed = 0;
  stacks.closeRelay = (count) => {
    const before = log.switches;
    closeRelay(count);
    relayed += log.switches - before;
  };

  for (const driver of drivers) for (const name of [stopIn, '_exit']) driver.breakIn(name);
  let outcome;
  do outcome = await both((session) => session.continue());
  while (outcome.reason === 'breakpoint' && fast.top.name === stopIn);
  assert.ok(relayed > 10_000, `only ${relayed} switches were relayed`);

  const { below } = seeded(1);
  const { end } = fast.session.history;
  for (let move = 0; move < 5; move++) {
    const count = end - 1 - below(Math.floor(end / 8));
    await both((session) => session.travel({ to: 'instruction', count }));
    await both((session) => session.step('next'));
  }
  assertSameEvents(fast, slow);
  return outcome;
}

describe('switches that translated code repeats unaided', () => {
  needs('make', 'gcc', 'g++');
  disposesSessions();
  keepsTranslations();
  const crowd = (level) => compile('gcc', ['-g', level, fixture('crowd.c')]);

  for (const [shape, level] of [
    ['rounds', '-O2'],
    ['nested', '-O0'],
    ['peers', '-O2'],
  ]) {
    it(`leave the same threads and events as reported ones, with ${shape}`, async () => {
      assert.equal((await compare(crowd(level), [shape], 'look')).reason, 'breakpoint');
    });
  }

  it('do so in the search, whose library has a profile', async () => {
    await compare(buildExample('pool/binary_search', 'gcc', '-O2'), ['-l', '20', '-m', '4000'], 'exit');
  });

  it('do not hide a register that comes back changed', async () => {
    const { findings } = await compare(crowd('-O2'), ['rounds', 'mistake'], 'look');
    assert.match(findings[0].message, /%r14 was/);
  });
});
