import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { toBytes } from '../../src/binary/bytes';
import { stripped } from '../../src/binary/model/types';
import { Module } from '../../src/binary/module';
import { ModuleSet } from '../../src/binary/module-set';
import { compileText } from '../support/programs';
import { needs } from '../support/tools';
import { askGdb, builds, frameWith, load, program, tool } from './support';

const BIAS = 0x555555554000n;
const names = (items) => items.map(({ name }) => name);

describe('types and names', () => {
  needs('gcc', 'g++', 'clang++-19', 'gdb', 'objdump');

  const variants = ['g++ -O0 -gdwarf-2', 'g++ -O0 -gdwarf-4 -fdebug-types-section', 'g++ -O0 -g -gdwarf64 -gz'];
  for (const build of [...builds.slice(0, 4), 'clang++-19 -O0 -gdwarf-5', ...variants]) {
    describe(build, () => {
      let module, debug;
      before(() => ({ debug } = module = load(program(build), BIAS)));
      const addressOf = (name, pc) => debug.findVariable(name, pc).locate(frameWith()).address;
      const typeOf = (name) => debug.findVariable(name).type;
      const inside = (name) => debug.functionsNamed(name)[0].bodyStart;

      it('lays out classes as gdb does', () => {
        const expected = askGdb(module.path, 'layouts', ['Flags', 'Pair', 'geo::Shape', 'geo::Base']);
        for (const name of Object.keys(expected)) {
          const { size, bases, members } = debug.findType(name);
          const fields = [
            ...bases.filter((base) => !base.virtual).map((base) => [base.type.qualifiedName, base.offset * 8, 0]),
            ...members.map(({ name, offset, bits }) => [
              name ?? null,
              offset * 8 + (bits?.offset ?? 0),
              bits?.size ?? 0,
            ]),
          ];
          assert.deepEqual({ size, fields }, expected[name]);
        }
      });

      it('describes a class', () => {
        const shape = debug.findType('class geo::Shape');
        const grid = shape.members.at(-1).type;
        assert.deepEqual([grid.count, grid.element.count, grid.size], [2, 3, 48]);
        assert.equal(grid.element.element.qualifiedName, 'geo::Shape::Length');
        assert.deepEqual(
          shape.members.slice(1).map(({ access }) => access),
          ['private', 'public'],
        );
        assert.deepEqual(names(shape.staticMembers), ['count', 'sides']);
        const area = shape.methods.find(({ name }) => name === 'area');
        assert.deepEqual([area.virtual, area.type.hasThis, area.type.returns.name], [true, true, 'int']);
        assert.deepEqual(area.definitions, debug.functionsNamed('Shape::area'));
      });

      it('finds a virtual base through the vtable', () => {
        const memory = new Map([
          [0x1000n, 0x5000n],
          [0x5000n - 24n, 64n],
        ]);
        const frame = frameWith({ readMemory: (address, size) => toBytes(memory.get(address), size) });
        const base = debug.findType('geo::Shape').bases.find(({ virtual }) => virtual);
        assert.deepEqual(base.locate(0x1000n, frame), { kind: 'memory', address: 0x1040n });
      });

      it('describes templates, enums and pointers', () => {
        const box = debug.findType('Box<unsigned long const*, 3, char, bool>');
        assert.equal(box, typeOf('box'));
        if (!build.includes('dwarf-2')) {
          assert.deepEqual(
            box.templateArguments.map(({ type, value }) => value ?? type.name ?? type.kind),
            ['pointer', 3n, 'char', 'bool'],
          );
        }
        assert.deepEqual(
          typeOf('colour').enumerators.map(({ value }) => value),
          [0n, 200n, -3n],
        );
        assert.equal(debug.findEnumerator('geo::Wide::top').value, 2n ** 64n - 1n);
        assert.equal(debug.findEnumerator('blue', inside('Shape::area')).value, -3n);
        assert.equal(debug.findEnumerator('blue'), undefined);
        assert.deepEqual([typeOf('data_member').size, typeOf('method_member').size], [8, 16]);
        assert.equal(typeOf('callback').target.variadic, true);
        assert.deepEqual(names(stripped(typeOf('opaque').target).members), ['secret']);
      });

      it('finds variables as C++ would', () => {
        const symbol = (name) => module.symbolsNamed(name)[0].address;
        assert.equal(addressOf('geo::Shape::count'), symbol('_ZN3geo5Shape5countE'));
        assert.equal(addressOf('count', inside('Shape::area')), symbol('geo::Shape::count'));
        assert.equal(debug.findVariable('count', inside('main')), undefined);
        assert.equal(addressOf('geo::versioned'), symbol('geo::v1::versioned'));
        assert.equal(addressOf('::anonymous'), symbol('_ZN12_GLOBAL__N_19anonymousE'));
        assert.equal(addressOf('sum::calls'), symbol('_ZZ3sumiE5calls'));
        assert.equal(addressOf('defined_elsewhere', inside('main')), symbol('defined_elsewhere'));
        const initial = (address) => module.elf.bytesAt(address - BIAS)[0];
        assert.deepEqual(
          ['main', 'scale'].map((name) => initial(addressOf('same_name', inside(name)))),
          [1, 2],
        );
        assert.equal(Buffer.from(debug.findVariable('geo::Shape::sides').locate(frameWith()).bytes).readInt32LE(), -4);
        const frame = frameWith({ threadLocal: (offset, bias) => bias + 0x100n + offset });
        assert.equal(debug.findVariable('per_thread').locate(frame).address, BIAS + 0x100n + symbol('per_thread'));
        assert.deepEqual(names(debug.globals(inside('scale'))).sort(), ['defined_elsewhere', 'same_name']);
        assert.deepEqual(debug.namesStartingWith('geo::Shape::a', 'function'), ['geo::Shape::area']);
      });
    });
  }

  it("locates a library's variable at the program's copy of it", () => {
    const library = compileText('gcc', 'lib.c', 'int shared = 1; int get(void) { return shared; }', [
      '-g',
      '-shared',
      '-fPIC',
    ]);
    const main = compileText('gcc', 'main.c', 'extern int shared; int main(void) { return shared; }', ['-g', library]);
    const modules = new ModuleSet();
    modules.add(load(main, BIAS));
    modules.add(load(library, 0x7f0000000000n));
    const { address } = modules.findVariable('shared', modules.functionsNamed('get')[0].entry).locate(frameWith());
    const copy = /^(\w+) R_X86_64_COPY +shared/m.exec(tool('objdump', ['-R', main]))[1];
    assert.equal(address, BIAS + BigInt(`0x${copy}`));
  });

  it("keeps C's tags apart from its typedefs, and nests no names", () => {
    const source = 'struct node { struct inner { char c; } in; } a; typedef long node; node b; int main(void) {}';
    const { debug } = load(compileText('gcc', 'main.c', source, ['-g']));
    assert.deepEqual(
      ['node', 'struct node', 'struct inner'].map((name) => debug.findType(name).size),
      [8, 1, 1],
    );
  });

  it('finds variables after link-time optimisation', () => {
    const module = load(program('g++ -O2 -g -flto'));
    const [main] = module.debug.functionsNamed('main');
    for (const name of ['sink', 'sum::calls']) {
      assert.equal(
        module.debug.findVariable(name, main.entry).locate(frameWith()).address,
        module.symbolsNamed(name)[0].address,
      );
    }
  });

  it('reads a separate debug file', () => {
    const file = program(builds[0]);
    tool('objcopy', ['--only-keep-debug', file, `${file}.debug`]);
    tool('objcopy', ['--strip-all', `--add-gnu-debuglink=${file}.debug`, file, `${file}.bare`]);
    const bare = load(`${file}.bare`);
    assert.deepEqual(
      [bare.debug.isEmpty, bare.debug.functionsNamed('main'), bare.elf.debugLink.name],
      [true, [], 'program.debug'],
    );
    const joined = new Module(bare.path, bare.elf, BIAS, readFileSync(`${file}.debug`));
    assert.equal(joined.symbolAt(joined.debug.functionsNamed('sum')[0].entry).symbol.demangled, 'sum(int)');
  });
});
