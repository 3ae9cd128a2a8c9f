import type { Address } from '../../../binary/address';
import { alignUp } from '../../../binary/bytes';
import type { StructType, Type } from '../../../binary/model/types';
import type { ValueContext } from '../context';
import { EvaluationError } from '../errors';
import { baseOf, member, optionalMember } from '../members';
import type { CharacterKind } from '../text';
import { familiarName, typeName } from '../type-names';
import { alignmentOf, asStruct, builtin, knownSize } from '../types';
import { Value } from '../value';

export interface Entry {
  readonly name?: string;
  readonly key?: Value;
  /** Other entries may have the same key. */
  readonly sharesKey?: boolean;
  readonly value: Value;
  /** How to write this entry, given the expression for the whole. */
  readonly path?: (whole: string) => string;
}

export interface Elements {
  readonly count: number;
  /** `{1, 2}`, `{[0] = 1}`, `{["key"] = 1}` or `{first = 1}`. */
  readonly style: 'bare' | 'numbered' | 'keyed' | 'named';
  /** Ends, or throws, even if the links are corrupt. */
  from(start: number): Iterable<Entry>;
}

export interface Text {
  readonly context: ValueContext;
  readonly address: Address;
  /** In characters. */
  readonly length: number;
  readonly kind: CharacterKind;
}

/** What an object of the standard library means, whichever library it comes from. */
export interface LibraryView {
  /** `std::vector of length 3, capacity 4`. */
  readonly heading: string;
  readonly elements?: Elements;
  /** A string prints as this alone. */
  readonly text?: Text;
  /** Printed as `heading = { inline }`. */
  readonly inline?: Value;
  /** gdb has no printer for it, so `print` shows its members, and only views show this instead. */
  readonly standIn?: Value;
  /** It prints as this value: an iterator as its element. */
  readonly alias?: Value;
  /** Children that a view shows in place of `elements`. */
  readonly children?: () => Entry[];
  /** What `x[index]` gives, if that is not the element at `index`. */
  readonly at?: (index: number) => Value;
  /** What `*x` and `x->` reach. */
  readonly target?: () => Value;
  /** What it converts to in arithmetic and in a condition. */
  readonly scalar?: Value;
  /** Member functions without parameters, beside those that follow from `elements`. */
  readonly methods?: Readonly<Record<string, () => Value>>;
  /** Why it has no meaning. */
  readonly failure?: string;
}

/** `name` is the template's, without any inline namespace: `std::vector`. Undefined leaves the object as it is. */
export type Viewer = (
  object: Value,
  name: string,
  viewOf: (part: Value) => LibraryView | undefined,
) => LibraryView | undefined;

/** No real container in a guest has more, so a larger count is garbage. */
const MOST_ELEMENTS = 2n ** 36n;

export function corrupt(): EvaluationError {
  return new EvaluationError('not yet constructed, or corrupt');
}

export function checkedCount(count: bigint): number {
  if (count < 0n || count > MOST_ELEMENTS) throw corrupt();
  return Number(count);
}

export function requireMapped(context: ValueContext, start: Address, size: bigint): void {
  if (size > 0n && !(context.readMemory(start, 1) && context.readMemory(start + size - 1n, 1))) throw corrupt();
}

export function isLibcxx(object: Value): boolean {
  return /^std::__(\d|ndk)/.test((object.plain as StructType).qualifiedName ?? '');
}

export function templateType(type: Type, index: number): Type {
  const argument = asStruct(type)?.templateArguments[index];
  if (!argument) throw new EvaluationError('the debug information lacks its template arguments');
  return argument.type;
}

/** The first `count` of its template arguments. */
export function argumentNames(object: Value, count: number): string {
  const types = (object.plain as StructType).templateArguments.slice(0, count);
  return types.map(({ type }) => familiarName(typeName(type, 'c++'))).join(', ');
}

export function strideOf(element: Type): bigint {
  const size = knownSize(element);
  if (!size) throw new EvaluationError('its elements have an incomplete type');
  return BigInt(size);
}

/** Where a `type` goes in a node that starts with `header` bytes. */
export function offsetAfter(header: number, type: Type): bigint {
  return BigInt(alignUp(header, alignmentOf(type)));
}

export function word(object: Value, ...names: string[]): bigint {
  return member(object, ...names).integer();
}

/** A libc++ member: `name` since version 20, and before that the first half of the compressed pair `pair`. */
export function unpaired(object: Value, pair: string, name: string): Value {
  const found = optionalMember(object, pair) ?? member(object, name);
  const type = asStruct(found.type);
  return type?.name?.startsWith('__compressed_pair<') ? member(baseOf(found, type.bases[0]), '__value_') : found;
}

export function sizeValue(count: number | bigint, context: ValueContext): Value {
  return Value.ofBits(builtin['unsigned long'], BigInt(count), context);
}

export function boolValue(truth: boolean, context: ValueContext): Value {
  return Value.ofBits(builtin.bool, BigInt(truth), context);
}

export function withElements(name: string, count: number): string {
  return `${name} with ${count} element${count === 1 ? '' : 's'}`;
}

export function randomAccess(count: number, at: (index: number) => Value): Elements {
  return {
    count,
    style: 'bare',
    *from(start) {
      for (let index = start; index < count; index++) yield { value: at(index) };
    },
  };
}

export function namedEntries(entries: Entry[]): Elements {
  return { count: entries.length, style: 'named', from: (start) => entries.slice(start) };
}

/** The first `count` of `nodes`, which must be that many and all different. */
export function linked(
  count: number,
  style: Elements['style'],
  nodes: () => Iterable<Address>,
  entry: (node: Address) => Entry,
): Elements {
  return {
    count,
    style,
    *from(start) {
      if (start >= count) return;
      const seen = new Set<number>();
      for (const node of nodes()) {
        if (seen.has(Number(node))) break;
        if (seen.add(Number(node)).size > start) yield entry(node);
        if (seen.size === count) return;
      }
      throw corrupt();
    },
  };
}

export function entryAt({ elements, at }: LibraryView, index: number): Value {
  if (at) return at(index);
  const count = elements?.count ?? 0;
  const [entry] = index >= 0 && index < count ? elements!.from(index) : [];
  if (entry) return entry.value;
  throw new EvaluationError(
    count === 0 ? 'The container is empty.' : `Index ${index} is out of range: the size is ${count}.`,
  );
}
