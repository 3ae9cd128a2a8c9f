import { hex } from '../../binary/address';
import { stripped, type StructType, type Type } from '../../binary/model/types';
import { attempt, recovering } from './errors';
import { libraryView } from './library/recognize';
import type { Elements, Entry, LibraryView } from './library/view';
import {
  baseOf,
  elementOf,
  isTablePointer,
  memberOf,
  mostDerived,
  optionalMember,
  pointee,
  referent,
  sourceName,
} from './members';
import { defaultSettings, Printer } from './printer';
import { characterKind } from './text';
import { familiarName, typeName } from './type-names';
import { asStruct, isAggregate, isIntegral, knownSize, pointerTo } from './types';
import type { Value } from './value';
import { languageOf, valueOfVariable } from './variables';

// The tree that a view shows under a value. It follows what a reader means rather than what the type says: a pointer
// opens on the members of its target's dynamic type, and a container on its elements.

/** The expression for a member, given its name and its value. */
type Reach = (name: string, value: () => Value) => string | undefined;

export interface Child {
  readonly name: string;
  readonly expression: string | undefined;
  /** Throws if it cannot be reached. */
  value(): Value;
  /** Show the members of a library type, and do not look for a dynamic type. */
  readonly raw?: boolean;
  /** Set on a base class, which must not open on the derived class again: how to write its members. */
  readonly reach?: Reach;
}

export interface Children {
  readonly named: readonly Child[];
  readonly indexedCount: number;
  indexed(start: number, count: number): Child[];
}

const KEY_WIDTH = 60;
const NONE: Children = { named: [], indexedCount: 0, indexed: () => [] };

/** Fit to stand before `.`, `->` or `[`. */
function postfix(expression: string): string {
  const withoutGroups = expression.replace(/\[[^[\]]*\]|\(\)/g, '');
  return /^[$%]?[\w:]+(?:(?:\.|->)\w+)*$/.test(withoutGroups) ? expression : `(${expression})`;
}

/** For a value that no path leads to. Unnamed types and the compiler's own cannot be written. */
export function byAddress(value: Value): string | undefined {
  const name = typeName(pointerTo(value.type), languageOf(value.context));
  return value.address === undefined || /[{.]|<lambda|\(lambda/.test(name)
    ? undefined
    : `*(${name})${hex(value.address)}`;
}

export function childrenOf(parent: Child): Children {
  return attempt(() => open(referent(parent.value()), parent)) ?? NONE;
}

function open(value: Value, parent: Omit<Child, 'value'>): Children {
  const { plain } = value;
  const { name, expression, raw, reach } = parent;
  if (value.absence && value.absence !== '<synthetic pointer>') return NONE;
  const whole = expression && postfix(expression);
  if (plain.kind === 'pointer') return openPointer(value, name, whole);
  if (plain.kind === 'array') {
    const { element, count = 0 } = plain;
    const child = (index: number): Child => ({
      name: `[${index}]`,
      expression: whole && `${whole}[${index}]`,
      value: () => elementOf(value, element, index),
    });
    const indexed = (start: number, length: number): Child[] => Array.from({ length }, (_, i) => child(start + i));
    return { named: [], indexedCount: knownSize(element) ? count : 0, indexed };
  }
  if (plain.kind !== 'struct') return NONE;
  const view = raw ? undefined : libraryView(value);
  if (view && !view.failure) return openLibrary(value, view, whole);
  return {
    ...NONE,
    named: fields(reach || raw ? value : mostDerived(value), reach ?? reachFrom(value, whole && `${whole}.`), raw),
  };
}

/** `prefix` and the name, unless that would mean another member that hides this one. */
function reachFrom(object: Value, prefix: string | undefined): Reach {
  return (name, value) =>
    attempt(() => {
      const meant = optionalMember(object, name) ?? optionalMember(mostDerived(object), name);
      return prefix && meant?.address === value().address ? prefix + name : byAddress(value());
    });
}

function openPointer(pointer: Value, name: string, whole: string | undefined): Children {
  const { plain } = pointer;
  if (plain.kind !== 'pointer' || !knownSize(plain.target) || characterKind(plain.target)) return NONE;
  if (!pointer.absence && pointer.integer() === 0n) return NONE;
  const target = pointee(pointer, plain.target);
  const expression = whole && `*${whole}`;
  if (!isAggregate(target.type)) {
    return {
      ...NONE,
      named: [{ name: /^\w{1,40}$/.test(name) ? `*${name}` : '*', expression, value: () => target }],
    };
  }
  if (target.plain.kind === 'array' || libraryView(target)) return open(target, { name, expression });
  return { ...NONE, named: fields(mostDerived(target), reachFrom(target, whole && `${whole}->`)) };
}

function fields(object: Value, reach: Reach, raw?: boolean): Child[] {
  const type = object.plain as StructType;
  const bases = type.bases
    .filter((base) => hasData(base.type))
    .map((base): Child => {
      const value = (): Value => baseOf(object, base);
      const name = `<${familiarName(typeName(base.type, 'c++'))}>`;
      return { name, expression: attempt(() => byAddress(value())), value, raw, reach };
    });
  const members = type.members
    .filter((member) => !isTablePointer(member))
    .flatMap((member): Child[] => {
      const name = sourceName(member, type);
      const value = (): Value => memberOf(object, member);
      if (name !== undefined) return [{ name, expression: reach(name, value), value }];
      return asStruct(member.type) ? fields(value(), reach, raw) : [];
    });
  // The standard library's static members are constants of no interest.
  const statics = (type.qualifiedName?.startsWith('std::') ? [] : type.staticMembers).map((variable): Child => {
    const value = (): Value => valueOfVariable(variable, object.context);
    return { name: `static ${variable.name}`, expression: reach(variable.name, value), value };
  });
  return [...bases, ...members, ...statics];
}

function hasData(type: Type): boolean {
  const struct = asStruct(type);
  if (!struct) return false;
  return struct.members.some((member) => !isTablePointer(member)) || struct.bases.some((base) => hasData(base.type));
}

function openLibrary(object: Value, view: LibraryView, whole: string | undefined): Children {
  const { elements, standIn, alias, scalar } = view;
  if (standIn) return open(standIn, { name: '', expression: view.elements ? whole : byAddress(standIn) });
  if (alias && scalar) return openPointer(scalar, '', whole);
  const rawView: Child = { name: '[raw]', expression: whole, value: () => object, raw: true };
  const extra = (object.plain as StructType).incomplete || view.text ? [] : [rawView];
  if (scalar && view.target && stripped(scalar.type).kind === 'pointer') {
    const target = openPointer(scalar, '', whole);
    return { ...target, named: [...target.named, ...extra] };
  }
  if (view.children || !elements || elements.style === 'named') {
    const entries = view.children?.() ?? [...(elements?.from(0) ?? [])];
    const named = entries.map((entry, index) => entryChild(entry, index, whole));
    return { ...NONE, named: named.length > 0 && view.heading ? [...named, ...extra] : named };
  }
  return { named: [], indexedCount: elements.count, indexed: (start, count) => page(elements, start, count, whole) };
}

function entryChild({ name, key, sharesKey, value, path }: Entry, index: number, whole: string | undefined): Child {
  if (name !== undefined)
    return { name, expression: whole && path ? path(whole) : byAddress(value), value: () => value };
  if (!key) return { name: `[${index}]`, expression: whole && `${whole}[${index}]`, value: () => value };
  const printer = new Printer({ ...defaultSettings, elements: KEY_WIDTH, width: KEY_WIDTH });
  const text = recovering(
    () => printer.text(key),
    (message) => `<error: ${message}>`,
  );
  const literal = isIntegral(key.type) ? attempt(() => String(key.integer())) : /^"[^"\\]*"$/.exec(text)?.[0];
  return {
    name: `[${text}]`,
    expression: whole && literal && !sharesKey ? `${whole}[${literal}]` : byAddress(value),
    value: () => value,
  };
}

/** If the links break, the page ends with a child that says so. */
function page(elements: Elements, start: number, count: number, whole: string | undefined): Child[] {
  const children: Child[] = [];
  try {
    for (const entry of elements.from(start)) {
      if (children.push(entryChild(entry, start + children.length, whole)) >= count) break;
    }
  } catch (error) {
    const value = (): Value => {
      throw error;
    };
    children.push({ name: `[${start + children.length}]`, expression: undefined, value });
  }
  return children;
}
