import type { FrameContext } from '../model/locations';
import {
  stripped,
  voidType,
  type ArrayType,
  type Encoding,
  type EnumType,
  type FunctionType,
  type QualifiedType,
  type Type,
} from '../model/types';
import { withLazy } from '../once';
import { At, structTags, Tag } from './constants';
import type { Die } from './die';
import type { Entities } from './entities';
import { readScalar } from './expression';
import { qualifiedName } from './scopes';
import { makeStruct } from './struct-types';
import { parametersOf } from './variables';

const POINTER_SIZE = 8;
const MAX_NESTING = 200;
const encodings: Record<number, Encoding> = {
  1: 'unsigned',
  2: 'boolean',
  3: 'complex',
  4: 'float',
  5: 'signed',
  6: 'signedChar',
  7: 'unsigned',
  8: 'unsignedChar',
  0x10: 'utf',
};
const qualifiers: Record<number, QualifiedType['qualifier']> = {
  [Tag.constType]: 'const',
  [Tag.volatileType]: 'volatile',
  [Tag.restrictType]: 'restrict',
  [Tag.atomicType]: '_Atomic',
};

/** The entry that defines a type, which may be in another unit. */
export function definingEntry(die: Die, entities: Entities): Die {
  const definable = structTags.includes(die.tag) || die.tag === Tag.enumerationType;
  if (!definable) return die;
  return die.reference(At.signature) ?? ((die.has(At.declaration) && entities.names.definitionOf('type', die)) || die);
}

export function makeType(die: Die, entities: Entities): Type {
  if (structTags.includes(die.tag)) return makeStruct(die, entities);
  requireFinite(die, typesNamedBy);
  const target = (): Type => entities.type(die.type);
  const size = (): number | undefined => target().size;
  const name = die.name ?? '';
  if (die.tag in qualifiers) return withLazy({ kind: 'qualified', qualifier: qualifiers[die.tag] }, { target, size });
  switch (die.tag) {
    case Tag.baseType: {
      const encoding = encodings[die.number(At.encoding) ?? 0];
      const size = sizeOf(die);
      return encoding && size ? { kind: 'base', name, size, encoding } : { kind: 'unknown', name, size };
    }
    case Tag.pointerType:
      return withLazy({ kind: 'pointer', size: POINTER_SIZE }, { target });
    case Tag.referenceType:
    case Tag.rvalueReferenceType:
      return withLazy({ kind: 'reference', size: POINTER_SIZE, rvalue: die.tag !== Tag.referenceType }, { target });
    case Tag.typedef:
      return withLazy({ kind: 'typedef', name }, { target, size, qualifiedName: () => qualifiedName(die) ?? name });
    case Tag.ptrToMemberType:
      return withLazy(
        { kind: 'memberPointer' },
        {
          target,
          owner: () => entities.type(die.reference(At.containingType)),
          size: () => (stripped(target()).kind === 'function' ? 2 : 1) * POINTER_SIZE,
        },
      );
    case Tag.arrayType:
      return makeArray(die, entities);
    case Tag.enumerationType:
      return makeEnum(die, entities);
    case Tag.subroutineType:
    case Tag.subprogram:
      return makeFunctionType(die, entities);
    default:
      if (name !== 'decltype(nullptr)') return { kind: 'unknown', name: name || '?', size: sizeOf(die) };
      return {
        kind: 'typedef',
        name,
        qualifiedName: name,
        size: POINTER_SIZE,
        target: { kind: 'pointer', size: POINTER_SIZE, target: voidType },
      };
  }
}

export function sizeOf(die: Die): number | undefined {
  const size = die.number(At.byteSize);
  return size !== undefined && size >= 0 && Number.isSafeInteger(size) ? size : undefined;
}

/** Throws if following `next` from `die` could go on for ever, so that nobody who walks a type needs a limit. */
export function requireFinite(die: Die, next: (die: Die) => Die[], finite = new Set<Die>(), depth = 0): void {
  if (finite.has(die)) return;
  if (depth > MAX_NESTING) die.fail('a type is made of itself');
  for (const inner of next(die)) requireFinite(inner, next, finite, depth + 1);
  finite.add(die);
}

/** The types that spelling this one would spell. A class is spelt by its name. */
function typesNamedBy(die: Die): Die[] {
  if (structTags.includes(die.tag)) return [];
  const callable = die.tag === Tag.subroutineType || die.tag === Tag.subprogram;
  const parameters = callable ? parametersOf(die).map((parameter) => parameter.type) : [];
  return [die.type, die.reference(At.containingType), ...parameters].filter((inner) => inner !== undefined);
}

export function makeFunctionType(die: Die, entities: Entities): FunctionType {
  const prototyped = die.inheritsFlag(At.prototyped) || die.unit.description().language === 'c++';
  return withLazy(
    { kind: 'function', size: undefined, prototyped },
    {
      returns: () => entities.type(die.type),
      parameters: () => parametersOf(die).map((parameter) => entities.type(parameter.type)),
      hasThis: () => parametersOf(die)[0]?.inheritsFlag(At.artificial) ?? false,
      variadic: () =>
        prototyped &&
        [die, die.declaration].some(({ children }) => children.some(({ tag }) => tag === Tag.unspecifiedParameters)),
    },
  );
}

export function isSigned(type: Type): boolean {
  const plain = stripped(type);
  return plain.kind === 'enum' ? plain.signed : plain.kind === 'base' && plain.encoding.startsWith('signed');
}

function makeEnum(die: Die, entities: Entities): EnumType {
  const underlying = die.type && entities.type(die.type);
  const size = Math.min(sizeOf(die) ?? underlying?.size ?? 4, 16);
  const constants = die.children.filter(({ tag }) => tag === Tag.enumerator);
  const valueOf = (constant: Die): bigint => constant.bigNumber(At.constValue) ?? 0n;
  const signed = underlying ? isSigned(underlying) : constants.some((constant) => valueOf(constant) < 0n);
  const wrap = signed ? BigInt.asIntN : BigInt.asUintN;
  return withLazy(
    { kind: 'enum', name: die.name, size, signed, scoped: die.has(At.enumClass), underlying },
    {
      qualifiedName: () => qualifiedName(die),
      enumerators: () =>
        constants.map((constant) => ({ name: constant.name ?? '', value: wrap(8 * size, valueOf(constant)) })),
    },
  );
}

function makeArray(die: Die, entities: Entities): Type {
  const dimensions = die.children.filter(({ tag }) => tag === Tag.subrangeType);
  if (dimensions.length > MAX_NESTING) die.fail('an array has too many dimensions');
  const vector = die.has(At.gnuVector);
  const wrap = (element: Type, dimension: Die): ArrayType => {
    const bound = dimension.has(At.count) ? At.count : At.upperBound;
    const toCount = (value: bigint | undefined): number | undefined =>
      value === undefined ? undefined : Math.max(0, Number(BigInt.asIntN(64, value)) + (bound === At.count ? 0 : 1));
    const count = toCount(dimension.bigNumber(bound));
    const size = count === undefined || element.size === undefined ? undefined : count * element.size;
    const array: ArrayType = { kind: 'array', element, count, size, vector };
    if (count !== undefined || !dimension.has(bound)) return array;
    return { ...array, countIn: (frame) => toCount(dynamicBound(dimension, bound, frame, entities)) };
  };
  return (dimensions.length > 0 ? dimensions : [die]).reduceRight<Type>(wrap, entities.type(die.type));
}

/** A bound is an expression, or a variable that the compiler made to hold it. */
function dynamicBound(dimension: Die, bound: number, frame: FrameContext, entities: Entities): bigint | undefined {
  const holder = dimension.reference(bound);
  if (!holder) return entities.compute(dimension, bound, frame);
  const variable = entities.variable(holder);
  return readScalar(variable.locate(frame), Math.min(variable.type.size ?? 8, 8), frame);
}
