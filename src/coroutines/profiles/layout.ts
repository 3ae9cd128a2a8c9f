import type { DebugInfo } from '../../binary/model/program';
import { stripped, type StructType, type Type } from '../../binary/model/types';
import { AddressCache } from '../code/address-cache';
import { type Guest, orUnknown } from '../guest';
import type { MemberName, Profile, RecordedState } from './format';

export interface Field {
  readonly offset: number;
  readonly size: number;
  readonly type: ReturnType<typeof stripped>;
}

/** Where the things that depend on a record's dynamic type are. */
export interface RecordShape {
  readonly type: StructType;
  readonly function: Field | undefined;
  readonly arguments: readonly (Field | undefined)[];
}

interface StateRule {
  readonly state: RecordedState;
  readonly field: Field;
  readonly value: number;
}

const VIRTUAL_FUNCTIONS_TRIED = 6;

/** A profile, turned into offsets for one file, so that reading a record needs no debug information. */
export class RecordLayout {
  readonly label: Field | undefined;
  readonly stack: Field | undefined;
  readonly rules: readonly StateRule[];
  readonly knowsEnd: boolean;
  /** What the profile names and the type lacks. */
  readonly missing: string[] = [];
  readonly isPolymorphic: boolean;
  private readonly ownShape: RecordShape;
  private readonly shapes = new AddressCache((table) => orUnknown(() => this.shapeWithTable(table)));

  constructor(
    private readonly guest: Guest,
    readonly profile: Profile,
    readonly type: StructType,
    readonly debug: DebugInfo,
  ) {
    this.isPolymorphic = type.members.some(({ artificial, name }) => artificial && name?.startsWith('_vptr'));
    this.label = this.require(profile.label);
    this.stack = this.require(profile.stack);
    this.rules = (profile.states ?? []).flatMap(({ state, member, equals }) => {
      const field = this.require(member);
      const value = field && this.valueOf(equals, field);
      return field && value !== undefined ? [{ state, field, value }] : [];
    });
    this.knowsEnd = this.rules.some(({ state }) => state === 'finished');
    this.ownShape = this.shapeOf(type);
    if (!this.isPolymorphic)
      for (const member of [profile.function, ...(profile.arguments ?? [])]) this.require(member);
  }

  /** A class derived from the record's may hold the body. */
  get isUsable(): boolean {
    return this.isPolymorphic || this.ownShape.function !== undefined;
  }

  /** Undefined while the record's constructors have not run. */
  shapeAt(address: number): RecordShape | undefined {
    if (!this.isPolymorphic) return this.ownShape;
    const table = this.guest.word(address);
    return this.guest.isCode(this.guest.word(table)) ? this.shapes.get(table) : undefined;
  }

  /** The most derived class that defines one of the virtual functions. Names of templates are too variously spelt. */
  private shapeWithTable(table: number): RecordShape | undefined {
    const entries = Array.from({ length: VIRTUAL_FUNCTIONS_TRIED }, (_, index) => this.guest.word(table + 8 * index));
    const owners = entries.map((entry) =>
      this.guest.isCode(entry) ? this.guest.functionsAt(entry).at(-1)?.owner : undefined,
    );
    const shapes = [...owners, this.type].map((owner) => owner && this.shapeOf(owner));
    return shapes.find((shape) => shape?.function);
  }

  private shapeOf(type: StructType): RecordShape {
    const members = (this.profile.arguments ?? []).map((member) => findMember(type, member));
    return { type, function: findMember(type, this.profile.function), arguments: members.flatMap(elementsOf) };
  }

  private require(member: MemberName | undefined | null): Field | undefined {
    const field = findMember(this.type, member);
    if (member && !field) this.missing.push(`member ${[member].flat().join(' or ')}`);
    return field;
  }

  private valueOf(equals: number | boolean | string, { type, size }: Field): number | undefined {
    const enumerators = type.kind === 'enum' ? type.enumerators : [];
    const named = (name: string): bigint | undefined =>
      (enumerators.find((enumerator) => enumerator.name === name) ?? this.debug.findEnumerator(name))?.value;
    const value = typeof equals === 'string' ? named(equals) : BigInt(equals);
    if (value === undefined) this.missing.push(`enumerator ${equals}`);
    if (size > 8) this.missing.push(`number to compare with ${equals}`);
    return value === undefined || size > 8 ? undefined : Number(BigInt.asUintN(8 * size, value));
  }
}

export function findMember(owner: Type, member: MemberName | undefined | null): Field | undefined {
  return [member ?? []]
    .flat()
    .map((path) => followPath(owner, path.split('.'), 0))
    .find(Boolean);
}

function followPath(declared: Type, path: readonly string[], offset: number): Field | undefined {
  const type = stripped(declared);
  if (path.length === 0) return { offset, size: type.size ?? 0, type };
  if (type.kind !== 'struct') return undefined;
  const member = type.members.find(({ name, bits }) => name === path[0] && !bits);
  if (member) return followPath(member.type, path.slice(1), offset + member.offset);
  const parts = [...type.bases, ...type.members.filter(({ name }) => name === undefined)];
  return parts
    .map((part) => (part.offset === undefined ? undefined : followPath(part.type, path, offset + part.offset)))
    .find(Boolean);
}

/** In both standard libraries, element N of a tuple is the only member of a base whose first template argument is N. */
function elementsOf(field: Field | undefined): (Field | undefined)[] {
  if (field?.type.kind !== 'struct' || !field.type.name?.startsWith('tuple<')) return [field];
  const elements: (Field | undefined)[] = [];
  const visit = (declared: Type, offset: number): void => {
    const type = stripped(declared);
    if (type.kind !== 'struct') return;
    const index = /^(_Head_base|__tuple_leaf)<(\d+)/.exec(type.name ?? '')?.[2];
    const [member] = type.members;
    if (index !== undefined) elements[Number(index)] = member && followPath(member.type, [], offset + member.offset);
    else for (const part of [...type.bases, ...type.members]) visit(part.type, offset + (part.offset ?? 0));
  };
  visit(field.type, field.offset);
  return Array.from(elements);
}
