import { DwarfRegister, optimizedOut, type Location, type Piece } from '../../binary/model/locations';
import { stripped, type Type } from '../../binary/model/types';
import type { ValueContext } from './context';
import { floatFormat } from './real';
import { memoryAt } from './storage';
import { alignmentOf, baseType, copiesTrivially, knownSize } from './types';
import { Value } from './value';

/** The psABI's classes of an eightbyte. `upper` continues the register of the one before. */
type Class = 'none' | 'integer' | 'sse' | 'x87' | 'upper' | 'memory';

function merge(a: Class, b: Class): Class {
  if (a === b || b === 'none') return a;
  if (a === 'none') return b;
  if (a === 'memory' || b === 'memory') return 'memory';
  if (a === 'integer' || b === 'integer') return 'integer';
  return a === 'x87' || b === 'x87' ? 'memory' : 'sse';
}

function classify(type: Type, offset: number, classes: Class[]): void {
  const plain = stripped(type);
  const size = plain.size ?? 0;
  const mark = (first: Class, second: Class): void => {
    const index = offset >> 3;
    classes[index] = merge(classes[index], offset % alignmentOf(plain) === 0 ? first : 'memory');
    if (size > 8) classes[index + 1] = merge(classes[index + 1], second);
  };
  const repeat = (element: Type): void => {
    for (let at = 0; at < size; at += knownSize(element) || size) classify(element, offset + at, classes);
  };
  if (plain.kind === 'struct') {
    for (const base of plain.bases) classify(base.type, offset + (base.offset ?? 0), classes);
    for (const member of plain.members) {
      classify(member.bits ? baseType('', 1, 'unsigned') : member.type, offset + member.offset, classes);
    }
  } else if (plain.kind === 'array') {
    if (plain.vector) mark('sse', 'upper');
    else repeat(plain.element);
  } else if (plain.kind === 'base' && plain.encoding === 'complex') {
    repeat(baseType(plain.name, size / 2, 'float'));
  } else if (plain.kind === 'base' && plain.encoding === 'float') {
    mark(floatFormat(plain).explicitLead ? 'x87' : 'sse', 'upper');
  } else {
    mark('integer', 'integer');
  }
}

function inRegister(register: number, bitSize: number): Piece {
  return { place: { kind: 'register', register }, bitSize, bitOffset: 0 };
}

function classesOf(type: Type): Class[] {
  const classes: Class[] = (knownSize(type) ?? Infinity) <= 16 && copiesTrivially(type) ? ['none', 'none'] : ['memory'];
  if (classes[0] === 'none') classify(type, 0, classes);
  return classes;
}

/** Whether the caller passes the place for such a result as a hidden first argument. */
export function isReturnedInMemory(type: Type): boolean {
  return stripped(type).kind === 'struct' && classesOf(type).includes('memory');
}

function locate(type: Type, context: ValueContext): Location {
  const plain = stripped(type);
  const size = knownSize(type) ?? Infinity;
  if (plain.kind === 'base' && plain.encoding === 'complex' && size === 32) {
    return { kind: 'pieces', pieces: [0, 1].map((index) => inRegister(DwarfRegister.st0 + index, 128)) };
  }
  const classes = classesOf(type);
  if (classes.includes('memory')) {
    const address = context.register(DwarfRegister.rax);
    return address === undefined ? optimizedOut : memoryAt(address);
  }
  const free = { integer: [DwarfRegister.rax, DwarfRegister.rdx], sse: [DwarfRegister.xmm0, DwarfRegister.xmm0 + 1] };
  if (classes[1] === 'upper' && classes[0] !== 'integer') {
    return { kind: 'register', register: classes[0] === 'x87' ? DwarfRegister.st0 : DwarfRegister.xmm0 };
  }
  const pieces = classes.slice(0, Math.ceil(size / 8)).map((kind): Piece => {
    if (kind === 'none') return { place: { kind: 'value', bytes: new Uint8Array(8) }, bitSize: 64, bitOffset: 0 };
    return inRegister(free[kind === 'integer' ? 'integer' : 'sse'].shift()!, 64);
  });
  return { kind: 'pieces', pieces };
}

/** Where the x86-64 ABI leaves a `type` that a function has just returned. */
export function returnedValue(type: Type, context: ValueContext): Value {
  return new Value(type, locate(type, context), context);
}
