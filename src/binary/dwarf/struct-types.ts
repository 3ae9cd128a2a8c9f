import type { Access, BaseClass, Member, Method, StructType, TemplateArgument } from '../model/types';
import { withLazy } from '../once';
import { At, Op, structTags, Tag } from './constants';
import type { Die } from './die';
import type { Entities } from './entities';
import { namedTypeTags } from './name-index';
import { pathOf, qualifiedName } from './scopes';
import { isSigned, makeFunctionType, requireFinite, sizeOf } from './types';

const accessLevels: Record<number, Access> = { 1: 'public', 2: 'protected', 3: 'private' };
const passing: Record<number, boolean> = { 4: false, 5: true };
const indirectTags: readonly number[] = [
  Tag.pointerType,
  Tag.referenceType,
  Tag.rvalueReferenceType,
  Tag.ptrToMemberType,
];

const isStaticMember = (die: Die): boolean =>
  die.tag === Tag.variable || (die.tag === Tag.member && die.has(At.declaration));
const isField = (die: Die): boolean => die.tag === Tag.member && !isStaticMember(die);
const isBase = (die: Die): boolean => die.tag === Tag.inheritance;

/** `DW_OP_constu`. */
const PUSH_UNSIGNED = 0x10;
const DEFAULTED_IN_CLASS = 1;

export function makeStruct(die: Die, entities: Entities): StructType {
  const keyword = die.tag === Tag.classType ? 'class' : die.tag === Tag.unionType ? 'union' : 'struct';
  const parts = (test: (child: Die) => boolean): Die[] => {
    requireFinite(die, (outer) => typesHeldBy(outer).map(entities.definingEntry), entities.finiteTypes);
    return die.children.filter(test);
  };
  return withLazy(
    {
      kind: 'struct',
      keyword,
      name: die.name,
      size: sizeOf(die),
      incomplete: die.has(At.declaration),
      alignment: die.number(At.alignment),
      passedByValue: passing[die.number(At.callingConvention) ?? 0],
    },
    {
      qualifiedName: () => qualifiedName(die),
      declaredAt: () => die.declaredAt,
      bases: () => parts(isBase).map((base) => makeBase(base, entities)),
      members: () => parts(isField).map((member) => makeMember(member, entities)),
      staticMembers: () => die.children.filter(isStaticMember).map(entities.variable),
      methods: () =>
        die.children.filter(({ tag }) => tag === Tag.subprogram).map((method) => makeMethod(method, entities)),
      templateArguments: () => templateArgumentsOf(die, entities),
      nestedTypes: () =>
        die.children.filter(({ tag }) => namedTypeTags.includes(tag)).map((type) => entities.type(type)),
    },
  );
}

export function templateArgumentsOf(die: Die, entities: Entities): TemplateArgument[] {
  return die.children.flatMap((child): TemplateArgument[] => {
    if (child.tag === Tag.gnuTemplateParameterPack) return templateArgumentsOf(child, entities);
    if (child.tag !== Tag.templateTypeParameter && child.tag !== Tag.templateValueParameter) return [];
    const type = entities.type(child.type);
    const bits = child.bigNumber(At.constValue);
    const value = bits !== undefined && isSigned(type) ? BigInt.asIntN(8 * Math.min(type.size ?? 8, 16), bits) : bits;
    return [{ name: child.name, type, value }];
  });
}

/** The types whose bytes lie inside this one's. */
function typesHeldBy(die: Die): Die[] {
  if (indirectTags.includes(die.tag)) return [];
  const parts = structTags.includes(die.tag) ? die.children.filter((child) => isField(child) || isBase(child)) : [die];
  return parts.flatMap((part) => part.type ?? []);
}

function accessOf(die: Die): Access {
  const byDefault = die.parent?.tag === Tag.classType && die.unit.version > 2 ? 'private' : 'public';
  return accessLevels[die.number(At.accessibility) ?? 0] ?? byDefault;
}

/** Undefined if it depends on the object. DWARF 2 writes even a constant as an expression. */
function constantOffset(die: Die): number | undefined {
  const code = die.block(At.dataMemberLocation);
  if (!code) return die.number(At.dataMemberLocation) ?? 0;
  const offset = code.u8() === Op.plusUconst ? code.uleb() : undefined;
  return code.atEnd ? offset : undefined;
}

function makeBase(die: Die, entities: Entities): BaseClass {
  const offset = constantOffset(die);
  return {
    type: entities.type(die.type),
    virtual: die.inheritsFlag(At.virtuality),
    access: accessOf(die),
    offset,
    locate: (address, frame) =>
      offset === undefined
        ? entities.locate(die, At.dataMemberLocation, frame, address)
        : { kind: 'memory', address: address + BigInt(offset) },
  };
}

function makeMember(die: Die, entities: Entities): Member {
  const size = die.number(At.bitSize);
  let firstBit = die.number(At.dataBitOffset) ?? 8 * (constantOffset(die) ?? die.fail('a member has no fixed place'));
  const fromTop = die.bigNumber(At.bitOffset);
  if (size !== undefined && fromTop !== undefined) {
    // The older attribute counts down from the top bit of a storage unit. It is negative in a packed struct.
    firstBit += 8 * (sizeOf(die) ?? entities.type(die.type).size ?? 0) - Number(BigInt.asIntN(64, fromTop)) - size;
  }
  return withLazy(
    {
      name: die.name,
      offset: Math.floor(firstBit / 8),
      bits: size === undefined ? undefined : { offset: firstBit & 7, size },
      artificial: die.inheritsFlag(At.artificial),
      access: accessOf(die),
    },
    {
      type: () => entities.type(die.type),
      staticsBefore: () =>
        die.parent!.children.filter((other) => isStaticMember(other) && other.offset < die.offset).length,
    },
  );
}

function makeMethod(die: Die, entities: Entities): Method {
  const { linkageName } = die;
  const isCopy = (copy: Die): boolean =>
    copy.declaration === die || (linkageName !== undefined && copy.declaration.linkageName === linkageName);
  return withLazy(
    {
      name: die.name ?? '',
      linkageName,
      virtual: die.inheritsFlag(At.virtuality),
      artificial: die.inheritsFlag(At.artificial),
      defaulted: die.number(At.defaulted) === DEFAULTED_IN_CLASS,
      deleted: die.has(At.deleted),
      access: accessOf(die),
    },
    {
      type: () => makeFunctionType(die, entities),
      declaredAt: () => die.declaredAt,
      slot: () => {
        const expression = die.block(At.vtableElemLocation);
        return expression?.u8() === PUSH_UNSIGNED ? expression.uleb() : undefined;
      },
      definitions: () =>
        entities
          .copiesNamed(
            pathOf(die).map(({ name }) => name),
            true,
          )
          .filter(isCopy)
          .map(entities.function),
    },
  );
}
