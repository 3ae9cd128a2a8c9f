import assert from 'node:assert/strict';
import path from 'node:path';
import { Editor } from '../test/debugger/dap/editor';
import { compile, compilePool, coroscope, measure, milliseconds, printHeading, printRow, root } from './measure';

const COUNTING = path.join(root, 'bench/programs/counting.c');
const SEARCH = path.join(root, 'examples/pool/src/binary_search.cpp');
const STEPS = 9;

function recording(counting: string, search: string, rounds: number): void {
  const ours = (name: string, file: string, compiler: string): string =>
    compile(name, compiler, ['-O2', '-g', `bench/programs/${file}`]);
  const programs = {
    'a counting loop': [counting, '400000000'],
    containers: [ours('containers', 'containers.cpp', 'g++')],
    'random writes to 64 MiB': [ours('rewriting', 'rewriting.c', 'gcc'), '100000000'],
    'the search, 16 coroutines at a time': [search, '-l', '26', '-m', '200000'],
    'the search, 100,000 at a time': [search, '-l', '26', '-m', '200000', '-b', '100000'],
    'the search in 4 GiB': [search],
  };
  printHeading('Recording, seconds', 'program', 'without', 'with', 'ratio', 'more memory, MiB');
  for (const [name, command] of Object.entries(programs)) {
    const debugged = (...flags: string[]): string[] => [
      ...coroscope,
      'debug',
      '--batch',
      ...flags,
      '-ex',
      'run',
      ...command,
    ];
    const { off, on } = measure({ off: debugged('--max-history', '0'), on: debugged() }, rounds);
    assert.match(on.output, /exited normally/);
    printRow(name, off.seconds, on.seconds, on.seconds / off.seconds, (on.megabytes - off.megabytes).toFixed(0));
  }
}

async function instructionsRun(editor: Editor): Promise<number> {
  const { result } = await editor.request('evaluate', { expression: 'info record', context: 'repl' });
  return Number(/ to (\d+)/.exec(result)?.[1]);
}

/** Runs to the end of `main`, steps back from there, and then runs back to its first line. */
async function goingBack(name: string, program: string, args: string[], source: string, last: string): Promise<void> {
  const editor = await new Editor().launch({ program, args, stopOnEntry: true });
  await editor.go('configurationDone');
  const [{ instructionPointerReference: instructionReference }] = await editor.frames();
  await editor.breakAt(source, last);
  const forward = await milliseconds(() => editor.go('continue'));
  const count = await instructionsRun(editor);
  const steps: number[] = [];
  for (let step = 0; step < STEPS; step++) steps.push(await milliseconds(() => editor.go('stepBack')));
  await editor.request('setInstructionBreakpoints', { breakpoints: [{ instructionReference }] });
  const backward = await milliseconds(async () =>
    assert.match((await editor.go('reverseContinue')).reason, /breakpoint/),
  );
  await editor.hangUp();
  const [first, longest] = [steps[0], Math.max(...steps)];
  const median = steps.sort((a, b) => a - b)[STEPS >> 1];
  printRow(name, count / 1e9, first, median, longest, forward / 1000, backward / 1000, forward / backward);
}

export async function history(rounds: number): Promise<void> {
  const counting = compile('counting', 'gcc', ['-O0', '-g', COUNTING]);
  const search = compilePool('binary_search', '-O2');
  recording(counting, search, rounds);
  printHeading(
    'Going back, through the adapter',
    ...['program', 'billions of instructions', 'first step back, ms', 'median', 'longest'],
    ...['forward, s', 'Reverse Continue, s', 'its speed'],
  );
  const printed = 'sums[0] + watched[0]';
  await goingBack('a counting loop', counting, ['70000000'], COUNTING, printed);
  await goingBack('a counting loop', counting, ['700000000'], COUNTING, printed);
  await goingBack('the search', search, ['-l', '26', '-m', '500000'], SEARCH, 'batched: %.2f');
}
