/**
 * Correct programs in the styles that people write, and slips in them. A slip is its name, the text to change, what
 * it becomes, the id that it must get, and text on the line that must be named if that is not the changed one.
 * With no id, the program is still correct.
 */
const [LOST, MISALIGNED, OVERFLOW] = ['register-not-preserved', 'stack-misaligned', 'stack-overflow'];
const [CORRUPT, FREED, FINISHED] = ['shared-stack-corrupt', 'stack-freed', 'resume-finished'];
const [RETURNED, BAD, DEADLOCK] = ['entry-returned', 'bad-context', 'deadlock'];

export const STYLES = {
  green: {
    files: ['green.c', 'green.S'],
    slips: [
      ['no load', 'mov 0x18(%rsi), %r13', '', LOST, 'mov %r13, 0x18'],
      ['no save', 'mov %rbx, 0x28(%rdi)', '', LOST, 'mov 0x28(%rsi)'],
      ['half a register', 'mov %r12, 0x20(%rdi)', 'mov %r12d, 0x20(%rdi)', LOST],
      ['a load from the old context', 'mov 0x10(%rsi), %r14', 'mov 0x10(%rdi), %r14', LOST],
      ['a word short', 'green->memory + ROOM)', 'green->memory + ROOM - 8)', MISALIGNED, 'regs.rsp ='],
      ['the low end', '(green->memory + ROOM)', '(green->memory + 16)', OVERFLOW, 'regs.rsp ='],
      ['no rsp', 'green->regs.rsp = (uint64_t)(top - 2);', '', BAD, '// changes over'],
      ['rsp a word low', '(uint64_t)(top - 2)', '(uint64_t)(top - 3)', BAD],
      ['nothing to return to', 'top[-1] = (uint64_t)green_return;', '', RETURNED, 'borrower ends'],
      ['deep recursion', 'sum(10)', 'sum(150)', OVERFLOW, /recurses|cells/],
      ['its own stack freed', 'state = FREE;', 'state = FREE, free(table[running].memory);', FREED],
      ['a slot that was never used', 'go(2, borrower);', 'table[2].state = READY;', BAD, '// changes over'],
    ],
  },
  marks: {
    files: ['marks.c', 'marks.S'],
    slips: [
      ['no load', 'movq 40(%rdi), %r13', '', LOST, 'movq %r13, 40'],
      ['no save', 'movq %rbx, 24(%rdi)', '', LOST, 'movq 24(%rdi)'],
      ['the wrong slot', 'movq 48(%rdi), %r14', 'movq 56(%rdi), %r14', LOST],
      ['rsp before the return', 'leaq 8(%rsp), %rax', 'leaq (%rsp), %rax', LOST],
      ['no room for a return address', 'stacks[0] - 8', 'stacks[0]', MISALIGNED],
      ['no function', 'marks[id].pc = worker;', '', BAD, 'marks[id].sp ='],
      ['no stack', /marks\[id\]\.sp = .*/, '', BAD, 'marks[id].pc ='],
    ],
  },
  helped: {
    files: ['helped.c', 'helped.S'],
    slips: [
      ['no load', 'movq 48(%rsi), %r14', '', LOST, 'movq %r14, 48'],
      ['no load of the environment', 'fldenv 72(%rsi)', '', LOST, 'fnstenv'],
      ['no load of the argument', 'movq 64(%rsi), %rdi', '', BAD, 'movq %rdi, 64'],
      ['a pointer from nowhere', 'movq 24(%rsi)', 'movq 24(%rbx)', LOST],
      ['no stack', 'place->sp = top - 8;', '', BAD, 'place->'],
      ['no function', 'place->pc = function;', '', BAD, 'place->'],
      ['no argument', 'place->argument = argument;', '', BAD, 'place->'],
      ['a yield the wrong way round', '(&lane->place, &kerb)', '(&kerb, &lane->place)', BAD],
    ],
  },
  inline: {
    files: ['inline.c'],
    slips: [
      ['inlined', 'noinline', 'always_inline'],
      ['a clobber left out', '"rbx", ', '', LOST, '// leaps'],
      ['an unused clobber left out', '"r15", ', '', LOST, '// leaps'],
      ['misaligned', '32768 - 8', '32768', MISALIGNED],
    ],
  },
  statements: {
    files: ['statements.c'],
    flags: ['-mno-red-zone'],
    slips: [['no load', 'LOAD(r13, 2);', '', LOST, 'SAVE(r13']],
  },
  tasks: {
    files: ['tasks.cpp', 'tasks.S'],
    slips: [
      ['no r14', /push r14([^]*)pop r14/, 'push rax$1pop rax', LOST, /rsp|rax/],
      ['pops out of order', 'pop r15\n    pop r14', 'pop r14\n    pop r15', LOST, /pop r1[45]/],
      ['a jump for the call', 'call r12', 'jmp r12', MISALIGNED],
      ['no argument', 'mov rdi, rbx', 'mov rsi, rbx', BAD],
      ['a slot too few', 'sp - 3', 'sp - 2', BAD],
      ['no last switch', 'self->yield();  // for good', '', RETURNED, '// run ends'],
      ['no test for the end', 'if (!task->done) task', 'task', FINISHED],
      ['a stack given back', 'task->resume();', 'task->resume(), task->shrink();', FREED, 'gives the stack back'],
      ['a yield from main', 'for (int turn', 'tasks[0]->yield();\n  for (int turn', BAD, 'void yield'],
    ],
  },
  pipeline: {
    files: ['pipeline.c'],
    slips: [
      ['no link', 'uc_link = &boss', 'uc_link = NULL', RETURNED],
      ['a late link', /(.*uc_link.*)\n(.*)/, '$2\n$1', RETURNED, 'uc_link'],
      ['no getcontext', 'getcontext(&stages[index]);', '', BAD, 'makecontext('],
      ['the top for the start', 'ss_sp = stacks[index]', 'ss_sp = stacks[index] + BYTES', BAD],
      ['the size of a pointer', 'ss_size = BYTES', 'ss_size = sizeof stacks[index]', OVERFLOW],
      ['more than was allocated', 'ss_size = BYTES', 'ss_size = 2 * BYTES', BAD],
      ['a large array', 'line[64]', 'line[40000]', OVERFLOW, /consume starts|while/],
      ['one stack for both', 'ss_sp = stacks[index]', 'ss_sp = stacks[0]', CORRUPT, /ss_sp|asks for one/],
      ['freed early', '// hands it on', '\n    if (item == 2) free(stacks[1]);', FREED, 'item == 2'],
      ['resumed at the end', 'free(stacks[0]);', 'if (item++ < 5) swapcontext(&boss, &stages[0]);', FINISHED],
      ['never made', 'stage(1, consume);', '', BAD, '// hands it on'],
    ],
  },
  jumps: {
    files: ['jumps.c'],
    slips: [
      ['misaligned', 'sizeof job->room)', 'sizeof job->room - 8)', MISALIGNED, '__asm__'],
      ['the low end', '(job->room + sizeof job->room)', 'job->room', OVERFLOW, '__asm__'],
      ['a large array', 'digits[32]', 'digits[16500]', OVERFLOW, /count starts|formats/],
      ['no last jump', 'longjmp(dispatcher, 1);  // for good', '', RETURNED, 'begin ends'],
      ['no test for the end', 'if (job->phase != 2) step', 'step', FINISHED, /goes on|step\(job/],
      ['freed by itself', 'active->phase = 2;', 'active->phase = 2, free(active);', FREED],
      ['an argument left out', /begin\(void\) \{\n {2}active->/, 'begin(struct job *own) {\n  own->', BAD, '__asm__'],
      ['a jump before any setjmp', 'jobs[i]->work = count;', 'jobs[i]->phase = 1;', BAD, '// goes on'],
    ],
  },
  copying: {
    files: ['copying.c'],
    flags: ['-fno-builtin'],
    slips: [
      ['a short copy back', 'actor->kept, end - actor->low);\n  swap', 'actor->kept, 280);\n  swap', CORRUPT],
      ['a short copy out', 'actor->low, end - actor->low);\n}', 'actor->low, 280);\n}', CORRUPT],
      ['a pointer to a local', 'malloc(sizeof(long))', 'figures', CORRUPT, 'reads the note'],
      ['the same, late', /= 3;([^]*)malloc\(sizeof\(long\)\)/, '= 500;$1figures', CORRUPT, 'reads the note'],
      ['a long run', 'rounds = 3', 'rounds = 500'],
    ],
  },
  workers: {
    files: ['workers.c'],
    flags: ['-pthread'],
    slips: [
      ['a lock held across a yield', /.*lets it go/, '', DEADLOCK, 'takes the total'],
      ['freed by itself', 'self->is_dead = 1;', 'self->is_dead = 1, free(self->stack);', FREED],
      ['no last switch', 'setcontext(self->g0);', '', RETURNED, /makecontext/],
    ],
  },
  handles: {
    files: ['handles.cpp'],
    flags: ['-std=c++20'],
    slips: [
      ['finished', 'while (!small.done())', 'for (int i = 0; i < 3; i++)', FINISHED],
      ['destroyed', 'small.destroy();', 'small.destroy();\nsmall.resume();', FINISHED, /^small.resume/],
      ['destroyed in an arena', 'pooled.destroy();', 'pooled.destroy();\npooled.resume();', FINISHED, /^pooled.res/],
      ['destroyed and large', 'large.destroy();', 'large.destroy();\nlarge.resume();', FINISHED, /^large.resume/],
      ['run out in an arena', 'i < 2; i++) detached', 'i < 3; i++) detached', FINISHED],
      ['run out and large', 'i < 2; i++) vast', 'i < 3; i++) vast', FINISHED],
      [
        'handed to when destroyed',
        'first.resume();',
        'small.destroy(), first.resume();',
        FINISHED,
        /hands over|> forward|first.res/,
      ],
    ],
  },
};
