import assert from 'node:assert/strict';
import { toBytes } from '../../src/binary/bytes';
import { evaluate, evaluateNumber } from '../../src/binary/dwarf/expression';
import { Reader } from '../../src/binary/reader';
import { frameWith } from './support';

const frame = frameWith({
  register: (number) => (number === 3 ? 0x100n : undefined),
  readMemory: (address, size) => (address === 0x108n ? toBytes(0x1122334455667788n, size) : undefined),
});
const environment = { frame, bias: 0x1000n };
const code = (text) => new Reader(Buffer.from(text.replaceAll(' ', ''), 'hex'), 'test');
const unavailable = (reason) => ({ kind: 'unavailable', reason });

describe('DWARF expressions', () => {
  // The meanings are those of DWARF 5, section 2.5.1.
  const numbers = [
    ['addr adds the bias', '03 1000000000000000', 0x1010n],
    ['const1s extends its sign', '09 ff', -1n],
    ['consts reads the example of section 7.6', '11 ff7e', -129n],
    ['div is signed', '09 f9 32 1b', -3n],
    ['mod is unsigned', '09 ff 3a 1d', 5n],
    ['shr is logical', '09 ff 08 3c 25', 15n],
    ['shra is arithmetic', '09 f0 32 26', -4n],
    ['lt is signed', '09 ff 30 2d', 1n],
    ['rot sinks the top to third', '31 32 33 17 13 13', 3n],
    ['swap', '31 35 16 1c', 4n],
    ['pick', '37 38 39 15 02', 7n],
    ['bra loops', '30 35 16 23 02 16 31 1c 12 28 f6ff 13', 10n],
    ['deref_size extends with zeros', '73 08 94 02', 0x7788n],
  ];
  for (const [name, text, expected] of numbers) {
    it(name, () => assert.equal(evaluateNumber(code(text), environment), BigInt.asUintN(64, expected)));
  }

  const unknowns = [
    ['an empty expression', '', unavailable('optimizedOut')],
    ['a lost register', '75 00', unavailable('optimizedOut')],
    ['a variable that the linker dropped', '03 0000000000000000', unavailable('optimizedOut')],
    ['unreadable memory', '73 00 06', { ...unavailable('unreadable'), address: 0x100n }],
    ['a division by zero', '31 30 1b', unavailable('unsupported')],
    ['an endless loop', '2f fdff', unavailable('unsupported')],
    ['an empty stack', '9b', unavailable('unsupported')],
    ['an unknown operation', 'ee', unavailable('unsupported')],
  ];
  for (const [name, text, expected] of unknowns) {
    it(`gives no value for ${name}`, () => assert.deepEqual(evaluate(code(text), environment), expected));
  }

  it('keeps the known pieces around an unknown one', () => {
    assert.deepEqual(evaluate(code('53 93 04 75 00 9f 93 02 93 01 73 08 9d 03 05'), environment).pieces, [
      { place: { kind: 'register', register: 3 }, bitSize: 32, bitOffset: 0 },
      { place: unavailable('optimizedOut'), bitSize: 16, bitOffset: 0 },
      { place: unavailable('optimizedOut'), bitSize: 8, bitOffset: 0 },
      { place: { kind: 'memory', address: 0x108n }, bitSize: 3, bitOffset: 5 },
    ]);
  });
});
