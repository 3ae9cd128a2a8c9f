import assert from 'node:assert/strict';
import { win32 } from 'node:path';
import { splitCommand } from '../../src/build/command-line';
import { parseDependencies, parseDiagnostics } from '../../src/build/diagnostics';
import { commonSuffix, contains, placesOnPath } from '../../src/build/paths';
import { linksStatically } from '../../src/build/toolchain';
import { npmCommand, zigPackageFor } from '../../src/build/zig-install';
import { mapSourceFile } from '../../src/debugger/code/source-paths';
import { completeSettings } from '../../src/extension/settings';

describe('Windows and macOS', () => {
  it('spells a drive one way, whichever way the settings do', () => {
    const settings = { program: 'C:/我的 lab/main.c', sources: ['lib\\a.c'], sourceFileMap: { '/lab': 'src' } };
    const { program, sources, cwd, sourceFileMap } = completeSettings(settings, 'C:\\我的 lab', win32);
    assert.deepEqual(
      [program, sources, cwd, sourceFileMap],
      ['c:\\我的 lab\\main.c', ['c:\\我的 lab\\lib\\a.c'], 'c:\\我的 lab', { '/lab': 'c:\\我的 lab\\src' }],
    );
    assert.ok(contains('c:\\lab', 'C:\\Lab\\main.c', win32));
    assert.ok(!contains('c:\\lab', 'd:\\lab\\main.c', win32));
  });

  it('compares names as the system does', () => {
    const likeness = (platform) => commonSuffix('C:\\Lab\\main.c', 'c:/lab/main.c', platform);
    assert.deepEqual(['win32', 'darwin', 'linux'].map(likeness), [3, 3, 1]);
  });

  it('maps source folders in both directions', () => {
    assert.equal(mapSourceFile('/home/ta/src/a.c', { '/home/ta': '.' }, 'D:\\lab', 'win32'), 'd:\\lab\\src\\a.c');
    assert.equal(mapSourceFile('C:/lab/src/a.c', { 'c:\\lab': '/lab' }, '/', 'linux'), '/lab/src/a.c');
    assert.equal(mapSourceFile('C:/lab/a.c', {}, 'c:\\lab', 'win32'), 'c:\\lab\\a.c');
    assert.equal(mapSourceFile('/Users/TA/a.c', { '/users/ta': '/lab' }, '/', 'darwin'), '/lab/a.c');
  });

  it("reads a compiler's and a linker's messages, and its list of headers", () => {
    const output = [
      'C:\\my lab\\src/../inc/a.h:3:7: error: no such thing',
      'ld.lld: error: undefined symbol: two',
      '>>> referenced by main.c:4 (C:\\my lab\\src\\main.c:4)',
    ];
    const places = parseDiagnostics(output.join('\r\n'), 'c:\\my lab', win32).map(({ file, line }) => [file, line]);
    assert.deepEqual(places, [
      ['c:\\my lab\\inc\\a.h', 3],
      ['c:\\my lab\\src\\main.c', 4],
    ]);
    const rule = 'object: C:\\my\\ lab\\main.c \\\r\n  inc\\a.h\r\n';
    assert.deepEqual(parseDependencies(rule, 'c:\\my lab', win32), ['c:\\my lab\\main.c', 'c:\\my lab\\inc\\a.h']);
  });

  it('keeps the backslashes of a Windows command', () => {
    const words = splitCommand('C:\\gcc.exe -I"C:\\my lab\\inc" -DA=\\"x\\"', true);
    assert.deepEqual(words, ['C:\\gcc.exe', '-IC:\\my lab\\inc', '-DA="x"']);
  });

  it('looks for executables on PATH, but not in the current folder', () => {
    const places = placesOnPath('zig', 'win32', 'C:\\a;.;"C:\\Program Files\\z"');
    assert.deepEqual(places, ['C:\\a\\zig.exe', 'C:\\Program Files\\z\\zig.exe']);
  });

  it('runs npm with no shell, for the package of the host', () => {
    const find = (name) => ({ 'npm.cmd': ['C:\\node\\npm.cmd'], node: ['C:\\node\\node.exe'] })[name] ?? [];
    const command = npmCommand('win32', find, () => true);
    assert.deepEqual(command, ['C:\\node\\node.exe', 'C:\\node\\node_modules\\npm\\bin\\npm-cli.js']);
    assert.equal(zigPackageFor('darwin', 'arm64'), '@zigc/darwin-arm64');
    assert.equal(zigPackageFor('linux', 'riscv64'), undefined);
  });

  it("links a cross compiler's program statically", () => {
    const compiler = { target: 'x86_64-linux-gnu' };
    assert.equal(linksStatically(compiler, 'linux', 'x64'), false);
    assert.equal(linksStatically(compiler, 'linux', 'arm64'), true);
    assert.equal(linksStatically(compiler, 'darwin', 'x64'), true);
  });
});
