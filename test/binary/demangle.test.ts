import assert from 'node:assert/strict';
import { parseName } from '../../src/binary/cpp-names';
import { demangle, plainName } from '../../src/binary/demangle';
import { compile } from '../support/programs';
import { seeded } from '../support/random';
import { needs } from '../support/tools';
import { fixture, load, tool } from './support';

const symbolsOf = (file) =>
  load(file)
    .symbols.map(({ name }) => name)
    .filter((name) => /^_Z[^@]*$/.test(name));
const libstdcxx = () => tool('g++', ['-print-file-name=libstdc++.so']).trim();
const templates = (compiler) => compile(compiler, ['-std=c++20', fixture('templates.cpp')]);

describe('demangling', () => {
  needs('g++', 'clang++-19', 'c++filt');

  for (const [what, file] of [
    ['libstdc++', libstdcxx],
    ["gcc's templates", () => templates('g++')],
    ["clang's templates", () => templates('clang++-19')],
  ]) {
    it(`agrees with c++filt on ${what}, and reads every name that it cannot`, () => {
      const symbols = symbolsOf(file());
      const expected = tool('c++filt', [], symbols.join('\n')).split('\n');
      assert.ok(symbols.length > 300);
      symbols.forEach((symbol, i) => {
        if (expected[i] === symbol) assert.notEqual(demangle(symbol), symbol);
        else assert.equal(demangle(symbol), expected[i], symbol);
      });
    });
  }

  it('gives plain names', () => {
    const constrained = symbolsOf(templates('clang++-19')).find((name) => name.includes('constrained'));
    const symbols = [
      '_ZNK2ns1A1fIiEEvT_.cold',
      '_Z4nameB5cxx11v',
      '_ZZ4mainENKUliE_clEi',
      '_Znwm@plt',
      'main',
      constrained,
    ];
    assert.deepEqual(symbols.map(plainName), [
      'ns::A::f<int>',
      'name',
      'main::{lambda(int)#1}::operator()',
      'operator new@plt',
      'main',
      'constrained<long>',
    ]);
  });

  it('gives back a name that is cut short, too deep, or would grow without bound', () => {
    const doubling = Array.from(
      { length: 30 },
      (_, i) => `S_IS${i.toString(36).toUpperCase()}_S${i.toString(36).toUpperCase()}_E`,
    );
    for (const symbol of [
      '_Z',
      '_ZN1a',
      `_Z1f${'P'.repeat(5000)}i`,
      `_ZN${'1a'.repeat(4000)}E`,
      `_Z1f1AIiE${doubling.join('')}`,
      '_Z1fIT_EvT_',
    ]) {
      assert.equal(demangle(symbol), symbol);
    }
  });

  it('never throws on a damaged name', () => {
    const random = seeded(1);
    const symbols = symbolsOf(templates('clang++-19'));
    for (let i = 0; i < 5000; i++) {
      const [symbol, donor] = [random.pick(symbols), random.pick(symbols)];
      const cut = 2 + random.below(symbol.length - 2);
      const damaged =
        symbol.slice(0, cut) + donor.substr(random.below(donor.length), 3) + symbol.slice(cut + random.below(4));
      assert.doesNotThrow(() => demangle(damaged), damaged);
    }
  });

  it('splits names at their own scopes', () => {
    const cases = {
      'a::b<c::d>::f(e::g) const': [['a', 'b<c::d>', 'f'], '(e::g) const'],
      'A::operator()(int)': [['A', 'operator()'], '(int)'],
      'A::operator< <int>': [['A', 'operator< <int>'], undefined],
      'A::operator std::string': [['A', 'operator std::string'], undefined],
      '(anonymous namespace)::f(int)::x': [['(anonymous namespace)', 'f', 'x'], undefined],
    };
    for (const [text, [parts, signature]] of Object.entries(cases))
      assert.deepEqual(parseName(text), { parts, signature, rooted: false });
  });
});
