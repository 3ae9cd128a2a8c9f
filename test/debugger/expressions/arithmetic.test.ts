import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { ModuleSet } from '../../../src/binary/module-set';
import { createInspector } from '../../../src/debugger/expressions/inspector';
import { compileText } from '../../support/programs';
import { seeded } from '../../support/random';
import { needs } from '../../support/tools';

const INTEGERS = ['char', 'short', 'int', 'long', 'long long'].flatMap((name) => [name, `unsigned ${name}`]);
const FLOATS = ['float', 'double', 'long double'];
const COMPARISONS = ['<', '<=', '==', '!=', '>', '>=', '&&', '||'];

const noProcess = {
  pc: 0n,
  modules: new ModuleSet(),
  function: undefined,
  register: () => undefined,
  readMemory: () => undefined,
  writeMemory: () => false,
  writeRegister: () => false,
};

/** Makes expressions whose value C++ defines, given that signed overflow wraps. */
function generator(seed) {
  const { u64, below, pick } = seeded(seed);
  const magnitude = () => u64() >> BigInt(pick([1, 31, 32, 33, 48, 56, 60]));
  const integer = (depth) => {
    if (depth === 0) {
      const digits = pick([`${magnitude()}`, `0x${magnitude().toString(16)}`, `0${magnitude().toString(8)}`]);
      return below(8) ? digits + pick(['', '', 'u', 'l', 'UL', 'll']) : pick(["'a'", "'\\377'", 'true']);
    }
    const next = () => integer(below(depth));
    return pick([
      () => `${pick(['-', '~', '+', '!'])}(${next()})`,
      () => `(${pick([...INTEGERS, 'bool'])})(${next()})`,
      // No parentheses, so that precedence counts.
      () => `${next()} ${pick(['+', '-', '*', '&', '|', '^', ...COMPARISONS])} ${next()}`,
      () => `(${next()}) ${pick(['+', '-', '*'])} (${next()})`,
      // The divisor is never 0 or -1.
      () => `((${next()}) ${pick(['/', '%'])} ((${next()}) & ~1 | 2))`,
      () => `((${next()}) ${pick(['<<', '>>'])} ${below(32)})`,
      () => `(${next()} ? ${next()} : ${next()})`,
      () => `((${real(depth - 1)}) ${pick(COMPARISONS)} (${pick([real, integer])(depth - 1)}))`,
      () => `(${pick(['int', 'long'])})${pick(['', '-'])}${below(1e6)}.${below(1000)}`,
      () => `sizeof(${next()})`,
    ])();
  };
  const real = (depth) => {
    if (depth === 0) {
      const decimal = `${magnitude()}.${magnitude()}e${pick([0, 0, -5, 12, -45, 30, -320, 300]) - below(4)}`;
      return (
        pick([decimal, decimal, '0.0', '0.1', `0x1.${u64().toString(16)}p${below(60) - 30}`]) + pick(['', 'f', 'L'])
      );
    }
    const next = () => real(below(depth));
    return pick([
      () => `-(${next()})`,
      () => `(${pick(FLOATS)})(${pick([real, integer])(depth - 1)})`,
      () => `${next()} ${pick(['+', '-', '*', '/'])} ${next()}`,
      () => `(${next()}) ${pick(['+', '-', '*', '/'])} (${pick([real, integer])(depth - 1)})`,
      () => `(${integer(depth - 1)} ? ${next()} : ${integer(0)})`,
    ])();
  };
  return { integer, real };
}

/** `type value` for each, as the compiled program prints them. */
function compiled(expressions) {
  const show = (type, format, as) => `void show(${type} x) { printf("${type} ${format}\\n", (${as})x); }`;
  const source = [
    '#include <stdio.h>',
    ...['bool', ...INTEGERS].map((type) =>
      /unsigned/.test(type) ? show(type, '%llu', 'unsigned long long') : show(type, '%lld', 'long long'),
    ),
    ...FLOATS.map((type, index) => show(type, `%.${[9, 17, 21][index]}Lg`, 'long double')),
    `int main() {${expressions.map((text) => `show(${text});`).join('\n')}}`,
  ];
  const program = compileText('g++', 'expressions.cpp', source.join('\n'), ['-std=c++20', '-fwrapv', '-w']);
  return execFileSync(program, { encoding: 'utf8' }).trimEnd().split('\n');
}

describe('arithmetic, beside the compiler', () => {
  needs('g++');

  for (const kind of ['integer', 'real']) {
    it(`gives seeded ${kind} expressions the same type and value`, () => {
      const make = generator(kind.length)[kind];
      const expressions = Array.from({ length: 1500 }, (_, index) => make(index % 5));
      const inspector = createInspector();
      // The sign of a NaN that the compiler folds is its own choice.
      const anyNan = (text) => text.replace(/-?nan.*/, 'nan');
      compiled(expressions).forEach((expected, index) => {
        const item = inspector.evaluate(expressions[index], noProcess);
        const value = FLOATS.includes(item.typeName) ? item.print() : item.toInteger();
        assert.equal(anyNan(`${item.typeName} ${value}`), anyNan(expected), expressions[index]);
      });
    });
  }
});
