import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { buildTarget } from '../../src/build';
import { needs } from '../support/tools';
import { folderOf, withEnvironment } from './folders';

async function printed(target, options = {}) {
  return execFileSync((await buildTarget(target, options)).executable, { encoding: 'utf8' });
}

describe('compile_commands.json', () => {
  needs('gcc');
  const files = {
    Makefile: 'CFLAGS = -DNAME=\\"make\\" -DBASE=0 -Ia',
    'a/config.h': '#define SIZE 1\nint f(void);',
    'b/config.h': '#define SIZE 2\nint f(void);',
    'src/main.c': '#include <stdio.h>\n#include <config.h>\nint main() { printf("%s %d %d", NAME, SIZE, f()); }',
    'lib/one.c': 'int f(void) { return BASE + 1; }',
    'lib/other.c': 'int f(void) { return BASE + 5; }',
  };
  const commandsFor = (root) => [
    {
      directory: `${root}/build`,
      file: `${root}/src/main.c`,
      command: 'cc -O3 -Werror -fplugin=./x.so "-DNAME=\\"a b\\"" -I ../b -o main.o -c ../src/main.c',
    },
    { directory: root, file: 'lib/other.c', arguments: ['cc', '-D', 'BASE=10', '-c', 'lib/other.c'] },
  ];

  it('gives each file its flags and picks among copies, over the Makefile and under compilerFlags', async () => {
    const at = folderOf({ ...files, 'build/compile_commands.json': '[]' });
    assert.equal(await printed(at('src/main.c')), 'make 1 1');
    writeFileSync(at('build/compile_commands.json'), `\uFEFF${JSON.stringify(commandsFor(at()))}`);
    assert.equal(await printed(at('src/main.c')), 'a b 2 15');
    const compilerFlags = ['-UBASE', '-DBASE=20', '-I', 'a'];
    assert.equal(await printed('src/main.c', { baseFolder: at(), compilerFlags }), 'a b 1 25');
  });

  for (const root of ['/home/ta/old lab', 'C:\\Users\\ta\\lab']) {
    it(`serves a folder that has come from ${root}`, async () => {
      const at = folderOf({ ...files, 'compile_commands.json': JSON.stringify(commandsFor(root)) });
      assert.equal(await printed(at('src/main.c')), 'a b 2 15');
    });
  }

  it('is not taken for another file of the same name', async () => {
    const commands = JSON.stringify([{ directory: '/old/one', file: 'main.c', command: 'cc -DONE main.c' }]);
    const main = '#include <stdio.h>\nint main() {\n#ifdef ONE\nprintf("one");\n#endif\n}';
    const at = folderOf({ 'compile_commands.json': commands, 'main.c': main, 'one/main.c': main, 'two/main.c': main });
    const outputs = await Promise.all(['main.c', 'one/main.c', 'two/main.c'].map((file) => printed(at(file))));
    assert.deepEqual(outputs, ['', 'one', '']);
  });

  it('is ignored, with a notice, if it is damaged', async () => {
    const at = folderOf({ ...files, 'compile_commands.json': '[{"file": 1}]' });
    const notices = [];
    assert.equal(await printed(at('src/main.c'), { onNotice: (text) => notices.push(text) }), 'make 1 1');
    assert.match(notices.join(), /^\S+compile_commands\.json was ignored \(it is not a list of commands\)/);
  });
});

describe('layouts of a lab', () => {
  needs('gcc', 'clang-19', 'clang++-19');

  it('builds a shared library into its test, though both define main and a variable', async () => {
    const at = folderOf({
      Makefile: 'CFLAGS += -DSTEP=2\n$(NAME)-64.so:\n\tgcc -fPIC -shared $(CFLAGS) $(SRCS) -o $@\n',
      'libco/Makefile': 'CFLAGS += -DFIRST=40\ninclude ../Makefile\n',
      'libco/co.h': 'int co_count(void);',
      'libco/co.c': '#include "co.h"\nint total;\nint co_count(void) { return total + FIRST + STEP; }\nint main() {}',
      'libco/tests/Makefile': 'test:\n\tgcc -I.. -L.. main.c -lco-64\n',
      'libco/tests/main.c':
        '#include <stdio.h>\n#include <co.h>\nint total = 100;\nint main() { printf("%d", co_count()); }',
    });
    assert.equal(await printed(at('libco/tests/main.c')), '142');
  });

  it("links the Makefile's libraries only for a program that needs them", async () => {
    const main = '#include <resolv.h>\nint main() { printf("%u", ns_get16((const unsigned char *)"\\1\\2")); }';
    assert.equal(await printed(folderOf({ Makefile: 'LDLIBS = -lresolv', 'main.c': main })('main.c')), '258');
    assert.equal(await printed(folderOf({ Makefile: 'LDLIBS = -lgone', 'main.c': 'int main() {}' })('main.c')), '');
  });

  it('optimises as the Makefile does only a file whose inline assembly returns after moving rsp', async () => {
    const level = '#ifndef __OPTIMIZE__\n#define __OPTIMIZE__ 0\n#endif\n';
    const file = (name, code) =>
      `${level}void ${name}_switch(void *s) { asm volatile("movq %0, %%rsp; ${code} *%%rdx" :: "r"(s)); }\n` +
      `int ${name}(void) { return __OPTIMIZE__; }`;
    const at = folderOf({
      Makefile: 'CFLAGS = -O1',
      'a.c': file('a', 'call'),
      'b.c': file('b', 'jmp'),
      'main.c': `#include <stdio.h>\n${level}int a(void);\nint b(void);\nint main() { printf("%d%d%d", a(), b(), __OPTIMIZE__); }`,
    });
    assert.equal(await printed(at('main.c')), '100');
    assert.equal(await printed(at('main.c'), { compilerFlags: ['-O0'] }), '000');
  });

  it('forces a header in, from its path or from the include folders', async () => {
    const at = folderOf({
      Makefile: 'CFLAGS = -include stdio.h -include inc/a.h',
      'inc/a.h': '#define A EOF',
      'inc/b.h': '#define B 2',
      'main.c': 'int main() { printf("%d", A * B); }',
    });
    assert.equal(await printed('main.c', { baseFolder: at(), compilerFlags: ['-Iinc', '-include', 'b.h'] }), '-2');
  });

  it('lets clang accept what gcc only warns of', async () => {
    const main = 'void f(int *p) {}\nint main() { void (*g)(void) = f; long n = "x"; printf("ok"); }';
    assert.equal(
      await withEnvironment({ CC: 'clang-19' }, () => printed(folderOf({ 'main.c': main })('main.c'))),
      'ok',
    );
  });
});
