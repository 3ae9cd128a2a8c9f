import assert from 'node:assert/strict';
import { buildExample } from '../support/examples';
import { compile } from '../support/programs';
import { needs } from '../support/tools';
import { fixture, Run } from './run';

const MARGIN = 45;

/** Steps across the switch of that number, and checks that each thread's frames lead to its own first function. */
function check(program, args, number, outermost) {
  let count = 0;
  const { instructionCount: at } = new Run(program, { args }).toSwitch(() => ++count === number).machine.processor;
  const run = new Run(program, { args });
  count = 0;
  run.toSwitch(() => ++count === number - 1);
  while (run.machine.processor.instructionCount < at + MARGIN) {
    if (run.machine.processor.instructionCount > at - MARGIN) {
      for (const { id, switches } of run.tracker.threads()) {
        const names = id === 1 || switches > 0 ? run.backtrace(id) : undefined;
        const isInStub = names?.[0].endsWith('@plt');
        if (names && !isInStub) assert.match(names.at(-1), id === 1 ? /^main$/ : outermost, `#${id}: ${names}`);
      }
    }
    run.machine.step();
  }
}

describe('in the middle of a switch, every stack is its own', () => {
  needs('make', 'g++');

  it('in inline assembly', () => {
    check(compile('gcc', ['-g', '-O2', '-DINLINE', fixture('stacks.c')]), ['heap'], 6, /^(first|second)$/);
  });

  it('in a routine that pushes', () => {
    check(compile('gcc', ['-g', '-O0', fixture('stacks.c')]), ['heap'], 6, /^(first|second)$/);
  });

  it('in swapcontext', () => check(buildExample('ucontext'), [], 6, /coroutine_entry$/));

  it('in longjmp', () => check(buildExample('co-start'), [], 3, /^co_entry$/));

  it('with rsp aimed at a struct, between two coroutines on one stack', () => {
    check(buildExample('shared-stack-asm'), [], 38, /coroutine_entry$/);
  });
});
