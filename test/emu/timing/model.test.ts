import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import path from 'node:path';
import { countsAt, Tally } from '../../../src/emu/timing/counts';
import { Hierarchy } from '../../../src/emu/timing/hierarchy';
import { timingParameters } from '../../../src/emu/timing/parameters';
import { runGuest, runUntilStop, startGuest } from '../../support/guests';
import { cli, compile, lineOf } from '../../support/programs';
import { seeded } from '../../support/random';
import { needs } from '../../support/tools';
import { cachegrind, type Geometry, parametersFor } from './cachegrind';

const source = path.join(__dirname, 'workloads.c');
const workloads = () => compile('gcc', [source, '-O1', '-g', '-static', '-pthread']);

describe('the timing model', () => {
  needs('gcc', 'valgrind');

  const geometries: Geometry[] = [
    { first: [32768, 8], last: [1 << 20, 16], line: 64 },
    { first: [12288, 3], last: [3 << 17, 6], line: 32 },
  ];
  for (const geometry of geometries) {
    it(`counts the misses that cachegrind does, with caches of ${geometry.first[0]} and ${geometry.last[0]}`, () => {
      const changes = Object.entries(parametersFor(geometry)).map((pair) => `--timing-parameter=${pair.join('=')}`);
      const words = [cli, 'timing', '--format=json', ...changes, workloads(), 'mixed'];
      const report = JSON.parse(spawnSync(process.execPath, words, { encoding: 'utf8' }).stderr);
      const theirs = cachegrind(workloads(), ['mixed'], geometry);
      for (const name of ['l1Misses', 'memoryAccesses'] as const) {
        const assertNear = (ours, expected, where) =>
          assert.ok(Math.abs(ours / expected - 1) < 0.05, `${name} of ${where}: ${ours}, not ${expected}`);
        assertNear(report.total[name], theirs(name), 'the run');
        for (const marker of ['// transpose', '// probe', '// straddle']) {
          const line = lineOf(source, marker);
          const ours = report.lines.find((row) => row.file === source && row.line === line)[name];
          assertNear(
            ours,
            theirs(name, (row) => row.source === 'workloads.c' && row.line === line),
            marker,
          );
        }
      }
    });
  }

  it('charges for a page when it is first touched, and again after it was given back', async () => {
    const timing = timingParameters({ pageFaultTime: 1e6 });
    const { stdout } = await runGuest(workloads(), ['refault'], { timing });
    const faults = stdout
      .trim()
      .split('\n')
      .map((nanoseconds) => Math.floor(Number(nanoseconds) / 1e6));
    assert.deepEqual(faults, [300, 0, 300, 0]);
  });

  it('gives the same run, timers and threads included, however it is stopped and watched', async () => {
    const outcome = async (advance?) => {
      const { machine, seen } = startGuest(workloads(), ['threads'], { timing: timingParameters() });
      let stop;
      do stop = await runUntilStop(machine, [], advance && (() => advance(machine)));
      while (stop.kind === 'watchpoint');
      machine.dispose();
      return { stop, ...seen, time: machine.nanoseconds, counts: countsAt(machine.processor.timing.total) };
    };
    const straight = await outcome();
    assert.match(straight.stdout, /^(\d+ steps by \d+, \d+\n){2}$/);
    const random = seeded(7);
    const stumbling = await outcome((machine) => {
      // A watched page makes every instruction that touches it start twice.
      const watch = { address: BigInt(machine.processor.registers.number(4) - 3000), length: 1, onWrite: true };
      const isWatched = random.below(8) === 0;
      if (isWatched) machine.memory.addWatch(watch);
      assert.ok(machine.nanoseconds > 0n);
      const stop = random.below(3) === 0 ? machine.step() : machine.run(1 + random.below(isWatched ? 300 : 9000));
      if (isWatched) machine.memory.removeWatch(watch);
      return stop;
    });
    assert.deepEqual(stumbling, straight);
  });
});

describe('the cost of an access', () => {
  const free = { tlbMissTime: 0, pageFaultTime: 0, memoryLatency: 100, missesInFlight: 2 };

  /** Line 63 of the first page has been read long ago. Lines that are two apart make no run. */
  function start() {
    const tally = new Tally();
    tally.reserve(2);
    const hierarchy = new Hierarchy(timingParameters(free), tally);
    hierarchy.access(1, 63, 63, false, 0);
    const costs = () => (({ waited, hidden }) => ({ waited, hidden }))(countsAt(tally.byInstruction));
    return { hierarchy, costs };
  }

  it('is the whole latency for a read that misses, and nothing for a write', () => {
    const { hierarchy, costs } = start();
    hierarchy.access(0, 10, 10, true, 1000);
    assert.deepEqual(costs(), { waited: 0, hidden: 0 });
    hierarchy.access(0, 20, 20, false, 1000);
    assert.deepEqual(costs(), { waited: 100, hidden: 0 });
  });

  it('is what is left of the latency after a prefetch, which hides it only once', () => {
    const { hierarchy, costs } = start();
    hierarchy.prefetch(0, 10, 1000);
    hierarchy.access(0, 10, 10, false, 1030);
    hierarchy.access(0, 10, 10, false, 1100);
    assert.deepEqual(costs(), { waited: 70, hidden: 30 });
  });

  it('includes a wait for room among the misses in flight', () => {
    const { hierarchy, costs } = start();
    for (const line of [10, 20, 30]) hierarchy.prefetch(0, line, 1000 + line);
    assert.deepEqual(costs(), { waited: 80, hidden: 0 });
  });

  it('is not helped by a prefetch of a page that is not there', () => {
    const { hierarchy, costs } = start();
    hierarchy.prefetch(0, 500, 1000);
    hierarchy.access(0, 500, 500, false, 2000);
    assert.deepEqual(costs(), { waited: 100, hidden: 0 });
  });
});

describe('timing parameters', () => {
  it('take sizes with units, and numbers as text', () => {
    const { l3Size, memoryLatency, scatterPages } = timingParameters({
      l3Size: '1.5MiB',
      memoryLatency: '72.5',
      scatterPages: 'false',
    });
    assert.deepEqual([l3Size, memoryLatency, scatterPages], [1572864, 72.5, false]);
  });

  it('are refused by name', () => {
    const wrong = {
      l1Size: [0, 1000, 'big'],
      l3Size: ['64G'],
      l2Ways: [0, 1.5],
      lineSize: [48],
      memoryLatency: [-1, '1K', null],
      instructionTime: [0],
      tlbEntries: [100],
      scatterPages: [1],
      l4Size: [64],
      constructor: [1],
    };
    for (const [name, values] of Object.entries(wrong)) {
      for (const value of values) assert.throws(() => timingParameters({ [name]: value }), new RegExp(`"${name}"`));
    }
  });
});
