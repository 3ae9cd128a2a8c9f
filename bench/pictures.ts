import assert from 'node:assert/strict';
import path from 'node:path';
import { ElfFile } from '../src/binary/elf/file';
import { Module } from '../src/binary/module';
import { ModuleSet } from '../src/binary/module-set';
import { EventLog } from '../src/coroutines/log/event-log';
import type { TimelineData } from '../src/coroutines/log/events';
import { Recorder } from '../src/coroutines/log/recorder';
import { timelineData } from '../src/coroutines/log/timeline-data';
import { Stackless } from '../src/coroutines/stackless';
import { trackCoroutines } from '../src/coroutines/tracker';
import { launch } from '../src/emu/linux';
import type { LoadedImage } from '../src/emu/machine';
import { palettes } from '../src/views/palette';
import { barPath } from '../src/views/timeline/bars';
import { drawTimeline } from '../src/views/timeline/draw';
import { Layout } from '../src/views/timeline/layout';
import { Timeline } from '../src/views/timeline/model';
import { compilePool, coroscope, measure, printHeading, printRow, workFolder } from './measure';

const VIEW = { axis: 'time', grouping: 'coroutine', width: 1600 } as const;

/** A search of 2^20 bytes makes 38 switches. */
const searches = (count: number): string[] => ['-l', '20', '-m', `${count}`];
const MILLION_SWITCHES = searches(26_320);

function cpuMilliseconds(action: () => unknown): number {
  const before = process.cpuUsage();
  action();
  const { user, system } = process.cpuUsage(before);
  return (user + system) / 1000;
}

function median(rounds: number, take: () => number): number {
  return Array.from({ length: rounds }, take).sort((a, b) => a - b)[(rounds - 1) >> 1];
}

/** Runs the program under the tracker, and with a log also under the recorder. Gives what takes the timeline. */
function track(program: string, args: string[], log?: EventLog): () => TimelineData {
  const machine = launch({ program, args });
  const modules = new ModuleSet();
  const add = ({ path: file, bytes, bias }: LoadedImage): void =>
    modules.add(new Module(file, new ElfFile(bytes, file), bias));
  machine.images.forEach(add);
  machine.listen({ imageLoaded: add });
  const tracker = trackCoroutines(machine, modules);
  if (log) new Recorder(machine, tracker, new Stackless(machine, modules, tracker), log);
  while (machine.run(4e6).kind !== 'exited');
  machine.dispose();
  return () => timelineData(log!, machine, tracker.threads(), { title: 'binary_search', hasEnded: true });
}

function recording(program: string, rounds: number): void {
  const args = searches(400_000);
  const times = { plain: Infinity, logged: Infinity };
  let log = new EventLog();
  for (let round = 0; round < rounds; round++) {
    times.plain = Math.min(
      times.plain,
      cpuMilliseconds(() => track(program, args)),
    );
    times.logged = Math.min(
      times.logged,
      cpuMilliseconds(() => track(program, args, (log = new EventLog()))),
    );
  }
  const [plain, logged] = [times.plain, times.logged].map((time) => (1e6 * time) / log.switches);
  printHeading("The lab's search, ns of CPU a switch", 'tracked', 'tracked and logged', 'the log', 'ratio');
  printRow(plain, logged, logged - plain, logged / plain);
}

/** What drawing would cost without merging: one bar for each stretch. */
function drawEveryStretch(layout: Layout): string {
  const bars: string[] = [];
  for (let event = layout.first; event < layout.last; event++) {
    bars.push(
      barPath(layout.xOf(event), layout.xOf(event + 1), layout.middleOf(layout.rowOf(layout.laneOf(event))), 8),
    );
  }
  return bars.join('');
}

function drawing(program: string, rounds: number): void {
  const take = track(program, MILLION_SWITCHES, new EventLog());
  const data = take();
  const timeline = new Timeline(data);
  assert.ok(timeline.table.switches >= 1e6);
  printHeading('Opening a million switches', 'ms to pack', 'MB sent', 'ms to index');
  const [pack, index] = [take, () => new Timeline(data)].map((step) => median(rounds, () => cpuMilliseconds(step)));
  printRow(pack, JSON.stringify(data).length / 1e6, index);

  printHeading(
    'Drawing them 1,600 pixels wide',
    'in view',
    'ms',
    'kB of SVG',
    'ms, one bar a stretch',
    'its ratio to ours',
  );
  const { time, order } = timeline.table;
  for (const count of [1e6, 1e4, 1e2]) {
    const [from, to] = [5e5 - count / 2, 5e5 + count / 2].map((place) => timeline.table.convert(place, order, time));
    const layout = (): Layout => new Layout(timeline, { ...VIEW, range: [from, to] });
    const draw = (): string => drawTimeline(layout(), palettes.light).svg;
    const ours = median(10 * rounds, () => cpuMilliseconds(draw));
    const plain = median(rounds, () => cpuMilliseconds(() => drawEveryStretch(layout())));
    printRow(count.toLocaleString('en-US'), ours, draw().length / 1000, plain, plain / ours);
  }
}

function command(program: string, rounds: number): void {
  const trace = (file: string): string[] => [...coroscope, 'trace', '-o', path.join(workFolder, file), program];
  printHeading('The whole command', 'switches', 'file', 'seconds', 'ratio to run', 'peak MB', 'peak MB of run');
  for (const [switches, args] of [
    ['1 million', MILLION_SWITCHES],
    ['4 million', searches(105_280)],
  ] as const) {
    const { run, ...traces } = measure(
      {
        run: [...coroscope, 'run', program, ...args],
        '.svg': [...trace('trace.svg'), ...args],
        '.json': [...trace('trace.json'), ...args],
      },
      rounds,
    );
    for (const [file, { seconds, megabytes }] of Object.entries(traces)) {
      printRow(switches, file, seconds, seconds / run.seconds, megabytes.toFixed(0), run.megabytes.toFixed(0));
    }
  }
}

export function pictures(rounds: number): void {
  const program = compilePool('binary_search', '-O2');
  recording(program, rounds);
  drawing(program, rounds);
  command(program, rounds);
}
