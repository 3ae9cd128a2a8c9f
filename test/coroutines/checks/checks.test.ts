import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import path from 'node:path';
import { buildExample, exampleFile } from '../../support/examples';
import { compile, compileText, lineOf } from '../../support/programs';
import { needs } from '../../support/tools';
import { buildEdited } from '../run';
import { assertClean, assertError, check, fixture } from './support';

const onPushing = (name, compiler, level) =>
  compile(compiler, ['-g', '-w', level, fixture(name), fixture('pushing.S'), '-lm']);

function onLibrary(name, kind, library, level = '-O0') {
  const source = exampleFile(kind, library);
  return compile('gcc', ['-g', level, `-I${path.dirname(source)}`, fixture(name), source]);
}

/** A copy of an example with one piece of text changed. */
function edited(example, before, after, flags = '-O0') {
  let isChanged = false;
  const edit = (text, name) => {
    const changed = name === 'README.md' ? text : text.replace(before, after);
    isChanged ||= changed !== text;
    return changed;
  };
  const built = buildEdited(example, edit, { flags });
  assert.ok(isChanged, `${example} has no ${before}`);
  return built;
}

describe('the checks', () => {
  needs('gcc', 'g++', 'clang-19', 'make');
  const isSweep = process.env.COROSCOPE_MUTANTS !== undefined;

  describe('name the cause of', () => {
    const wrong = fixture('wrong.c');
    const cases = [
      [
        'overwritten',
        'register-not-preserved',
        fixture('pushing.S'),
        'popq %r15',
        /%r15 was .* is 0x7 now.*overwritten/,
      ],
      ['misaligned', 'stack-misaligned', fixture('fiber.h'), '// set up', /enters `fiber_main`.* 0 past/],
      ['misaligned_finisher', 'stack-misaligned', wrong, 'plants the finisher', /enters `needs_alignment`/],
      ['overflow_heap', 'stack-overflow', wrong, '// grows', /4096 bytes.*the stack of #2 twice/],
      ['overflow_member', 'stack-overflow', wrong, '// grows', /2048 bytes.*the rest of the block/],
      ['overflow_cut', 'stack-overflow', wrong, '// grows', /4096 bytes.*the stack of #2 twice/],
      ['overflow_local', 'stack-overflow', wrong, '// grows', /1024 bytes/],
      ['overflow_guarded', 'stack-overflow', wrong, '// grows', /4096 bytes.*may not use/],
      ['overflow_handled', 'stack-overflow', wrong, '// grows', /4096 bytes.*may not use/],
      ['overflow_in_libc', 'stack-overflow', wrong, '// needs more', /1024 bytes.*block of 32768 bytes/],
      ['freed_running', 'stack-freed', wrong, 'frees its own', /running on/],
      ['freed_suspended', 'stack-freed', wrong, 'frees too early', /resumes #2 twice/],
      ['freed_unmapped', 'stack-freed', wrong, 'unmaps too early', /resumes #2 twice/],
      ['freed_new', 'stack-freed', wrong, 'frees before the start', /starts a coroutine/],
      ['freed_local', 'stack-freed', wrong, 'its lender has returned', /local variable/],
      ['finished', 'resume-finished', wrong, 'once too often', /resumes #2 twice/],
      ['finished_context', 'resume-finished', wrong, 'after its return', /resumes #2 swap_once/],
      ['returned', 'entry-returned', wrong, 'has no caller', /`no_last_switch`/],
      ['returned_guarded', 'entry-returned', wrong, 'into the guard', /^#2 falls_off returns/],
      ['returned_unlinked', 'entry-returned', wrong, 'has no link', /uc_link is null/],
      ['never_saved', 'bad-context', wrong, 'to zeros', /%rip 0x0/],
      ['never_made', 'bad-context', wrong, 'to no context', /never saved or set up/],
      ['stackless_context', 'bad-context', wrong, 'with no stack', /ss_sp 0x0 and ss_size 0/],
      ['naked', 'register-not-preserved', wrong, 'all of a function', /`popq %rax` .* loses %r14/],
      ['locked', 'deadlock', wrong, 'in the other order', /#1 main → #2 thread \d+ → #1 main/],
    ];
    for (const [name, ...expected] of cases) {
      it(name.replaceAll('_', ' '), async () =>
        assertError(await check(onPushing('wrong.c', 'gcc', '-O0'), [name]), ...expected),
      );
    }

    it('each of those in optimised code too', async () => {
      for (const [name, id] of isSweep ? cases : cases.filter((_, index) => index % 3 === 0)) {
        const { errors, text } = await check(onPushing('wrong.c', 'clang-19', '-O2'), [name]);
        assert.deepEqual(
          errors.map((error) => error.id),
          [id],
          `${name}: ${text}`,
        );
      }
    });

    it('a rounding mode that leaks out of a coroutine', async () => {
      const { errors } = await check(onPushing('wrong.c', 'gcc', '-O0'), ['rounding']);
      assert.match(errors[0].message, /MXCSR was 0x1f80 when #1 main switched away and is 0x5f80 now/);
    });

    it('a C++20 coroutine that is resumed when it is finished or destroyed', async () => {
      const program = compile('g++', ['-g', '-std=c++20', '-O2', fixture('frames.cpp')]);
      const at = ['resume-finished', fixture('frames.cpp'), 'once too often'];
      assertError(await check(program), ...at, /`steps`.*final suspension/);
      assertError(await check(program, ['destroy']), ...at, /destroyed/);
      const [note] = (await check(program, ['leave', 'it'])).findings;
      assert.deepEqual([note.id, note.place.line], ['never-finished', lineOf(fixture('frames.cpp'), 'stands here')]);
    });

    it('joins that form a cycle', async () => {
      const run = await check(onLibrary('joins.c', 'co-start', 'libco/co.c'));
      assertError(
        run,
        'deadlock',
        fixture('joins.c'),
        'for the other',
        /#2 left → #3 right → #2 left|#3 right → #2 left → #3/,
      );
    });

    it('a pointer into a stack that is copied out', async () => {
      for (const level of ['-O0', '-O2']) {
        const program = onLibrary('escapes.c', 'shared-stack', 'coroutine.c', level);
        const at = ['shared-stack-corrupt', fixture('escapes.c')];
        assertError(await check(program, ['argument']), ...at, 'through its argument', /`answer` in `passes_local`/);
        assertError(await check(program, ['global']), ...at, 'through a global', /`own` in `reads_other`/);
        for (const name of ['own', 'own, late']) assertClean(await check(program, [name]));
      }
    });

    it('frames that are copied back only in part, before the switch or after it', async () => {
      const before = edited(
        'shared-stack',
        'co->stack, co->size);  // copy in',
        'co->stack, co->size - 96);  // copy in',
      );
      const id = 'shared-stack-corrupt';
      assertError(
        await check(before.program),
        id,
        before.file('coroutine.c'),
        '// copy in',
        /`\w+` in `\w+` was 0x.*copies back only/,
      );
      const after = edited('shared-stack-asm', 'co->saved_stack.size());  // copy in', '64);  // copy in');
      assertError(await check(after.program), id, after.file('coroutine.cpp'), '// copy in', /copies back only/);
    });

    it('frames that are never copied back', async () => {
      const { program, file } = edited('shared-stack', /else memcpy.*/, '');
      assertError(
        await check(program),
        'shared-stack-corrupt',
        file('coroutine.c'),
        'enter the coroutine',
        /Nothing was seen/,
      );
    });

    it("a misaligned stack in the pool's set-up, though the program runs", async () => {
      const { program, file } = edited('pool/sample', 'RSP] = top;', 'RSP] = top - 8;');
      const [error] = (await check(program)).errors;
      assert.deepEqual(
        [error.id, error.place.line, error.count],
        ['stack-misaligned', lineOf(file('inc/context.h'), 'top - 8'), 2],
      );
    });

    it('an overflow on a stack whose size was given in words', async () => {
      const deep = edited('ucontext', /ss_size = stack_bytes|(?<=coroutine_entry\(\) {)/g, (text) =>
        text ? `${text} / 8` : ' volatile char room[9000]; room[0] = 0;',
      );
      assertError(await check(deep.program), 'stack-overflow', deep.file('coro.cpp'), 'ss_size', /of 8192 bytes/);
    });

    it('two slips in one switch: %rsi is restored too soon, and no rip is saved', async () => {
      const edit = (text) =>
        text
          .replace(/leaq .Lresumed.*\n.*/, 'movq %rsi, 16(%rdi)')
          .replace('movq 64(%rsi), %rsp', 'movq 16(%rsi), %rsi  # too soon\n$&');
      const early = (text) => edit(text).replace(/^int main.*/m, '$&\n  yield();');
      for (const { program, file } of [edit, early].map((change) => buildEdited('pool/sample', change))) {
        const { errors, text } = await check(program);
        const [first, second] = errors.filter(({ place }) => place.file.endsWith('.S'));
        assert.equal(first.place.line, lineOf(file('lib/context.S'), 'too soon'), text);
        assert.match(first.message, /overwrites %rsi while it is still needed/);
        assert.match(second.message, /restores %rip here but never saves it/);
      }
    });

    it('a switch that lacks its load of rsp and more, so that the pool spins', async () => {
      const { program } = edited('pool/sample', /movq (64\(%rsi\), %rsp|%r14, 104\(%rdi\))/g, '');
      const { errors, text } = await check(program, [], { limit: 5e6 });
      const causes = errors.map(({ message }) => /(saves|restores) %\w+ here/.exec(message)?.[0]);
      assert.deepEqual(causes.sort(), ['restores %r14 here', 'saves %rsp here'], text);
    });

    it('a setjmp that comes after the choice of the next coroutine', async () => {
      const { program, file } = edited('co-start', /(.*if \(setjmp.*\n)(.*pick.*\n)/, '$2$1');
      assertError(await check(program), 'bad-context', file('libco/co.c'), 'if (setjmp(', /saves itself .* waits/);
    });

    it('inline assembly that leaves the rest to the function around it', async () => {
      const [program, file] = [onPushing('starts.c', 'gcc', '-O0'), fixture('starts.c')];
      assertError(await check(program, ['moves_then_returns']), 'bad-context', file, 'only moves', /only moves %rsp/);
      assertError(await check(program, ['returns_into_helper']), 'entry-returned', file, 'has ended', /no caller/);
    });

    it('a jmp_buf that is patched with a misaligned rsp, or with a rip that is not scrambled', async () => {
      const [program, file] = [onPushing('starts.c', 'gcc', '-O0'), fixture('starts.c')];
      assertError(await check(program, ['patched']), 'stack-misaligned', file, 'gives rsp', /0 past/);
      assertError(await check(program, ['patched_plainly']), 'bad-context', file, 'gives rip', /plain address/);
    });

    it('a yield outside any coroutine', async () => {
      const { program, file } = edited(
        'shared-stack',
        /(.*coroutine_open\(\);)/,
        '$1\n  coroutine_yield(s);  // too soon',
      );
      assertError(
        await check(program),
        'bad-context',
        file('main.c'),
        'too soon',
        /`coroutine_yield` outside any coroutine/,
      );
    });

    it('a broken switch that such a yield crashes on its way to', async () => {
      const edit = (text) => text.replace(/^int main.*/m, '$&\n  yield();').replace('movq 104(%rsi), %r14', '');
      const { errors, text } = await check(buildEdited('pool/sample', edit).program);
      assert.deepEqual(
        errors.map(({ id }) => id),
        ['bad-context', 'register-not-preserved'],
        text,
      );
      assert.match(errors[1].message, /saves %r14 here but never restores it/);
    });
  });

  it('note where unfinished coroutines stand, once for each place', async () => {
    const { findings } = await check(onPushing('wrong.c', 'gcc', '-O0'), ['abandoned']);
    const found = findings.map(({ id, severity, place, count }) => [id, severity, place.line, count]);
    assert.deepEqual(found, [['never-finished', 'note', lineOf(fixture('wrong.c'), 'stands here'), 2]]);
  });

  it('note only the unfinished one, of coroutines that run before their record is returned', async () => {
    const { findings, text } = await check(compile('gcc', ['-g', fixture('eager.c')]));
    assert.deepEqual(
      findings.map(({ message }) => message),
      ['Still suspended here when the program exited: #5 left.'],
      text,
    );
  });

  it('note no coroutine for a stack that is only used to call longjmp, nor for a jump into a switch', async () => {
    assert.equal((await check(onPushing('starts.c', 'gcc', '-O0'), ['passes_through'])).text, '');
    assert.doesNotMatch((await check(onPushing('right.c', 'gcc', '-O0'), ['ends_by_jump'])).text, /#\d+ (?!fresh_top)/);
  });

  it('say nothing of one that is off, nor of what follows from it', async () => {
    const run = await check(onPushing('wrong.c', 'gcc', '-O0'), ['finished'], { checks: { 'resume-finished': false } });
    assert.deepEqual([run.findings, run.ending.signal], [[], 'SIGABRT']);
  });

  describe('find no error in', () => {
    const builds = [
      ['gcc', '-O0'],
      ['gcc', '-O2'],
      ['clang', '-O0'],
      ['clang', '-O2'],
    ];
    const compilerOf = (name) => (name === 'gcc' ? name : 'clang-19');

    it('switches that are unusual and correct', async () => {
      for (const [compiler, level] of builds)
        assertClean(await check(onPushing('right.c', compilerOf(compiler), level)));
    });

    it('a start on the stack of a coroutine that ended in longjmp', async () => {
      assertClean(await check(onPushing('starts.c', 'gcc', '-O0'), ['restarts']));
    });

    it('coroutines that alloca starts, on one stack in turn', async () => {
      assertClean(await check(onPushing('starts.c', 'gcc', '-O0'), ['by_alloca']));
    });

    it("a library's own makecontext", async () => {
      assertClean(await check(onPushing('own-makecontext.c', 'gcc', '-O0')));
    });

    it('a set-up that writes over what a suspended entry function saved, and will never restore', async () => {
      const early = 'if (!co->started) ((void **)co->stack->top)[-2] = co; $&';
      const { program } = edited('shared-stack-asm', 'co->started = true;', early);
      assertClean(await check(program));
    });

    it('Boost.Context', async () => {
      const source = path.join(__dirname, '../fixtures/fibers.cpp');
      assertClean(await check(compile('g++', ['-g', '-O2', source, '-lboost_context'])));
    });

    it('correct switches, when the program crashes for another reason', async () => {
      const crash = compile('gcc', ['-c', fixture('crash-at-exit.c')]);
      const programs = [
        compile('gcc', ['-g', '-w', '-O2', fixture('right.c'), fixture('pushing.S'), crash]),
        compile('g++', ['-g', '-O2', path.join(__dirname, '../fixtures/fibers.cpp'), crash, '-lboost_context']),
        edited('pool/sample', '(uint64_t)this;', '(uint64_t)getenv("UNSET");').program,
      ];
      for (const program of programs) {
        const { errors, text, ending } = await check(program);
        assert.deepEqual([errors.length, ending.signal], [0, 'SIGSEGV'], text);
      }
    });

    it('inline assembly that passes its argument, or leaves out an unused one, when the coroutine crashes', async () => {
      const crashing = readFileSync(fixture('styles/jumps.c'), 'utf8').replace('->work = count', '->work = NULL');
      const unused = crashing.replace('begin(void)', 'begin(struct job *own)');
      const passed = unused.replace('  active->work', '  own->work').replace('"r"(begin)', '$&, "D"(job)');
      for (const text of [unused, passed]) {
        for (const level of ['-O0', '-O2']) {
          const { errors, ending } = await check(compileText('gcc', 'jumps.c', text, ['-g', level]));
          assert.deepEqual([errors, ending.signal], [[], 'SIGSEGV']);
        }
      }
    });

    const examples = ['shared-stack-asm', 'pool/sample', 'shared-stack', 'co-start', 'gmp'];
    const more = ['ucontext', 'pool/sleep_sort', 'generator', 'task', 'macros'];
    for (const [index, example] of [...examples, ...(isSweep ? more : [])].entries()) {
      it(`the example ${example}`, async () => {
        for (const [compiler, level] of isSweep ? builds : [builds[index % builds.length]])
          assertClean(await check(buildExample(example, compiler, level), [], { input: '3 5 1 3\n', limit: 2e9 }));
      });
    }
  });
});
