import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { existsSync, readdirSync, rmSync, statSync, symlinkSync, utimesSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { BuildError, buildTarget } from '../../src/build';
import { cacheRoot } from '../../src/build/cache';
import { root, scratch } from '../support/programs';
import { needs } from '../support/tools';
import { folderOf, withEnvironment } from './folders';

const lab = {
  Makefile: 'all:\n\t$(shell touch ran-make)\n',
  'inc/value.h': '#define VALUE 40\nint two(void);\n',
  'lib/two.S': '# two, with no GNU-stack note\n.global two\ntwo:\n  movl $2, %eax\n  ret\n',
  'src/main.c': '#include <stdio.h>\n#include "value.h"\nint main() {\n  printf("%d", VALUE + two());\n}\n',
};

async function build(target, options = {}) {
  const steps: string[] = [];
  const result = await buildTarget(target, { ...options, onProgress: (step) => steps.push(step) });
  return { ...result, steps: steps.sort(), prints: execFileSync(result.executable, { encoding: 'utf8' }) };
}

async function failure(target, options = {}) {
  const error = await buildTarget(target, options).catch((thrown) => thrown);
  assert.ok(error instanceof BuildError, `expected a BuildError, got ${error?.stack ?? 'success'}`);
  return error;
}

describe('building a target', () => {
  needs('gcc', 'g++', 'readelf');

  it('builds with debug information, outside the tree, whatever the path holds', async () => {
    const at = folderOf(lab, '协程 实验 "$(x)" #1');
    const before = readdirSync(at(), { recursive: true });
    const first = await build(at('src/main.c'));
    assert.equal(first.prints, '42');
    assert.deepEqual(first.steps, ['Compiling lib/two.S', 'Compiling src/main.c', 'Linking main']);
    assert.deepEqual(first.diagnostics, []);
    const units = execFileSync('readelf', ['--debug-dump=info', first.executable], { encoding: 'utf8' });
    assert.match(units, /-g -O0/);
    assert.match(units, /two\.S/);
    assert.deepEqual(readdirSync(at(), { recursive: true }), before);
    assert.deepEqual((await build(at('src/main.c'))).steps, []);
  });

  it('starts no compiler for an unchanged project, and rebuilds what a change touches', async () => {
    const log = path.join(scratch(), 'calls');
    const spy = path.join(scratch(), 'cc');
    writeFileSync(spy, `#!/bin/sh\necho call >> '${log}'\nexec gcc "$@"\n`, { mode: 0o755 });
    const at = folderOf(lab);
    await withEnvironment({ CC: spy }, async () => {
      const first = await build(at('src/main.c'));
      rmSync(log);
      const second = await build(at('src/main.c'));
      assert.deepEqual([second.executable, second.compiled, existsSync(log)], [first.executable, false, false]);

      const { atime, mtime } = statSync(at('inc/value.h'));
      writeFileSync(at('inc/value.h'), lab['inc/value.h'].replace('40', '50'));
      utimesSync(at('inc/value.h'), atime, mtime);
      assert.equal((await build(at('src/main.c'))).prints, '52');

      writeFileSync(at('lib/two.S'), lab['lib/two.S'].replace('$2', '$3'));
      const third = await build(at('src/main.c'));
      assert.deepEqual([third.prints, third.steps], ['53', ['Compiling lib/two.S', 'Linking main']]);

      writeFileSync(at('src/value.h'), lab['inc/value.h'].replace('40', '60'));
      assert.equal((await build(at('src/main.c'))).prints, '63');
      assert.equal(execFileSync(first.executable, { encoding: 'utf8' }), '42', 'a running session keeps its file');
    });
  });

  it('builds again when the cache has lost the program', async () => {
    const at = folderOf(lab);
    rmSync((await build(at('src/main.c'))).executable);
    assert.deepEqual((await build(at('src/main.c'))).steps, ['Linking main']);
  });

  it('lets builds of one program run at once', async () => {
    const at = folderOf(lab);
    const results = await Promise.all([1, 2, 3, 4].map(() => build(at('src/main.c'))));
    assert.deepEqual(new Set(results.map(({ prints }) => prints)), new Set(['42']));
  });

  it('obeys sources and compilerFlags, relative to the base folder', async () => {
    const at = folderOf({
      ...lab,
      'mine/value.h': '#define VALUE (BASE + __OPTIMIZE__)\nint two(void);',
      'src/other.c': 'int main() {}',
      'src/two.c': 'int two(void) { return 20; }',
    });
    const compilerFlags = ['-O2', '-DBASE=100', '-Imine', '-std=c++17', '-lm'];
    const result = await build('src/main.c', { baseFolder: at(), sources: ['src/*.c'], compilerFlags });
    assert.deepEqual([result.prints, result.diagnostics], ['121', []]);
    assert.match((await failure(at('src/main.c'), { sources: [at('gone.c')] })).message, /gone\.c does not exist/);
  });

  it("mixes C with C++, in the Makefile's standard, and preprocesses a .S file saved as .s", async () => {
    const files = {
      'main.cpp': '#include <stdio.h>\nextern "C" int f();\nint main() { printf("%ld %d", __cplusplus, f()); }',
      'f.c': 'int g(void);\nint f(void) { int class = g(); return class; }',
      'g.s': '#define SEVEN 7\n.global g\ng:\n  movl $(SEVEN), %eax\n  ret\n',
    };
    assert.equal((await build(folderOf(files)('main.cpp'))).prints, '202002 7');
    assert.equal((await build(folderOf({ ...files, Makefile: 'F = -std=c++17' })('main.cpp'))).prints, '201703 7');
  });

  it('links assembly with absolute addresses if the Makefile does', async () => {
    const two = '.global two\ntwo:\n  movl $value, %eax\n  movl (%rax), %eax\n  ret\nvalue: .long 2\n';
    const at = folderOf({ ...lab, 'lib/two.S': two, Makefile: 'main:\n\tgcc -no-pie src/main.c lib/two.S\n' });
    assert.equal((await build(at('src/main.c'))).prints, '42');
  });

  it('returns an executable as it is', async () => {
    assert.deepEqual(await buildTarget(process.execPath), {
      executable: process.execPath,
      compiled: false,
      diagnostics: [],
    });
  });

  it('can be cancelled, and builds afterwards', async () => {
    const at = folderOf(lab);
    const controller = new AbortController();
    const options = { signal: controller.signal, onProgress: () => queueMicrotask(() => controller.abort()) };
    assert.equal((await failure(at('src/main.c'), options)).kind, 'cancelled');
    assert.equal((await build(at('src/main.c'))).prints, '42');
  });

  it('keeps warnings for a build that the cache answers', async () => {
    const at = folderOf({ 'main.c': '\n#warning look here\nint main() {}' });
    for (const compiled of [true, false]) {
      const result = await build(at('main.c'));
      const found = result.diagnostics.map(({ line, severity }) => [line, severity]);
      assert.deepEqual([result.compiled, found], [compiled, [[2, 'warning']]]);
    }
  });

  for (const compiler of ['gcc', 'clang-19']) {
    describe(`errors from ${compiler}`, () => {
      needs(compiler);
      const errorsOf = (changes) =>
        withEnvironment({ CC: compiler }, async () => {
          const at = folderOf({ ...lab, ...changes }, '我的 lab');
          const { kind, diagnostics, message } = await failure(at('src/main.c'));
          const errors = diagnostics.filter(({ severity }) => severity === 'error');
          return { kind, message, places: errors.map(({ file, line }) => `${path.relative(at(), file)}:${line}`) };
        });

      it('places the compile errors of every file', async () => {
        const { kind, message, places } = await errorsOf({
          'src/main.c': lab['src/main.c'].replace('VALUE +', 'missing +'),
          'lib/two.S': lab['lib/two.S'].replace('%eax', '%foo'),
        });
        assert.deepEqual([kind, places], ['compile', ['src/main.c:4', 'lib/two.S:4']]);
        assert.match(message, /^Cannot compile src\/main\.c: src\/main\.c:4: .*missing/);
      });

      it('places a link error, and says what was linked', async () => {
        const { kind, message, places } = await errorsOf({ 'lib/two.S': lab['lib/two.S'].replace('.global two', '') });
        assert.deepEqual([kind, places], ['link', ['src/main.c:4']]);
        assert.match(message, /undefined reference to `two'.*built from src\/main\.c, lib\/two\.S/);
      });
    });
  }

  it('says what is wrong with a target', async () => {
    const baseFolder = path.join(root, 'examples/pool');
    const message = async (target) => (await failure(target, { baseFolder })).message;
    assert.match(await message('src/gone.cpp'), /gone\.cpp does not exist/);
    assert.match(await message('.'), /is a folder.*src\/sample\.cpp/);
    assert.match(await message('inc/common.h'), /is a header.*src\/sample\.cpp/);
    assert.match(await message('lib/context.S'), /has no main function.*src\/sample\.cpp/);
    assert.match(await message(folderOf({ 'f.c': 'void f() {}' })('f.c')), /^f\.c has no main function/);
  });

  it('says how to get a compiler, and why the one there is no use', async () => {
    const at = folderOf(lab);
    const PATH = scratch();
    const message = () => withEnvironment({ PATH, CC: '' }, async () => (await failure(at('src/main.c'))).message);
    assert.match(
      await message(),
      /^No C compiler for x86-64 Linux was found on PATH\..*--install-zig.*apt install gcc/,
    );
    writeFileSync(path.join(PATH, 'gcc'), '#!/bin/sh\necho arm64-apple-darwin24\n', { mode: 0o755 });
    assert.match(await message(), /gcc compiles for arm64-apple-darwin24/);
  });

  it('says when the cache cannot be written', async () => {
    const at = folderOf(lab);
    const error = await withEnvironment({ COROSCOPE_CACHE: at('Makefile') }, () => failure(at('src/main.c')));
    assert.match(error.message, /Set COROSCOPE_CACHE/);
  });

  it('builds through a linked folder', async () => {
    const link = path.join(scratch(), 'link');
    symlinkSync(folderOf(lab)(), link);
    assert.equal((await build(path.join(link, 'src/main.c'))).prints, '42');
  });
});

describe('the cache folder', () => {
  it("follows each system's convention", () => {
    assert.equal(cacheRoot('linux', {}, '/home/a'), '/home/a/.cache/coroscope');
    assert.equal(cacheRoot('linux', { XDG_CACHE_HOME: '/x' }, '/home/a'), '/x/coroscope');
    assert.equal(cacheRoot('darwin', {}, '/Users/a'), '/Users/a/Library/Caches/coroscope');
    assert.equal(cacheRoot('win32', {}, 'C:\\Users\\a'), 'C:\\Users\\a\\AppData\\Local\\coroscope');
  });
});
