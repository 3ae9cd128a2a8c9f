import assert from 'node:assert/strict';
import { fromBytes, toBytes } from '../../src/binary/bytes';
import { stripped } from '../../src/binary/model/types';
import { ModuleSet } from '../../src/binary/module-set';
import { needs } from '../support/tools';
import { askGdb, builds, load, program } from './support';

/** Unwinds a stop that gdb recorded, as far as main. */
function framesOf(stop, modules) {
  const stack = Buffer.from(stop.stack, 'hex');
  const readMemory = (address, size) => {
    const offset = Number(address - BigInt(stop.low));
    return offset >= 0 && offset + size <= stack.length ? stack.subarray(offset, offset + size) : undefined;
  };
  const frames = [];
  for (let registers = stop.registers.map(BigInt); registers && modules.moduleAt(registers[16]);) {
    const [own, depth] = [registers, frames.length];
    const frame = {
      pc: own[16] - (depth > 0 ? 1n : 0n),
      register: (number) => own[number],
      scratchRegister: (number) => BigInt(stop.registers[number]),
      readMemory,
      cfa: () => modules.unwind(frame)?.cfa,
      entryValue: (request) => frames[depth + 1] && modules.entryValue(request, frame.pc, frames[depth + 1]),
    };
    frames.push(frame);
    registers = modules.symbolAt(frame.pc).symbol.name === 'main' ? undefined : modules.unwind(frame)?.registers;
  }
  return frames;
}

/** The bytes at a location, with a hole for each that is not known. */
function bytesAt(location, size, frame) {
  const holes = new Array(size).fill(undefined);
  if (location.kind === 'pieces') {
    return [...location.pieces.flatMap(({ place, bitSize }) => bytesAt(place, bitSize / 8, frame)), ...holes].slice(
      0,
      size,
    );
  }
  const register = location.kind === 'register' ? frame.register(location.register) : undefined;
  const bytes =
    location.kind === 'memory'
      ? frame.readMemory(location.address, size)
      : register === undefined
        ? location.bytes
        : toBytes(register, size);
  return bytes ? [...bytes.subarray(0, size)] : holes;
}

/** A variable in the form that oracle.py reports. */
function valuesOf(variable, frame) {
  const type = stripped(variable.type);
  const location = variable.locate(frame);
  if (location.kind === 'implicitPointer') return { [variable.name]: 'synthetic' };
  if (type.kind === 'array') return { [variable.name]: `length ${type.countIn?.(frame)}` };
  const bytes = bytesAt(location, type.size, frame);
  const scalar = (part) =>
    part.includes(undefined)
      ? null
      : type.encoding === 'float'
        ? Buffer.from(part).toString('hex')
        : String(fromBytes(Buffer.from(part)));
  if (type.name !== 'Pair') return { [variable.name]: scalar(bytes) };
  return Object.fromEntries(
    type.members.map(({ name, offset }) => [`${variable.name}.${name}`, scalar(bytes.slice(offset, offset + 8))]),
  );
}

/** clang may name a register that a call overwrites. gdb shows whatever is in it; a real frame would not. */
const trusting = (frame) => ({ ...frame, register: (n) => frame.register(n) ?? frame.scratchRegister(n) });

describe('frames and variables at every instruction of a native run', () => {
  needs('g++', 'clang++-19', 'gdb');

  for (const build of [...builds, 'g++ -O2 -g -flto']) {
    it(`agree with gdb for ${build}`, () => {
      const file = program(build);
      const { main, stops } = askGdb(file, 'trace');
      const modules = new ModuleSet();
      modules.add(load(file, BigInt(main) - load(file).symbolsNamed('main')[0].address));
      let compared = 0;
      for (const stop of stops.filter(
        ({ registers }) => modules.functionsAt(BigInt(registers[16]))[0]?.unit.language === 'c++',
      )) {
        const frames = framesOf(stop, modules);
        assert.deepEqual(
          frames.map((frame) => String(frame.register(16))),
          stop.frames.filter(({ inlined }) => !inlined).map(({ pc }) => pc),
        );
        const ours = frames.flatMap((frame) => modules.functionsAt(frame.pc).map((scope) => ({ frame, scope })));
        // gdb hides an inlined call that is about to start.
        ours.slice(-stop.frames.length).forEach(({ frame, scope }, depth) => {
          const variables = [
            ...scope.parameters,
            ...scope
              .blocksAt(frame.pc)
              .toReversed()
              .flatMap((block) => block.variables),
          ];
          const values = Object.assign(
            {},
            ...variables.map((variable) => valuesOf(variable, build.startsWith('clang') ? trusting(frame) : frame)),
          );
          for (const [name, expected] of Object.entries(stop.frames[depth].variables)) {
            if (variables.some((variable) => variable.name === name && variable.role === 'static')) continue;
            // gdb reads an argument's empty range at the entry of a function, but not at that of an inlined copy.
            if (expected === null && scope.inlinedInto && scope.entry === frame.pc) continue;
            assert.equal(
              values[name],
              expected,
              `${name} in ${scope.name} at ${frame.pc.toString(16)}: ${values[name]}, not ${expected}`,
            );
            if (expected !== null) compared++;
          }
        });
      }
      assert.ok(compared > 500, `only ${compared} values were known`);
    });
  }
});
