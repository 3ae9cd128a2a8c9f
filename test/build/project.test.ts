import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import path from 'node:path';
import { outlineOf } from '../../src/build/outline';
import { findProject, programsIn, programsUsing } from '../../src/build/project';
import { root } from '../support/programs';
import { folderOf } from './folders';

function check(files, main, expected) {
  const at = folderOf(files);
  const others = findProject(at(main)).sources.slice(1);
  assert.deepEqual(others.map((file) => path.relative(at(), file)).sort(), expected);
}

const switchRoutine = '.global swap\nswap:\n  ret\n';

describe('finding the files of a program', () => {
  const pool = (file) => path.join(root, 'examples/pool', file);
  const poolPrograms = ['binary_search', 'sample', 'sleep_sort'].map((name) => pool(`src/${name}.cpp`));

  it('finds the switch and the headers of the pool, and none of the other programs', () => {
    const project = findProject(pool('src/sample.cpp'));
    assert.deepEqual(project.sources, [pool('src/sample.cpp'), pool('lib/context.S')]);
    assert.deepEqual(project.quoteFolders, [pool('inc')]);
  });

  it('names the programs that use a file', () => {
    assert.deepEqual(programsIn(pool('')), poolPrograms);
    assert.deepEqual(programsUsing(pool('lib/context.S')), poolPrograms);
    assert.deepEqual(programsUsing(pool('inc/context.h')), poolPrograms);
    assert.deepEqual(programsUsing(pool('src/sample.cpp')), [pool('src/sample.cpp')]);
    const at = folderOf({ 'a.c': '#include "a.h"\nint main() {}', 'b.c': 'int main() {}', 'a.h': '', 'spare.h': '' });
    assert.deepEqual(programsUsing(at('a.h')), [at('a.c')]);
    assert.deepEqual(programsUsing(at('spare.h')), []);
  });

  it('follows names from file to file, and leaves out the rest', () => {
    const files = {
      'main.c': 'int first(void);\nint main() { int unrelated = 0; return first() + unrelated; }',
      'a.c': 'extern int table[];\nint first(void) { return table[0]; }',
      'data.c': 'int table[] = {1, 2};',
      'exercise.c': 'int unrelated(void) { not even C',
      'other.c': 'int first(void) { return 2; }\nint main() {}',
      'private.c': 'static int first(void) { return 3; }',
    };
    check(files, 'main.c', ['a.c', 'data.c']);
  });

  it('takes one of several copies: the one in the Makefile, else the plainest for this processor', () => {
    const files = {
      'main.cpp': 'extern "C" { void swap(); }\nint main() { swap(); }',
      'arm.S': switchRoutine,
      'context copy.S': switchRoutine,
      'context.S': switchRoutine,
      'context_new.S': switchRoutine,
      'old/c.S': switchRoutine,
    };
    check(files, 'main.cpp', ['context.S']);
    check({ ...files, Makefile: '# was context.S\nmain: main.cpp context_new.S\n' }, 'main.cpp', ['context_new.S']);
  });

  it('keeps the steps of one lab apart, though they share names', () => {
    const step = (name) => ({
      [`${name}/coro.h`]: 'namespace coro { int resume(int); }',
      [`${name}/coro.cpp`]: '#include "coro.h"\nint coro::resume(int) { return 0; }',
      [`${name}/main.cpp`]: '#include "coro.h"\nint main() {}',
    });
    const files = { ...step('v1'), ...step('v2'), 'v3/main.cpp': 'struct g { void resume(); };\nint main() {}' };
    check(files, 'v2/main.cpp', ['v2/coro.cpp']);
    check(files, 'v3/main.cpp', []);
  });

  it('finds a library above or beside its tests', () => {
    const library = { 'libco/co.h': 'void co_yield();', 'libco/co.c': '#include "co.h"\nvoid co_yield() {}' };
    const test = '#include <co.h>\nint main() { co_yield(); }';
    check({ ...library, 'libco/tests/main.c': test, 'libco/tests/Makefile': '' }, 'libco/tests/main.c', ['libco/co.c']);
    check({ ...library, 'test/main.c': test }, 'test/main.c', ['libco/co.c']);
    check({ ...library, 'mine/main.c': test.replace(/[<>]/g, '"') }, 'mine/main.c', ['libco/co.c']);
  });

  it("never takes a project's header for a system one", () => {
    const at = folderOf({ 'main.c': '#include <string.h>\nint main() {}', 'kernel/string.h': '' });
    assert.deepEqual(findProject(at('main.c')).includeFolders, []);
  });

  it('finds overloads, operators and definitions that macros make', () => {
    const files = {
      'main.cpp': '#include "show.h"\n#include "made.h"\nint main() {}',
      'show.h': 'void show(int); void show(double); struct V {}; V operator+(V, V); extern "C" void jump();',
      'ints.cpp': '#include "show.h"\nvoid show(int) {}',
      'ints_old.cpp': '#include "show.h"\nvoid show(int) {}',
      'reals.cpp': '#include "show.h"\nvoid show(double) {}',
      'sums.cpp': '#include "show.h"\nV operator+(V a, V) { return a; }',
      'made.h': 'DECLARE(thing)',
      'made.cpp': '#include "made.h"\nDEFINE(thing)',
      'jump.S': '#define ENTRY(n) .globl n; n:\nENTRY(jump)\n  ret',
    };
    check(files, 'main.cpp', ['ints.cpp', 'jump.S', 'made.cpp', 'reals.cpp', 'sums.cpp']);
  });

  it('does not compile a source file that is included', () => {
    check({ 'main.c': 'int f();\n#include "f.c"\nint main() {}', 'f.c': 'int f() {}' }, 'main.c', []);
  });

  it('is not misled by comments, strings, CRLF or a byte-order mark', () => {
    const files = {
      'main.c': '\uFEFF#include "f.h"\r\nint\r\nmain(void)\r\n{\r\n}',
      'f.h': '#define OPEN \\\r\n {\r\nint f(void); // int g(void);\r\n',
      'x.c': '/* int main() {} */ char *s = "int main() {"; char c = \'{\';\r\nint f(void) { return 0; }',
      'g.c': 'int g(void) { return 0; }',
    };
    check(files, 'main.c', ['x.c']);
  });

  it('reads every prefix of a real file', () => {
    const text = readFileSync(pool('inc/context.h'), 'utf8');
    for (let end = 0; end < text.length; end += 7) assert.equal(outlineOf('a.h', text.slice(0, end)).hasMain, false);
  });
});
