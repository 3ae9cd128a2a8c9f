import assert from 'node:assert/strict';
import { toBytes } from '../../src/binary/bytes';
import { DwarfRegister } from '../../src/binary/model/locations';
import { needs } from '../support/tools';
import { builds, load, program, tool } from './support';

const BIAS = 0x7f0000000000n;
const valueOf = (register) => 0x100000n * BigInt(register + 1);
/** Each word of memory holds its own address plus one. */
const frameAt = (pc) => ({ pc, register: valueOf, readMemory: (address, size) => toBytes(address + 1n, size) });
const libc = () => tool('gcc', ['-print-file-name=libc.so.6']).trim();

function compareWithReadelf(file) {
  const module = load(file, BIAS);
  let compared = 0;
  for (const entry of tool('readelf', ['-wN', '--debug-dump=frames-interp', file]).split('\n\n')) {
    const [title, heading, ...rows] = entry.trim().split('\n');
    const bounds = /FDE.*pc=(\w+)\.\.(\w+)/
      .exec(title)
      ?.slice(1)
      .map((text) => BigInt(`0x${text}`) + BIAS);
    if (!bounds || bounds[0] === BIAS) continue;
    assert.deepEqual(module.frameRangeAt(bounds[1] - 1n), { start: bounds[0], end: bounds[1] });
    for (const row of rows) {
      const [address, cfa, ...rules] = row
        .replace(/ \(\w+\)/g, '')
        .trim()
        .split(/ +/);
      const pc = BigInt(`0x${address}`) + BIAS;
      if (cfa === 'exp' || pc === bounds[1]) continue;
      const unwound = module.unwind(frameAt(pc));
      const [, base, offset] = /(\w+)([+-]\d+)/.exec(cfa);
      assert.equal(unwound.cfa, valueOf(DwarfRegister[base]) + BigInt(offset), row);
      heading
        .trim()
        .split(/ +/)
        .slice(2)
        .forEach((name, i) => {
          const register = name === 'ra' ? DwarfRegister.rip : DwarfRegister[name];
          const slot = rules[i].startsWith('c') ? unwound.cfa + BigInt(rules[i].slice(1)) : undefined;
          if (rules[i] !== 'exp') assert.equal(unwound.savedAt.get(register), slot, row);
          if (slot) assert.equal(unwound.registers[register], slot + 1n, row);
          if (/^r\d/.test(rules[i])) assert.equal(unwound.registers[register], valueOf(Number(rules[i].slice(1))), row);
        });
      compared++;
    }
  }
  assert.ok(compared > 10);
}

describe('call-frame information', () => {
  needs('gcc', 'g++', 'clang++-19', 'readelf');

  for (const build of [...builds, 'g++ -O2 -g -fno-exceptions -fno-asynchronous-unwind-tables']) {
    it(`agrees with readelf for ${build}`, () => compareWithReadelf(program(build)));
  }

  it('agrees with readelf for libc', () => compareWithReadelf(libc()));

  it('ends the stack at _start, and knows nothing of bare assembly', () => {
    const module = load(program(builds[0]), BIAS);
    const unwindAt = (name) => module.unwind(frameAt(module.symbolsNamed(name)[0].address + 4n));
    assert.equal(unwindAt('_start').outermost, true);
    assert.equal(unwindAt('main').outermost, false);
    assert.equal(unwindAt('bare_label'), undefined);
  });

  it('keeps callee-saved registers and loses the others', () => {
    const module = load(program(builds[0]), BIAS);
    const { registers, cfa } = module.unwind(frameAt(module.symbolsNamed('main')[0].address));
    const { rbx, rdi, rsp } = DwarfRegister;
    assert.deepEqual([registers[rbx], registers[rdi], registers[rsp]], [valueOf(rbx), undefined, cfa]);
  });

  it('finds the registers of a signal frame where ucontext_t has them', () => {
    const module = load(program(builds[2]));
    const { signalFrame, savedAt } = module.unwind(frameAt(module.symbolsNamed('__restore_rt')[0].address - 1n));
    const gregs = valueOf(DwarfRegister.rsp) + 40n;
    assert.equal(signalFrame, true);
    assert.deepEqual([savedAt.get(DwarfRegister.r8), savedAt.get(DwarfRegister.rip)], [gregs, gregs + 16n * 8n]);
  });

  it('follows the push in a lazy PLT stub', () => {
    const module = load(libc());
    const stub = module.elf.section('.plt').address + 16n;
    const cfaAt = (pc) =>
      module.unwind({ ...frameAt(pc), register: (n) => (n === DwarfRegister.rip ? pc : 0x1000n) }).cfa;
    assert.deepEqual([cfaAt(stub), cfaAt(stub + 11n)], [0x1008n, 0x1010n]);
  });
});
