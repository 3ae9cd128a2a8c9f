import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import path from 'node:path';
import { hex } from '../../src/binary/address';
import { resolvePath } from '../../src/binary/dwarf/line-table';
import { lineOf } from '../support/programs';
import { needs } from '../support/tools';
import { askGdb, builds, fixture, load, program, tool } from './support';

describe('lines and functions', () => {
  needs('g++', 'clang++-19', 'readelf', 'gdb', 'llvm-symbolizer-19');

  for (const build of builds) {
    describe(build, () => {
      it('has the rows that readelf decodes', () => {
        const file = program(build);
        const module = load(file);
        const ours = new Set(
          module.debug
            .linesIn(module.range)
            .map((row) => `${path.basename(row.file)} ${row.line} ${hex(row.start)} ${row.isStatement}`),
        );
        const text = tool('readelf', ['-W', '--debug-dump=decodedline', file]);
        const rows = [...text.matchAll(/^(\S+) +(\d+|-) +(0x\w+|0)\b.*?(x?)$/gm)];
        const theirs = rows
          .filter(
            ([, , line, address], i) =>
              line !== '-' &&
              module.elf.sectionAt(BigInt(address))?.name === '.text' &&
              rows.slice(i).find((row) => row[2] === '-')[3] !== address,
          )
          .map(
            ([, name, line, address, statement]) => `${path.basename(name)} ${line} ${address} ${statement === 'x'}`,
          );
        assert.ok(theirs.length > 80);
        assert.deepEqual(ours, new Set(theirs));
      });

      it('has the chains of inlined calls that llvm-symbolizer finds', () => {
        const file = program(build);
        const { debug, range } = load(file);
        const addresses = debug
          .linesIn(range)
          .filter((row) => !row.file.endsWith('.S'))
          .map((row) => row.end - 1n)
          .filter((pc) => /^(?!virtual thunk)./.test(debug.functionsAt(pc)[0]?.name ?? ''));
        assert.ok(addresses.length > 80);
        const output = tool(
          'llvm-symbolizer-19',
          ['--output-style=JSON', '--functions=short', '-e', file],
          addresses.map((pc) => hex(pc)).join('\n'),
        );
        for (const { Address, Symbol } of output
          .trim()
          .split('\n')
          .map((line) => JSON.parse(line))) {
          const whole = debug.functionsAt(BigInt(Address));
          // Only gcc's ranges are stretched, and only over a line of the copy itself.
          const stretched = build.startsWith('g++') && whole.length > Symbol.length;
          if (stretched) assert.equal(debug.lineAt(BigInt(Address)).file, whole[0].declaredAt.file);
          const chain = stretched ? whole.slice(1) : whole;
          assert.deepEqual(
            chain.map(({ name }) => name),
            Symbol.map(({ FunctionName }) => FunctionName),
            Address,
          );
          assert.deepEqual(
            chain.slice(0, -1).map(({ calledAt }) => calledAt),
            Symbol.slice(1).map(({ FileName, Line, Column }) => ({ file: FileName, line: Line, column: Column })),
          );
        }
      });

      it('puts breakpoints where gdb does', () => {
        const file = program(build);
        const { debug } = load(file);
        const ours = {};
        const sorted = (addresses) => [...new Set(addresses.map(Number))].sort((a, b) => a - b);
        for (const name of ['program.cpp', 'other.cpp', 'shared.h', 'labels.S']) {
          readFileSync(fixture(name), 'utf8')
            .split('\n')
            .forEach((_, index) => {
              const sites = debug.breakpointSites(fixture(name), index + 1);
              if (sites.length > 0) ours[`${name}:${index + 1}`] = sorted(sites.map(({ address }) => address));
            });
        }
        for (const name of [
          'main',
          'twice',
          'larger',
          'consume',
          'consume(double)',
          'Base::area',
          'geo::Shape::operator<',
          'sum',
        ]) {
          ours[name] = sorted(debug.functionsNamed(name).map(({ bodyStart }) => bodyStart));
        }
        if (build.startsWith('g++ -O2')) {
          // gdb 13 loses a statement that shares its address with a header's line, and ignores a copy's stated entry.
          for (const marker of ['in loop', 'call of inlined'])
            delete ours[`program.cpp:${lineOf(fixture('program.cpp'), marker)}`];
          assert.deepEqual(ours.twice, ours[`shared.h:${lineOf(fixture('shared.h'), 'inlined line')}`]);
          delete ours.twice;
          // It binds to one copy of a statement that the optimiser has made twice.
          delete ours[`program.cpp:${lineOf(fixture('program.cpp'), 'for (int i = 0; i < length')}`];
        }
        if (build.startsWith('clang++-19 -O2')) {
          // gdb passes over an inlined call at the start of a line, since clang gives it no row.
          const startsCall = (address) => debug.functionsAt(BigInt(address))[0]?.entry === BigInt(address);
          const isInlined = (address) => debug.functionsAt(BigInt(address)).length > 1 && startsCall(address);
          for (const key of Object.keys(ours))
            if (key.startsWith('program.cpp:') && ours[key].some(isInlined)) delete ours[key];
        }
        assert.ok(Object.keys(ours).length > 120);
        assert.deepEqual(ours, askGdb(file, 'breakpoints', Object.keys(ours)));
      });
    });
  }

  it('gives the line of a call to the caller, and binds to every inlined copy', () => {
    const { debug } = load(program(builds[1]), 0x7f0000000000n);
    const sitesAt = (name, marker) => debug.breakpointSites(fixture(name), lineOf(fixture(name), marker));
    assert.deepEqual(
      [...new Set(sitesAt('program.cpp', 'call of inlined').map((site) => site.function.name))],
      ['main'],
    );
    const callers = sitesAt('shared.h', 'inlined line').map((site) => site.function.inlinedInto.name);
    assert.deepEqual(callers.sort(), ['main', 'scale', 'sum']);
  });

  it('resolves paths from a Windows compiler', () => {
    assert.equal(resolvePath('C:\\lab\\build', '..\\src\\a.cpp'), 'C:/lab/src/a.cpp');
    assert.equal(resolvePath('C:\\lab', 'D:\\lib\\a.h'), 'D:/lib/a.h');
  });
});
