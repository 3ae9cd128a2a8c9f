import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import path from 'node:path';
import { ElfFile } from '../../src/binary/elf/file';
import { compileText } from '../support/programs';
import { needs } from '../support/tools';

const source = `#include <stdio.h>
#include <string.h>
__thread int per_thread = 4;
int main(int argc, char **argv) { printf("%zu", strlen(argv[0])); return puts("x") + per_thread; }`;

const builds = new Map();
function build(...flags) {
  const key = flags.join();
  const labels = path.join(__dirname, 'fixtures/labels.S');
  if (!builds.has(key)) builds.set(key, compileText('gcc', 'main.c', source, ['-g', labels, ...flags]));
  return builds.get(key);
}
const open = (file) => new ElfFile(readFileSync(file), file);
const tool = (name, ...args) => execFileSync(name, args, { encoding: 'utf8', maxBuffer: 1 << 28 });

describe('ELF files', () => {
  needs('gcc', 'readelf', 'objdump');

  for (const flags of [[], ['-static'], ['-fcf-protection', '-Wl,-z,ibtplt']]) {
    it(`agrees with readelf on a program built with [${flags}]`, () => {
      const file = build(...flags);
      const elf = open(file);
      const text = tool('readelf', '-hlnsW', file);
      assert.equal(elf.entry, BigInt(/Entry point address: +(\w+)/.exec(text)[1]));
      assert.equal(elf.interpreter, /interpreter: (.*)]/.exec(text)?.[1]);
      assert.equal(elf.buildId, /Build ID: (\w+)/.exec(text)[1]);
      assert.deepEqual(
        elf.loadSegments.map((s) => [s.offset, Number(s.address), s.fileSize, s.memorySize]),
        [...text.matchAll(/LOAD +(\w+) (\w+) \w+ (\w+) (\w+)/g)].map((match) => match.slice(1).map(Number)),
      );
      const kinds = { FUNC: 'function', OBJECT: 'object', TLS: 'tls', IFUNC: 'ifunc' };
      const rows = [...text.matchAll(/: (\w{16}) +(\w+) (FUNC|OBJECT|TLS|IFUNC) +\w+ +\w+ +\d+ ([^@\s]+)/g)];
      assert.ok(rows.length > 10);
      for (const [, value, size, type, name] of rows) {
        const symbol = elf.symbols.named(name).find(({ address }) => address === BigInt(`0x${value}`));
        assert.equal(symbol?.kind, kinds[type], name);
        if (Number(size) === 0 || type === 'TLS') continue;
        assert.equal(symbol.size, Number(size), name);
        assert.equal(elf.symbols.at(symbol.address)?.address, symbol.address, name);
      }
    });

    it(`names the PLT stubs that objdump finds, with [${flags}]`, () => {
      const file = build(...flags);
      const { symbols } = open(file);
      if (flags.includes('-static')) return assert.equal(symbols.named('strlen@plt').length, 1);
      const stubs = [...tool('objdump', '-d', file).matchAll(/^(\w+) <(\w+@plt)>:/gm)];
      assert.ok(stubs.length >= 4);
      for (const [, address, name] of stubs) assert.equal(symbols.at(BigInt(`0x${address}`) + 5n)?.name, name);
    });
  }

  it('extends a bare label to the next symbol, but not over a sized function', () => {
    const { symbols } = open(build());
    const [label] = symbols.named('bare_label');
    assert.deepEqual([label.kind, label.size, label.sized], ['label', 8, false]);
    assert.equal(symbols.at(label.address + 7n), label);
    assert.equal(symbols.at(symbols.named('inner_loop')[0].address).name, 'sized_function');
  });

  it('prefers the well-known alias', () => {
    const { symbols } = open(build('-static'));
    assert.equal(symbols.at(symbols.named('__libc_malloc')[0].address).name, 'malloc');
  });

  it('decompresses sections', () => {
    const [plain, compressed] = [build(), build('-gz')].map((file) => open(file).sectionReader('.debug_abbrev'));
    assert.ok(open(build('-gz')).section('.debug_abbrev').size < plain.end);
    assert.deepEqual(compressed.slice(compressed.end), plain.slice(plain.end));
  });

  const patched = (offset, values) => (bytes) => bytes.fill(Buffer.from(values), offset, offset + values.length);
  const refusals = [
    [() => Buffer.alloc(0), /is empty/],
    [() => Buffer.from('hello'), /not an ELF file/],
    [() => Buffer.from('#!/bin/sh\n'), /a script/],
    [() => Buffer.from('MZ\x90'), /Windows.*x86_64-linux/],
    [() => Buffer.from('cffaedfe0c000001', 'hex'), /Mach-O.*x86_64-linux/],
    [(bytes) => bytes.subarray(0, 30), /truncated/],
    [(bytes) => bytes.subarray(0, bytes.length - 1), /truncated/],
    [patched(4, [1]), /32-bit.*-m64/],
    [patched(5, [2]), /big-endian/],
    [patched(18, [183, 0]), /AArch64.*x86_64-linux/],
    [patched(16, [1, 0]), /object file.*without -c/],
  ];
  for (const [damage, message] of refusals) {
    it(`refuses with ${message}`, () => {
      assert.throws(() => new ElfFile(damage(readFileSync(build())), 'a.out'), { name: 'BinaryError', message });
    });
  }
});
