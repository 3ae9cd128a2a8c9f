import assert from 'node:assert/strict';
import path from 'node:path';
import { Editor } from '../test/debugger/dap/editor';
import { compile, coroscope, measure, milliseconds, printHeading, printRow, root } from './measure';

const GENERATORS = path.join(root, 'bench/programs/generators.cpp');
const LIVE = 100;

function build(level: string): string {
  return compile(`generators${level}`, 'g++', ['-std=c++20', '-g', level, GENERATORS]);
}

/** Start-up is taken out by a run of one round. */
function nanosecondsEach(command: string[], resumes: number, rounds: number): number {
  const turning = (turns: number): string[] => [...coroscope, ...command, `${turns}`, `${LIVE}`];
  const { few, many } = measure({ few: turning(1), many: turning(resumes / LIVE + 1) }, rounds);
  return (1e9 * (many.seconds - few.seconds)) / resumes;
}

function costOfResume(level: string, program: string, rounds: number): void {
  const plain = nanosecondsEach(['run', program], 50_000_000, rounds);
  const debugged = nanosecondsEach(['debug', '--batch', '-ex', 'run', program], 2_000_000, rounds);
  printRow(level, plain, debugged, debugged / plain);
}

async function manyFrames(program: string): Promise<void> {
  printHeading('Live C++20 generators, through the adapter, ms', 'generators', 'thread list', 'one stack', 'a step');
  for (const count of [10_000, 100_000]) {
    const editor = await new Editor().launch({ program, args: ['3', `${count}`] });
    await editor.breakAt(GENERATORS, 'all have had a turn');
    await editor.go('configurationDone');
    await editor.breakAt(GENERATORS);
    const list = await milliseconds(() => editor.threads());
    const stack = await milliseconds(async () => assert.equal((await editor.frames(9))[0].name, 'count_from'));
    printRow(`${count}`, list, stack, await milliseconds(() => editor.go('next', { threadId: 9 })));
    await editor.hangUp();
  }
}

export async function stackless(rounds: number): Promise<void> {
  const programs = { '-O0': build('-O0'), '-O2': build('-O2') };
  printHeading('One resume and yield of a C++20 generator, ns', 'g++', 'run', 'debug', 'ratio');
  for (const [level, program] of Object.entries(programs)) costOfResume(level, program, rounds);
  await manyFrames(programs['-O0']);
}
