import { hex } from '../../binary/address';
import { fromBytes } from '../../binary/bytes';
import type { Variable } from '../../binary/model/program';
import type { ArrayType, Member, StructType, Type } from '../../binary/model/types';
import { attempt, recovering } from './errors';
import { libraryView } from './library/recognize';
import type { LibraryView } from './library/view';
import { baseOf, elementOf, isTablePointer, memberOf, referent, sourceName, withDynamicType } from './members';
import { addressText, formattedScalar, scalarText } from './scalars';
import { readMemory } from './storage';
import { characterKind, defaultLimits, quoteString, type CharacterKind, type TextLimits } from './text';
import { typeName } from './type-names';
import { arrayOf, asStruct, builtin, isAggregate, isIntegral, knownSize, pointerTo } from './types';
import { LARGEST_READ, Value } from './value';
import { languageOf, valueOfVariable } from './variables';

/** What `set print` changes. */
export interface PrintSettings extends TextLimits {
  readonly pretty: boolean;
  /** Show an object as its dynamic type. */
  readonly object: boolean;
  readonly staticMembers: boolean;
  /** End a character array at its first zero. */
  readonly nullStop: boolean;
  readonly maxDepth: number;
}

export const defaultSettings: PrintSettings = {
  ...defaultLimits,
  pretty: false,
  object: false,
  staticMembers: true,
  nullStop: false,
  maxDepth: 20,
};

export interface PrintOptions extends PrintSettings {
  /** One of `print`'s format letters. */
  readonly format?: string;
  /** Show library types member by member. */
  readonly raw?: boolean;
  /** For a view: stop after about this many characters, and leave out what the compiler added. */
  readonly width?: number;
}

/** Bounds the work on a structure that is huge, or that holds itself. */
const MOST_CHARACTERS = 1 << 18;

/** Writes one value in gdb's notation. A part that cannot be read shows its error in its place. */
export class Printer {
  private room: number;
  private readonly openStatics = new Set<Variable>();

  constructor(private readonly options: PrintOptions) {
    this.room = options.width ?? MOST_CHARACTERS;
  }

  /** As `print` shows it, with the type of a pointer or reference in front. */
  withType(declared: Value): string {
    const { format, object } = this.options;
    const { absence } = declared;
    if (absence === '<optimized out>' || absence === '<not saved>') return absence;
    const value = object ? withDynamicType(declared) : declared;
    const { plain, type, context } = value;
    const isString = type.kind === 'pointer' && isPlainCharacter(type.target);
    const isIndirect = plain.kind === 'pointer' || plain.kind === 'reference';
    const isBare = (format && format !== 's') || this.viewOf(value) || isString || (!isIndirect && value === declared);
    return (isBare ? '' : `(${typeName(type, languageOf(context))}) `) + this.text(value);
  }

  /** As `info locals` shows it. Throws if the value itself cannot be read. */
  text(value: Value, depth = 0): string {
    const { plain, absence } = value;
    if (absence && !(plain.kind === 'reference' && absence === '<synthetic pointer>')) return absence;
    const view = this.viewOf(value);
    if (view) return this.library(view, depth);
    if (plain.kind === 'reference') return this.reference(value, depth);
    if (plain.kind === 'array') return this.array(value, plain, depth);
    if (plain.kind === 'struct') return depth >= this.options.maxDepth ? '{...}' : this.struct(value, plain, depth);
    const text = this.scalar(value);
    // A template's symbol can run to thousands of characters.
    return this.spend(
      this.options.width === undefined ? text : text.replace(/^([^"]* <[^"]{80})[^"]{20,}>$/, '$1...>'),
    );
  }

  /** As `bt` shows an argument. */
  brief(value: Value): string {
    if (value.absence) return value.absence;
    const view = this.viewOf(value);
    if (view && (view.text || !view.elements)) return this.library(view, 0);
    if (view) return view.heading ? `${view.heading}${view.elements!.count > 0 ? ' = {...}' : ''}` : '{...}';
    const { plain } = value;
    return isAggregate(plain.kind === 'reference' ? plain.target : plain) ? '...' : this.text(value);
  }

  private viewOf(value: Value): LibraryView | undefined {
    const view = this.options.raw ? undefined : attempt(() => libraryView(referent(value)));
    return view?.standIn && this.options.width === undefined ? undefined : view;
  }

  private spend(text: string): string {
    this.room -= text.length + 2;
    return text;
  }

  private inner(value: () => Value, depth: number): string {
    return recovering(
      () => this.text(value(), depth + 1),
      (message) => this.spend(`<error: ${message}>`),
    );
  }

  private scalar(value: Value): string {
    const { plain, context } = value;
    const { format, width } = this.options;
    if (plain.kind === 'function') {
      if (format && format !== 's')
        return formattedScalar(Value.at(builtin.char, value.requireAddress(), context), format);
      return `{${typeName(value.type, languageOf(context))}} ${addressText(value.requireAddress(), context)}`;
    }
    const formats = width === undefined ? plain.size !== undefined : plain.kind === 'base' && isIntegral(plain);
    return format && format !== 's' && formats ? formattedScalar(value, format) : scalarText(value, this.options);
  }

  /** gdb follows a reference only if it stands alone. A view also follows a member, such as a lambda's capture. */
  private reference(value: Value, depth: number): string {
    const target = (): string => this.inner(() => referent(value), depth - 1);
    if (value.absence || (this.options.format && depth === 0)) return target();
    const address = this.spend(`@${hex(value.integer())}`);
    return depth <= (this.options.width ? 1 : 0) ? `${address}: ${target()}` : address;
  }

  private array(value: Value, { element, count }: ArrayType, depth: number): string {
    const { format, elements, repeats, maxDepth, width } = this.options;
    const size = knownSize(element);
    if (!count || !size) {
      const first = Value.ofBits(pointerTo(element), value.address ?? 0n, value.context);
      return value.address === undefined ? '{}' : this.spend(scalarText(first, this.options));
    }
    const readable = Math.min(count, Math.floor(LARGEST_READ / size));
    const head = value.part(arrayOf(element, readable), 0);
    // An array that is partly optimised out has no bytes to compare.
    const bytes = value.location.kind === 'pieces' ? attempt(() => head.bytes()) : head.bytes();
    const kind = !format || format === 's' || width !== undefined ? characterKind(element) : undefined;
    if (kind && bytes) return this.characters(bytes, kind, readable < count);
    if (depth >= maxDepth) return '{...}';

    const parts: string[] = [];
    let index = 0;
    for (let shown = 0; index < count && shown < elements && this.room > 0;) {
      const run = bytes && repeats < Infinity ? runLength(bytes, index * size, size) : 1;
      const text = this.inner(() => elementOf(value, element, index), depth);
      parts.push(run > repeats ? `${text} <repeats ${run} times>` : text);
      shown += run > repeats ? repeats : 1;
      index += run > repeats ? run : 1;
    }
    return `{${parts.join(', ')}${index < count ? '...' : ''}}`;
  }

  private characters(bytes: Uint8Array, kind: CharacterKind, more: boolean): string {
    const isZero = (at: number): boolean => fromBytes(bytes.subarray(at, at + kind.width)) === 0n;
    let end = bytes.length;
    if (this.options.nullStop) {
      for (end = 0; end < bytes.length && !isZero(end);) end += kind.width;
      more &&= end === bytes.length;
    } else if (!more && isZero(end - kind.width)) {
      end -= kind.width;
    }
    return this.spend(quoteString(bytes.subarray(0, end), kind, this.options, more));
  }

  /** `shared` holds the virtual bases that have been shown, since an object has one of each. */
  private struct(value: Value, type: StructType, depth: number, shared = new Set<string>()): string {
    if (type.incomplete) return '<incomplete type>';
    const { width, staticMembers, pretty } = this.options;
    if (value.location.kind === 'memory' && value.size > 0) readMemory(value.context, value.location.address, 1);
    const parts: (() => string)[] = [];
    const labelled = (label: string | undefined, text: () => string): string =>
      (label === undefined ? '' : this.spend(`${label} = `)) + text();

    for (const base of type.bases) {
      const name = typeName(base.type, 'c++');
      if (base.virtual && shared.has(name)) continue;
      if (base.virtual) shared.add(name);
      const inner = asStruct(base.type);
      if (width !== undefined && inner?.size === 1 && inner.members.length === 0) continue;
      parts.push(() => labelled(`<${name}>`, () => this.base(baseOf(value, base), depth, shared)));
    }
    const baseCount = parts.length;
    for (const field of fieldsInOrder(type, staticMembers)) {
      if ('role' in field) {
        parts.push(() => labelled(`static ${field.name}`, () => this.staticMember(field, value, depth)));
      } else if (!isTablePointer(field)) {
        const name = width === undefined ? field.name : sourceName(field, type);
        parts.push(() => labelled(name, () => this.inner(() => memberOf(value, field), depth)));
      } else if (width === undefined) {
        parts.push(() => labelled(field.name, () => addressText(memberOf(value, field).integer(), value.context)));
      }
    }
    const hasOwn = parts.length > baseCount;
    if (parts.length === 0) return '{<No data fields>}';
    if (!hasOwn && width === undefined) parts.push(() => '<No data fields>');

    const texts: string[] = [];
    for (const part of parts) if (texts.at(-1) !== '...') texts.push(this.room > 0 ? part() : '...');
    if (pretty && type.bases.length > 0 && hasOwn && baseCount < texts.length) {
      texts[baseCount] = `members of ${typeName(type, 'c++')}:\n${'  '.repeat(depth + 1)}${texts[baseCount]}`;
    }
    return this.braces(texts, depth, pretty);
  }

  private staticMember(variable: Variable, { context }: Value, depth: number): string {
    if (this.openStatics.has(variable)) return '<same as static member of an already seen type>';
    this.openStatics.add(variable);
    const text = this.inner(() => valueOfVariable(variable, context), depth);
    this.openStatics.delete(variable);
    return text;
  }

  private base(value: Value, depth: number, shared: Set<string>): string {
    const type = asStruct(value.type);
    if (!type || value.absence || this.viewOf(value)) return this.inner(() => value, depth);
    return attempt(() => this.struct(value, type, depth + 1, shared)) ?? '<invalid address>';
  }

  private braces(parts: string[], depth: number, onLines: boolean): string {
    if (!onLines) return `{${parts.join(', ')}}`;
    const indent = '  '.repeat(depth);
    return `{\n${parts.map((part) => `${indent}  ${part}`).join(',\n')}\n${indent}}`;
  }

  private library(view: LibraryView, depth: number): string {
    const { heading, text, inline, elements } = view;
    if (text) {
      const shown = Math.min(text.length, this.options.elements, LARGEST_READ);
      const bytes = readMemory(text.context, text.address, shown * text.kind.width);
      return this.spend(quoteString(bytes, text.kind, this.options, shown < text.length));
    }
    const other = view.alias ?? view.standIn;
    if (other && depth < this.options.maxDepth) return this.inner(() => other, depth);
    const start = heading ? `${this.spend(heading)} = ` : '';
    if (depth >= this.options.maxDepth) return `${start}{...}`;
    if (inline) return `${start}{ ${this.inner(() => inline, depth)} }`;
    if (!elements || elements.count === 0) return heading;

    const parts: string[] = [];
    // gdb counts a key and its value as two elements.
    const limit = this.options.elements / (elements.style === 'keyed' ? 2 : 1);
    const failure = recovering(
      () => {
        for (const { name, key, value } of elements.from(0)) {
          if (parts.length >= limit || this.room <= 0) return '...';
          const label = key ? `[${this.inner(() => key, depth)}]` : (name ?? `[${parts.length}]`);
          const shown = this.inner(() => value, depth);
          parts.push(elements.style === 'bare' ? shown : `${label} = ${shown}`);
        }
        return '';
      },
      (message) => `${parts.length > 0 ? ', ' : ''}<error: ${message}>`,
    );
    parts.push((parts.pop() ?? '') + failure);
    return start + this.braces(parts, depth, this.options.pretty && elements.style !== 'bare');
  }
}

function fieldsInOrder({ members, staticMembers }: StructType, withStatics: boolean): readonly (Member | Variable)[] {
  if (!withStatics || staticMembers.length === 0) return members;
  const after = (index: number): Variable[] =>
    staticMembers.slice(members[index]?.staticsBefore ?? 0, members[index + 1]?.staticsBefore);
  return [...after(-1), ...members.flatMap((member, index) => [member, ...after(index)])];
}

function isPlainCharacter(type: Type): boolean {
  while (type.kind === 'qualified') type = type.target;
  return 'name' in type && /^(char|wchar_t|char16_t|char32_t)$/.test(type.name ?? '');
}

/** How many elements from `start` on are the same. */
function runLength(bytes: Uint8Array, start: number, size: number): number {
  let end = start + size;
  while (end < bytes.length && bytes[end] === bytes[end - size]) end++;
  return Math.floor((end - start) / size);
}
