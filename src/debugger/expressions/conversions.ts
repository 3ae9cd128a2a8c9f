import { stripped, type BaseType, type StructType, type Type } from '../../binary/model/types';
import { attempt, EvaluationError } from '../values/errors';
import { libraryView } from '../values/library/recognize';
import { dynamicObject, findBase, mostDerived, referent } from '../values/members';
import { floatFormat, isZero, truncate } from '../values/real';
import { isWritable, write } from '../values/storage';
import { typeName } from '../values/type-names';
import {
  asStruct,
  builtin,
  isAggregate,
  isArithmetic,
  isFloating,
  isSigned,
  knownSize,
  pointerTo,
  untypedData,
} from '../values/types';
import { LARGEST_READ, Value } from '../values/value';
import type { CastStyle } from './syntax';

/** As an operand: through a reference, an array or function as a pointer, a smart pointer or atomic as its value. */
export function decayed(operand: Value): Value {
  const value = referent(operand);
  const { plain, context } = value;
  if (plain.kind === 'array') return Value.ofBits(pointerTo(plain.element), value.requireAddress(), context);
  if (plain.kind === 'function') return Value.ofBits(pointerTo(value.type), value.requireAddress(), context);
  if (plain.kind === 'unknown') value.bytes();
  return (plain.kind === 'struct' && libraryView(value)?.scalar) || value;
}

export function isTrue(operand: Value): boolean {
  const value = decayed(operand);
  if (isFloating(value.type)) return !isZero(value.real());
  return value.bytes().some((byte) => byte !== 0);
}

/** C's integer promotions. */
export function promotedType(value: Value): BaseType {
  const { plain, size } = value;
  if (plain.kind === 'base' && plain.encoding === 'float') return plain;
  if ((value.traits.bitSize ?? size * 8) < 32) return builtin.int;
  const isLongLong = plain.kind === 'base' && plain.name.includes('long long');
  const width = size <= 4 ? 'int' : size > 8 ? '__int128' : isLongLong ? 'long long' : 'long';
  return builtin[isSigned(plain) ? width : (`unsigned ${width}` as const)];
}

/** C's usual arithmetic conversions, of two promoted types. */
export function commonType(a: BaseType, b: BaseType): BaseType {
  if (a === b) return a;
  if (isFloating(a) || isFloating(b)) {
    const precision = (type: BaseType): number => (isFloating(type) ? floatFormat(type).precision : 0);
    return precision(a) >= precision(b) ? a : b;
  }
  if (a.size !== b.size) return a.size > b.size ? a : b;
  const width = a.name.includes('long long') ? 'long long' : (b.name.replace('unsigned ', '') as 'int' | 'long');
  return builtin[isSigned(a) && isSigned(b) ? width : (`unsigned ${width}` as const)];
}

export function addressOf(operand: Value): Value {
  const value = referent(operand);
  if (value.location.kind === 'register' && !value.traits.isRegister && !value.absence) {
    throw new EvaluationError('Address requested for a variable which is in a register.');
  }
  return Value.ofBits(pointerTo(value.type), value.requireAddress(), value.context);
}

/** The same object as a base or a derived class. Undefined if the two are not related. */
function related(object: Value, from: StructType, to: StructType): Value | undefined {
  const up = findBase(from, to);
  if (up) return up(object);
  const down = findBase(to, from);
  if (!down || object.address === undefined) return undefined;
  const whole = mostDerived(object);
  const found = findBase(asStruct(whole.type)!, to)?.(whole);
  const offset =
    (attempt(() => down(Value.at(to, object.address!, object.context)).address) ?? object.address) - object.address;
  return found ?? Value.at(to, object.address - offset, object.context);
}

function dynamicCast(value: Value, type: Type): Value {
  const { plain, context } = value;
  const wanted = stripped(type);
  if (plain.kind !== 'pointer' || wanted.kind !== 'pointer') {
    throw new EvaluationError('Argument to dynamic_cast must be a pointer or reference type');
  }
  if (value.integer() === 0n) return Value.ofBits(type, 0n, context);
  const whole = dynamicObject(Value.at(plain.target, value.integer(), context));
  if (!whole) throw new EvaluationError("Couldn't determine value's most derived type for dynamic_cast");
  const [from, to] = [asStruct(whole.type), asStruct(wanted.target)];
  const found = from && to ? findBase(from, to)?.(whole) : whole;
  return Value.ofBits(type, found?.address ?? 0n, context);
}

export function cast(operand: Value, type: Type, style: CastStyle = 'c'): Value {
  const wanted = stripped(type);
  const { context } = operand;
  if (operand.type === untypedData) return operand.as(type);
  if (wanted.kind === 'void') return Value.ofBytes(type, new Uint8Array(), context);
  if (wanted.kind === 'reference') {
    const pointer = cast(addressOf(operand), pointerTo(wanted.target), style);
    if (style === 'dynamic_cast' && pointer.integer() === 0n) throw new EvaluationError('dynamic_cast failed');
    return pointer.as(type);
  }
  if (isAggregate(type)) return castAggregate(referent(operand), type);

  const value = decayed(operand);
  const { plain } = value;
  if (style === 'dynamic_cast') return dynamicCast(value, type);
  if (!isArithmetic(plain) && plain.kind !== 'pointer') {
    if (value.size === knownSize(type)) return value.as(type);
    throw new EvaluationError('Invalid cast.');
  }
  if (isFloating(type)) return Value.ofReal(type, value.real(), context);
  if (wanted.kind === 'base' && wanted.encoding === 'boolean')
    return Value.ofBits(type, BigInt(isTrue(value)), context);
  if (!isArithmetic(type) && wanted.kind !== 'pointer' && wanted.kind !== 'memberPointer') {
    throw new EvaluationError('Invalid cast.');
  }
  const bits = isFloating(plain) ? truncate(value.real()) : value.integer();
  if (plain.kind === 'pointer' && wanted.kind === 'pointer' && bits !== 0n && style !== 'reinterpret_cast') {
    const [from, to] = [asStruct(plain.target), asStruct(wanted.target)];
    const object = from && to && related(Value.at(from, bits, context), from, to);
    if (object) return Value.ofBits(type, object.requireAddress(), context);
  }
  return Value.ofBits(type, bits, context);
}

function castAggregate(value: Value, type: Type): Value {
  const [from, to] = [asStruct(value.type), asStruct(type)];
  const object = from && to && related(value, from, to);
  if (object) return object.as(type);
  if (value.size === knownSize(type) || value.location.kind === 'memory') return value.as(type);
  throw new EvaluationError('Invalid cast.');
}

/** The bytes that `source` gives an object of `type`. An array takes a shorter one, and is filled with zeros. */
function assignedBytes(source: Value, type: Type): Uint8Array {
  const wanted = stripped(type);
  const given = source.plain;
  if (wanted.kind === 'array' && given.kind === 'array') {
    const stride = knownSize(wanted.element) ?? 0;
    if ((given.count ?? 0) > (wanted.count ?? 0)) throw new EvaluationError('Too many array elements');
    const bytes = new Uint8Array(knownSize(type) ?? 0);
    for (let index = 0; index < (given.count ?? 0); index++) {
      const element = source.part(given.element, index * (knownSize(given.element) ?? 0));
      bytes.set(assignedBytes(element, wanted.element), index * stride);
    }
    return bytes;
  }
  if (given.kind === 'array' && source.address === undefined && !isAggregate(type)) {
    throw new EvaluationError('The program has no copy of this string or array for a pointer to point to.');
  }
  if (isAggregate(type) && !(given.kind === 'struct' && wanted.kind === 'struct' && isSameOrDerived(given, wanted))) {
    throw new EvaluationError(`Cannot assign ${typeName(source.type, 'c++')} to ${typeName(type, 'c++')}.`);
  }
  return cast(source, type).bytes();
}

function isSameOrDerived(given: StructType, wanted: StructType): boolean {
  return findBase(given, wanted) !== undefined || (given.name === wanted.name && given.size === wanted.size);
}

/** Gives the target, which now reads as what was stored. */
export function assign(destination: Value, source: Value): Value {
  let target = referent(destination);
  if (!isAggregate(referent(source).type)) target = libraryView(target)?.inline ?? target;
  if (target.type === untypedData || (target.absence && !target.traits.isRegister)) target.bytes();
  if (!isWritable(target.location)) {
    const isHistory = target.traits.origin !== undefined;
    throw new EvaluationError(`Left operand of assignment is not ${isHistory ? 'a modifiable' : 'an'} lvalue.`);
  }
  if (target.size > LARGEST_READ) target.bytes();
  write(target.location, assignedBytes(referent(source), target.type), target.context);
  return target;
}
