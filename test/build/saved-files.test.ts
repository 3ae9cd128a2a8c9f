import assert from 'node:assert/strict';
import { execFileSync, spawnSync } from 'node:child_process';
import { cpSync, mkdirSync, readdirSync, renameSync, symlinkSync, utimesSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import iconv from 'iconv-lite';
import { buildTarget, programsIn, programsUsing } from '../../src/build';
import { cli, scratch } from '../support/programs';
import { needs } from '../support/tools';
import { folderOf, withEnvironment } from './folders';

// In GBK the second byte of 癨 is a backslash, which would join the next line to the comment.
const lab = {
  'inc/value.h': '#pragma once\n// 癨\n#define VALUE 40\nint two(void);\n',
  'lib/two.S': '.global two\ntwo:\n  movl $2, %eax  // 两个\n  ret\n',
  'src/main.c':
    '#include <stdio.h>\n#include "../inc/value.h"\n#include "value.h"\nint main() {\n' +
    '  printf("结果 %d %s\\n", VALUE + two(), __FILE__);\n}\n',
};

const forms = {
  'CRLF and a byte-order mark': (text) => `\uFEFF${text.replaceAll('\n', '\r\n')}`,
  'GBK and no last newline': (text) => iconv.encode(text.trimEnd(), 'gbk'),
  'UTF-16': (text) => iconv.encode(text.replaceAll('\n', '\r\n'), 'utf16'),
};

const saved = (form, files = lab) =>
  Object.fromEntries(Object.entries(files).map(([name, text]) => [name, form(text)]));

function debug(cwd, target, commands, options: string[] = []) {
  const words = [cli, 'debug', '--batch', ...options, ...commands.flatMap((command) => ['-ex', command]), target];
  return spawnSync(process.execPath, words, { cwd, encoding: 'utf8' });
}

describe('files as people save them', () => {
  needs('gcc', 'clang-19');

  for (const [name, form] of Object.entries(forms)) {
    it(`build, stop and list the same with ${name}, and .s for .S`, () => {
      const { 'lib/two.S': two, ...rest } = lab;
      const at = folderOf(saved(form, { ...rest, 'lib/two.s': two }), `协程 "实验" it's`);
      const before = readdirSync(at(), { recursive: true });
      const { stdout, stderr } = debug(at(), 'src/main.c', ['break two.s:3', 'run', 'up', 'continue']);
      assert.equal(stderr, '');
      assert.match(stdout, /at lib\/two\.s:3\n3\t {2}movl \$2, %eax {2}\/\/ 两个\n/);
      assert.match(stdout, /at src\/main\.c:5\n5\t {2}printf\("结果/);
      assert.ok(stdout.includes(`结果 42 ${at('src/main.c')}\n`), stdout);
      assert.deepEqual(readdirSync(at(), { recursive: true }), before);
    });
  }

  for (const compiler of ['gcc', 'clang-19']) {
    it(`get errors from ${compiler} on their own lines, and are rebuilt when they change`, () =>
      withEnvironment({ CC: compiler }, async () => {
        const at = folderOf(saved(forms['UTF-16']));
        const { executable } = await buildTarget(at('src/main.c'));
        const lines = execFileSync('readelf', ['--debug-dump=info,rawline', executable], { encoding: 'utf8' });
        assert.ok(!lines.includes(process.env.COROSCOPE_CACHE), 'debug information names the copy');
        assert.equal((await buildTarget(at('src/main.c'))).compiled, false);
        writeFileSync(at('inc/value.h'), forms['UTF-16'](`${lab['inc/value.h']}oops;;(\n`));
        const { diagnostics } = await buildTarget(at('src/main.c')).catch((error) => error);
        assert.deepEqual([diagnostics[0].file, diagnostics[0].line], [at('inc/value.h'), 5]);
      }));
  }

  it('are found through a link to a part of the project, and once despite a link in a circle', async () => {
    const at = folderOf(lab);
    const beside = scratch();
    const link = path.join(beside, 'link');
    cpSync(folderOf({ ...lab, 'inc/value.h': lab['inc/value.h'].replace('40', '50') })(), beside, {
      recursive: true,
      filter: (file) => !/(\.git|src)$/.test(file),
    });
    renameSync(path.join(beside, 'inc'), path.join(beside, 'another'));
    symlinkSync(at('src'), link);
    symlinkSync(at(), at('again'));
    assert.match(execFileSync((await buildTarget(path.join(link, 'main.c'))).executable).toString(), /结果 42 /);
    assert.deepEqual(programsIn(at()), [at('src/main.c')]);
    assert.deepEqual(programsUsing(at('lib/two.S')), [at('src/main.c')]);
  });

  it('are given as input with LF and in UTF-8, unless they are not text or that is turned off', () => {
    const main = '#include <stdio.h>\nint main() { for (int c; (c = getchar()) != EOF;) printf("%02x", c); puts(""); }';
    const at = folderOf({ 'main.c': main, text: iconv.encode('1\r\n二', 'utf16'), binary: '\x01\r\n' });
    const given = (...options) => debug(at(), 'main.c', ['run'], options).stdout.split('\n')[0];
    assert.equal(given('--stdin', 'text'), '310ae4ba8c');
    assert.equal(given('--stdin', 'text', '--raw-stdin'), 'fffe31000d000a008c4e');
    assert.equal(given('--stdin', 'binary'), '010d0a');
  });
});

describe('a program that was built elsewhere', () => {
  needs('gcc');
  const sources = {
    'src/main.c': 'int a(void), b(void);\nint main() { return a() + b(); }\n',
    'a/util.c': 'int a(void) { return 1; }\n',
    'b/util.c': 'int b(void) { return 2; }\n',
  };
  let program;
  before(() => {
    const at = folderOf(sources);
    program = path.join(scratch(), 'program');
    const flags = ['-g', `-fdebug-prefix-map=${at()}=/home/ta/lab`];
    execFileSync('gcc', [...flags, ...Object.keys(sources).map(at), '-o', program], { cwd: at() });
    const later = new Date(Date.now() + 3_600_000);
    utimesSync(program, later, later);
  });
  const stopIn = (name, at, options = []) => debug(at(), program, [`break ${name}`, 'run'], options);

  it('finds a unique match anywhere in the workspace', () => {
    const at = folderOf({ 'week 3/handed in/main.c': sources['src/main.c'] });
    const { stdout, stderr } = stopIn('main', at);
    assert.match(stdout, /at week 3\/handed in\/main\.c:2\n2\tint main/);
    assert.equal(stderr, '');
  });

  it('does not guess between two matches, until sourceFileMap decides', () => {
    const at = folderOf({ 'x/main.c': '\n// x\n', 'y/main.c': '\n// y\n' });
    assert.match(stopIn('main', at).stdout, /main\.c: No such file/);
    assert.match(stopIn('main', at, ['--source-file-map', '/home/ta/lab/src=y']).stdout, /2\t\/\/ y/);
  });

  it('does not let one file stand for two', () => {
    const at = folderOf({ 'util.c': sources['a/util.c'] });
    assert.match(stopIn('b', at).stdout, /util\.c: No such file/);
    mkdirSync(at('old/a'), { recursive: true });
    renameSync(at('util.c'), at('old/a/util.c'));
    assert.match(stopIn('a', at).stdout, /1\tint a/);
    assert.match(stopIn('b', at).stdout, /util\.c: No such file/);
  });

  it('warns of a source that is newer', () => {
    const at = folderOf(sources);
    const later = new Date(Date.now() + 7_200_000);
    utimesSync(at('b/util.c'), later, later);
    assert.match(stopIn('main', at).stderr, /^Warning: the source is newer than program \(b\/util\.c\)/);
  });
});
