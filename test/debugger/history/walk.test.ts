import assert from 'node:assert/strict';
import { rmSync } from 'node:fs';
import path from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { buildExample } from '../../support/examples';
import { scratch } from '../../support/programs';
import { seeded } from '../../support/random';
import { needs } from '../../support/tools';
import { disposesSessions, Driver } from '../core/driver';
import { build, keepsTranslations, machineOf, stateOf, typeOnRequest } from './support';

/** COROSCOPE_WALKS=N walks with N seeds, and through the optimised builds of both compilers too. */
const SEEDS = Number(process.env.COROSCOPE_WALKS ?? 1);
const BUILDS = SEEDS > 1 ? ['gcc -O0', 'gcc -O2', 'clang -O0', 'clang -O2'] : ['gcc -O0'];
const MOVES = SEEDS > 1 ? 80 : 18;
const INPUT = ['3', '2', '1', '0'];

const EXAMPLES = {
  'co-start': {},
  generator: {},
  gmp: {},
  macros: {},
  'pool/sample': {},
  'pool/sleep_sort': {},
  'pool/binary_search': { args: ['-l', '16', '-m', '64', '-b', '4'] },
  'shared-stack': {},
  'shared-stack-asm': {},
  task: {},
  ucontext: {},
};

function moves({ session }, random, mainAt) {
  const anyThread = () => random.pick(session.threads().threads);
  const anyCount = () => mainAt + random.below(session.history.end - mainAt);
  const lastWrite = (text) => () => {
    const frame = session.currentThread.frame(0);
    return session.travel({ to: 'lastWrite', item: session.inspector.evaluate(text, frame.context), frame });
  };
  return {
    jump: () => session.travel({ to: 'instruction', count: anyCount() }),
    'jump again': () => session.travel({ to: 'instruction', count: anyCount() }),
    ...Object.fromEntries(
      ['next', 'step', 'stepi', 'nexti'].flatMap((kind) => [
        [kind, () => session.step(kind)],
        [`reverse-${kind}`, () => session.stepBack(kind)],
      ]),
    ),
    'reverse-next elsewhere': () => session.stepBack('next', anyThread().frame(0)),
    'reverse-finish': () => session.stepBack(session.currentThread.frame(2) ? 'out' : 'stepi'),
    'previous switch': () => session.travel({ to: 'previousSwitch' }),
    'next switch': () => session.travel({ to: 'nextSwitch' }),
    suspension: () => session.travel({ to: 'suspension', threadId: anyThread().id }),
    creation: () => session.travel({ to: 'creation', threadId: session.threads().threads.at(-1).id }),
    'last write of a register': lastWrite('$rbx'),
    'last write of a stack word': lastWrite('*(long *) $rsp'),
  };
}

/** Runs to the end, and then moves about at random. Gives each stop's state. */
async function walk(driver, seed) {
  const { session } = driver;
  const machine = machineOf(driver);
  await session.start(true);
  const mainAt = session.history.now;
  driver.breakIn('_exit');
  assert.equal((await session.continue()).reason, 'breakpoint');
  const { end } = session.history;
  const random = seeded(seed);
  const choices = moves(driver, random, mainAt);
  const stops = [];
  let trail = '';
  while (stops.length < MOVES) {
    const { now } = session.history;
    const name = now === end || now < mainAt ? 'jump' : random.pick(Object.keys(choices));
    trail += `, ${name}`;
    assert.equal((await choices[name]()).kind, 'stopped', trail);
    assert.notEqual(session.lastOutcome.reason, 'stuck', `${trail}: ${session.lastOutcome.description}`);
    stops.push({ trail, moment: machine.moment, hasProbed: machine.processor.hasProbed, state: stateOf(driver) });
  }
  return stops;
}

/** A run that keeps no history and only goes forward must pass through the same states. */
async function compareWithStraightRun(driver, stops) {
  const machine = machineOf(driver);
  for (const { trail, moment, hasProbed, state } of stops) {
    while (machine.moment < moment) if (machine.run(1e6, moment).kind === 'idle') await nextTurn();
    if (hasProbed) machine.processor.probe();
    driver.session.run.debuggee.hasRun();
    assert.deepEqual(state, stateOf(driver), `after${trail.slice(1)}`);
  }
}

async function check(program, settings, seed) {
  const load = async (more) => {
    const driver = await Driver.load(program, { cwd, ...settings, ...more });
    return Object.assign(driver, { asked: typeOnRequest(driver, INPUT) });
  };
  const cwd = scratch();
  const [walker, straight] = [await load({}), await load({ maxHistory: 0 })];
  const stops = await walk(walker, seed);
  rmSync(path.join(cwd, 'log.txt'), { force: true });
  const stopped = straight.session.start();
  straight.session.pause();
  await stopped;
  await compareWithStraightRun(
    straight,
    stops.sort((a, b) => a.moment - b.moment || a.hasProbed - b.hasProbed),
  );
  walker.session.breakpoints.remove(1);
  assert.deepEqual(await walker.session.continue(), await straight.session.continue());
  assert.equal(walker.output, straight.output);
  assert.equal(walker.asked.times, straight.asked.times);
}

describe('a random walk through time', () => {
  needs('make', 'gcc', 'g++');
  disposesSessions();
  keepsTranslations();

  for (let seed = 1; seed <= SEEDS; seed++) {
    for (const [compiler, level] of BUILDS.map((words) => words.split(' '))) {
      for (const [example, settings] of Object.entries(EXAMPLES)) {
        it(`meets the states of a straight run in ${example}, ${compiler} ${level}, seed ${seed}`, () =>
          check(buildExample(example, compiler, level), settings, seed));
      }
    }
    it(`does so with input, files, threads, signals and new code, seed ${seed}`, () =>
      check(build('outside.c'), { seed }, seed));
    it(`does so where the optimiser has dissolved the coroutines, seed ${seed}`, () =>
      check(buildExample('macros', 'gcc', '-O2'), {}, seed + 1));
    it(`does so under the timing model, seed ${seed}`, () =>
      check(buildExample('pool/sample'), { timing: true }, seed));
  }
});
