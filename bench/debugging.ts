import assert from 'node:assert/strict';
import path from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { Editor } from '../test/debugger/dap/editor';
import { lineOf } from '../test/support/programs';
import { compile, compilePool, coroscope, measure, milliseconds, printHeading, printRow, root } from './measure';

const COUNTING = path.join(root, 'bench/programs/counting.c');
const SEARCH = path.join(root, 'examples/pool/src/binary_search.cpp');
const GDB = ['gdb', '-nx', '--batch'];
const OURS = [...coroscope, 'debug', '--batch'];

function script(debugger_: string[], commands: string[], program: string, rounds: number): string[] {
  const run = commands.map((command) => (command === 'run' ? `run ${rounds}` : command));
  return [...debugger_, ...run.flatMap((command) => ['-ex', command]), program];
}

/** Seconds for each unit of work, with start-up taken out by a run that does next to none. */
function secondsEach(command: (units: number) => string[], units: number, rounds: number): number {
  const { few, many } = measure({ few: command(1), many: command(units + 1) }, rounds);
  return (many.seconds - few.seconds) / units;
}

function besideGdb(program: string, rounds: number): void {
  const body = `break counting.c:${lineOf(COUNTING, "the loop's body")}`;
  printHeading('Beside gdb', 'what', 'gdb', 'coroscope', 'ratio');

  const falseHits = (tool: string[]) => (hits: number) => script(tool, [`${body} if i < 0`, 'run'], program, hits);
  const [gdbRate, ourRate] = [
    1 / secondsEach(falseHits(GDB), 5000, rounds),
    1 / secondsEach(falseHits(OURS), 1e6, rounds),
  ];
  printRow('false conditions a second', gdbRate.toFixed(0), ourRate.toFixed(0), ourRate / gdbRate);

  const steps = (tool: string[]) => (count: number) =>
    script(tool, ['tbreak main', 'run', ...Array<string>(count).fill('next')], program, 1e6);
  const [gdbStep, ourStep] = [GDB, OURS].map((tool) => 1000 * secondsEach(steps(tool), 500, rounds));
  printRow('ms for a next', gdbStep, ourStep, ourStep / gdbStep);

  const looping = (commands: string[]): string[] =>
    script(OURS, ['tbreak main', 'run', ...commands, 'continue'], program, 4e8);
  const { plain, watching } = measure({ plain: looping([]), watching: looping(['watch watched[0]']) }, rounds);
  printHeading('A data breakpoint on another page, seconds', 'without', 'with', 'ratio');
  printRow(plain.seconds, watching.seconds, watching.seconds / plain.seconds);
}

async function pause(program: string): Promise<void> {
  const editor = await new Editor().launch({ program, args: ['1000000000000'] });
  await editor.request('configurationDone');
  const waits: number[] = [];
  for (let round = 0; round < 20; round++) {
    await setTimeout(round === 0 ? 1500 : 100);
    waits.push(await milliseconds(() => editor.go('pause')));
    await editor.request('continue', { threadId: 1 });
  }
  await editor.hangUp();
  printHeading('Pause in an endless loop, ms', 'median', 'longest');
  printRow(waits.sort((a, b) => a - b)[waits.length / 2], Math.max(...waits));
}

async function manyCoroutines(): Promise<void> {
  const program = compilePool('binary_search', '-O0');
  printHeading('Live coroutines, through the adapter, ms', 'coroutines', 'thread list', 'one stack', 'a step');
  for (const count of [16, 10_000, 100_000]) {
    const editor = await new Editor().launch({ program, args: ['-l', '20', '-m', `${count}`, '-b', `${count}`] });
    // The first coroutine gets here when every one has started.
    await editor.breakAt(SEARCH, 'prefetched probe');
    await editor.go('configurationDone');
    await editor.breakAt(SEARCH);
    const list = await milliseconds(() => editor.threads());
    const stack = await milliseconds(async () => assert.equal((await editor.frames(9))[1].name, 'lookup_coroutine'));
    printRow(`${count}`, list, stack, await milliseconds(() => editor.go('next')));
    await editor.hangUp();
  }
}

export async function debugging(rounds: number): Promise<void> {
  const program = compile('counting', 'gcc', ['-O0', '-g', COUNTING]);
  besideGdb(program, rounds);
  await pause(program);
  await manyCoroutines();
}
