import { optimizedOut } from '../../binary/model/locations';
import { type BaseClass, type Member, type StructType, type Type } from '../../binary/model/types';
import { attempt, EvaluationError } from './errors';
import { readWord } from './storage';
import { asStruct, isClosure, knownSize, pointerTo } from './types';
import { Value } from './value';
import { valueOfVariable } from './variables';

/** From an object to one of its parts. */
export type Accessor = (object: Value) => Value;

export function memberOf(object: Value, member: Member): Value {
  return object.part(member.type, member.offset, member.bits);
}

export function baseOf(object: Value, base: BaseClass): Value {
  if (base.offset !== undefined) return object.part(base.type, base.offset);
  const { address, context } = object;
  return new Value(base.type, address === undefined ? optimizedOut : base.locate(address, context), context);
}

/** As the source names it: gcc puts two underscores before a lambda's captures. */
export function sourceName(member: Member, owner: StructType): string | undefined {
  return member.name?.startsWith('__') && isClosure(owner) ? member.name.slice(2) : member.name;
}

const accessors = new WeakMap<StructType, Map<string, Accessor | undefined>>();

/** Finds a data member, static or not, here, in an anonymous member or in a base. */
export function findMember(type: StructType, name: string): Accessor | undefined {
  let known = accessors.get(type);
  if (!known) accessors.set(type, (known = new Map()));
  if (!known.has(name)) known.set(name, searchMember(type, name));
  return known.get(name);
}

function searchMember(type: StructType, name: string): Accessor | undefined {
  const own = type.members.find((member) => member.name === name || sourceName(member, type) === name);
  if (own) return (object) => memberOf(object, own);
  const shared = type.staticMembers.find((member) => member.name === name);
  if (shared) return (object) => valueOfVariable(shared, object.context);
  const anonymous = type.members.filter((member) => member.name === undefined);
  return searchParts([...anonymous, ...type.bases], (inner) => findMember(inner, name));
}

function searchParts(
  parts: readonly (Member | BaseClass)[],
  find: (type: StructType) => Accessor | undefined,
): Accessor | undefined {
  for (const part of parts) {
    const inner = asStruct(part.type);
    const rest = inner && find(inner);
    if (rest) return (object) => rest('virtual' in part ? baseOf(object, part) : memberOf(object, part));
  }
  return undefined;
}

/** The way from a `type` to its base `wanted`, or to itself. */
export function findBase(type: StructType, wanted: StructType): Accessor | undefined {
  if (type === wanted || (type.name !== undefined && type.qualifiedName === wanted.qualifiedName)) {
    return (object) => object;
  }
  return searchParts(type.bases, (base) => findBase(base, wanted));
}

export function optionalMember(object: Value, name: string): Value | undefined {
  const type = asStruct(object.type);
  return type && findMember(type, name)?.(object);
}

/** Follows `names` inwards. */
export function member(object: Value, ...names: string[]): Value {
  return names.reduce((outer, name) => {
    const inner = optionalMember(outer, name);
    if (!inner) throw new EvaluationError(`There is no member named ${name}.`);
    return inner;
  }, object);
}

/** What a pointer or a reference refers to, as `type`. */
export function pointee(pointer: Value, type: Type): Value {
  const { location, context } = pointer;
  if (location.kind !== 'implicitPointer') return Value.at(type, pointer.integer(), context);
  return valueOfVariable(location.target, context).part(type, location.offset);
}

/** The value itself, unless it is a reference. */
export function referent(value: Value): Value {
  const { plain } = value;
  if (plain.kind !== 'reference') return value;
  const isLost = value.absence === '<optimized out>';
  return isLost ? new Value(plain.target, optimizedOut, value.context) : pointee(value, plain.target);
}

export function elementOf(array: Value, element: Type, index: number): Value {
  return array.part(element, index * (knownSize(element) ?? 0));
}

function isPolymorphic(type: Type): boolean {
  const struct = asStruct(type);
  if (!struct) return false;
  const hasTable = struct.members.some(isTablePointer);
  return hasTable || struct.bases.some((base) => isPolymorphic(base.type));
}

export function isTablePointer({ artificial, name }: Member): boolean {
  return artificial && name !== undefined && name.startsWith('_vptr');
}

/** The whole object that this one is a base of, by its virtual table; or itself if that cannot be told. */
export function mostDerived(object: Value): Value {
  return dynamicObject(object) ?? object;
}

export function dynamicObject(object: Value): Value | undefined {
  const { address, context } = object;
  if (address === undefined || !isPolymorphic(object.type)) return undefined;
  return attempt(() => {
    const table = readWord(context, address);
    // The table of a class with no virtual function ends where the object points.
    const name = /^vtable for (.*)/.exec(context.modules.symbolAt(table - 1n)?.symbol.demangled ?? '')?.[1];
    if (name === undefined) return undefined;
    if (name === asStruct(object.type)?.qualifiedName) return object;
    const type = context.modules.findType(name) ?? classOfMethodAt(object, table);
    const offsetToTop = BigInt.asIntN(64, readWord(context, table - 16n));
    return type && !asStruct(type)?.incomplete ? Value.at(type, address + offsetToTop, context) : undefined;
  });
}

/**
 * A class that is local to a function, or a template over a lambda, is spelled one way in symbols and another in debug
 * information. Its destructor is in its table, and knows its class.
 */
function classOfMethodAt({ context, type }: Value, table: bigint): Type | undefined {
  const { symbol } = context.modules.symbolAt(table - 1n)!;
  const scope = `${symbol.demangled.slice('vtable for '.length)}::`;
  for (let slot = table; slot < symbol.address + BigInt(symbol.size); slot += 8n) {
    const code = readWord(context, slot);
    if (!context.modules.symbolAt(code)?.symbol.demangled.startsWith(scope)) continue;
    const owner = context.modules.functionsAt(code).at(-1)?.owner;
    if (owner && findBase(owner, asStruct(type)!)) return owner;
  }
  return undefined;
}

/** A pointer or reference to the whole object, where `value` is one to a base; else the whole object itself. */
export function withDynamicType(value: Value): Value {
  const { plain, context } = value;
  if (plain.kind !== 'pointer' && plain.kind !== 'reference') return mostDerived(value);
  if (value.absence) return value;
  const target = pointee(value, plain.target);
  const whole = mostDerived(target);
  if (whole === target) return value;
  const type: Type =
    plain.kind === 'pointer'
      ? pointerTo(whole.type)
      : { kind: 'reference', target: whole.type, rvalue: plain.rvalue, size: 8 };
  return Value.ofBits(type, whole.address!, context);
}
