import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { BinaryError } from '../../src/binary/errors';
import { stripped } from '../../src/binary/model/types';
import { Module } from '../../src/binary/module';
import { seeded } from '../support/random';
import { needs } from '../support/tools';
import { builds, fixture, load, program, tool } from './support';

const ROUNDS = Number(process.env.COROSCOPE_MUTATIONS ?? 200);
const frameAt = (pc) => ({
  pc,
  register: () => 0x1000n,
  readMemory: (_, size) => new Uint8Array(size),
  cfa: () => 0x2000n,
});

/** Walks a type as a printer would, trusting that it ends. */
function walk(type, frame, throughPointer = true) {
  const plain = stripped(type);
  void [type.size, type.qualifiedName, plain.enumerators, plain.countIn?.(frame)];
  if (plain.kind === 'struct') {
    plain.bases.forEach((base) => base.locate(0n, frame));
    void [plain.templateArguments, plain.nestedTypes, plain.staticMembers, plain.methods.map((m) => m.definitions)];
  }
  const held = [...(plain.bases ?? []), ...(plain.members ?? [])].map((part) => part.type);
  for (const inner of [...held, ...(plain.parameters ?? []), plain.element, plain.returns])
    if (inner) walk(inner, frame, throughPointer);
  if (plain.target && throughPointer) walk(plain.target, frame, false);
}

/** Everything that a debugger might ask, as separate questions so that one error does not hide the rest. */
function questions(module, addresses) {
  const inspect = (variable, frame) => [
    variable.role,
    variable.declaredAt,
    variable.locate(frame),
    walk(variable.type, frame),
  ];
  return [
    () => [module.elf.interpreter, module.elf.buildId, module.elf.debugLink],
    () => module.symbols.map((symbol) => symbol.demangled),
    () => [module.debug.sourceFiles, module.debug.linesIn(module.range)],
    () => module.debug.breakpointSites(fixture('shared.h'), 1),
    () => module.debug.functionsNamed('consume(long)').map((copy) => copy.bodyStart),
    () => module.debug.globals().map((variable) => inspect(variable, frameAt(0n))),
    () => [module.debug.findType('geo::Shape'), module.debug.findEnumerator('geo::red', addresses[0])],
    ...addresses.flatMap((pc) => [
      () => [module.symbolAt(pc), module.unwind(frameAt(pc)), module.debug.lineAt(pc)],
      () =>
        module.debug.functionsAt(pc).forEach((scope) => {
          void [
            scope.qualifiedName,
            scope.calledAt,
            scope.owner,
            scope.templateArguments,
            walk(scope.type, frameAt(pc)),
          ];
          scope.callSites.forEach((site) => site.target(frameAt(pc)));
          const locals = scope.blocksAt(pc).flatMap((block) => block.variables);
          [...scope.parameters, ...locals].forEach((variable) => inspect(variable, frameAt(pc)));
        }),
    ]),
  ];
}

/** Gives whether `action` ended in a `BinaryError`. Any other error fails the test. */
function refuses(action) {
  try {
    action();
    return false;
  } catch (error) {
    if (!(error instanceof BinaryError)) throw error;
    assert.match(error.message, /^damaged/);
    return true;
  }
}

describe('damaged files', () => {
  needs('g++', 'clang++-19', 'readelf');

  for (const build of [builds[1], builds[3], builds[4]]) {
    it(`end in a result or a clear error, for ${build}`, () => {
      const { elf, debug, range } = load(program(build));
      const addresses = debug
        .linesIn(range)
        .map(({ start }) => start)
        .filter((_, i) => i % 8 === 0);
      const regions = [
        { offset: 0, size: 64 + 56 * elf.segments.length },
        { offset: elf.bytes.length - 64 * elf.sections.length, size: 64 * elf.sections.length },
        ...elf.sections.filter(({ name, size }) => size > 0 && /debug|eh_frame|sym|strtab|rela|plt|note/.test(name)),
        ...new Array(8).fill(elf.section('.debug_info')),
      ];
      const random = seeded(7);
      let refused = 0;
      for (let round = 0; round < ROUNDS; round++) {
        const bytes = Buffer.from(elf.bytes);
        const { offset, size } = random.pick(regions);
        for (let hits = 1 + random.below(4); hits > 0; hits--) {
          const at = offset + random.below(size);
          bytes.fill(
            random.pick([0, 0x80, 0xff, random.below(256), bytes[at] ^ 1]),
            at,
            Math.min(at + random.pick([1, 1, 1, 4, 8]), bytes.length),
          );
        }
        let module;
        const unreadable = refuses(() => (module = new Module('damaged', bytes, 0n)));
        if (unreadable || questions(module, addresses).map(refuses).includes(true)) refused++;
      }
      assert.ok(refused > ROUNDS / 10 && refused < ROUNDS, `${refused} were refused`);
    });
  }

  it('refuses a type that is made of itself', () => {
    const file = program(builds[0]);
    const { elf } = load(file);
    const info = elf.section('.debug_info').offset;
    const dump = tool('readelf', ['--debug-dump=info', file]);
    const attribute = String.raw`(?:(?!Abbrev)[^])*?<(\w+)> +DW_AT_type`;
    const cases = [
      new RegExp(String.raw`<(\w+)>: Abbrev Number: \d+ \(DW_TAG_typedef\)\n.*Length${attribute}`),
      new RegExp(
        String.raw`<(\w+)>: Abbrev Number: \d+ \(DW_TAG_class_type\)\n.*Shape[^]*?DW_TAG_inheritance${attribute}`,
      ),
    ];
    for (const pattern of cases) {
      const [, entry, reference] = pattern.exec(dump).map((text) => parseInt(text, 16));
      const bytes = readFileSync(file);
      bytes.writeUInt32LE(entry, info + reference);
      assert.throws(
        () => walk(new Module(file, bytes, 0n).debug.findType('geo::Shape'), frameAt(0n)),
        /made of itself/,
      );
    }
  });
});
