import { hex, type Address } from '../../binary/address';
import { demangle } from '../../binary/demangle';
import { fromBytes, toBytes } from '../../binary/bytes';
import { stripped, type BaseType, type EnumType, type MemberPointerType } from '../../binary/model/types';
import type { ValueContext } from './context';
import { floatFormat, truncate } from './real';
import { realText } from './real-text';
import { flagNames } from './registers';
import { characterKind, NARROW, quoteCharacter, quoteGuestString, readString, type TextLimits } from './text';
import { canonicalName, typeName } from './type-names';
import { asStruct, baseType, builtin, isFloating, isSigned } from './types';
import type { Value } from './value';

/** `<main+4>`, or nothing. */
function symbolLabel(address: Address, context: ValueContext): string | undefined {
  const match = context.modules.symbolAt(address);
  // A label in data with no size, such as `__bss_start`, names nothing.
  if (!match?.symbol.sized && !match?.symbol.executable) return undefined;
  return `<${match.symbol.demangled}${match.offset ? `+${match.offset}` : ''}>`;
}

/** `0x401136 <main+4>`. */
export function addressText(address: Address, context: ValueContext): string {
  const label = symbolLabel(address, context);
  return label ? `${hex(address)} ${label}` : hex(address);
}

/** Anything but an array, a struct or a reference, as gdb prints it with no format. */
export function scalarText(value: Value, limits: TextLimits): string {
  const { plain, context } = value;
  switch (plain.kind) {
    case 'base':
      return baseText(value, plain);
    case 'enum':
      return enumText(value.integer(), plain);
    case 'pointer': {
      const address = value.integer();
      const kind = address !== 0n && characterKind(plain.target);
      if (!kind) return addressText(address, context);
      const text = readString(context, address, kind.width, limits.elements);
      return `${addressText(address, context)} ${quoteGuestString(text, address, kind, limits)}`;
    }
    case 'memberPointer':
      return memberPointerText(value, plain);
    case 'void':
      return 'void';
    default:
      value.bytes();
      return '<unknown type>';
  }
}

function floatText(value: Value): string {
  return realText(value.real(), floatFormat(value.plain as BaseType));
}

function baseText(value: Value, type: BaseType): string {
  if (type.encoding === 'float') return floatText(value);
  if (type.encoding === 'complex') {
    const half = baseType(type.name, type.size / 2, 'float');
    return `${floatText(value.part(half, 0))} + ${floatText(value.part(half, half.size))}i`;
  }
  const number = value.integer();
  if (type.encoding === 'boolean' && number <= 1n) return String(number === 1n);
  const flags = flagNames.get(type)?.filter((name, bit) => name && (number >> BigInt(bit)) & 1n);
  if (flags) return ['[', ...flags, ']'].join(' ');
  const kind = characterKind(value.type);
  return kind ? `${number} ${quoteCharacter(toBytes(number, kind.width), kind)}` : String(number);
}

function enumText(number: bigint, type: EnumType): string {
  const qualified = type.qualifiedName ?? '';
  const scope = canonicalName(type.scoped ? `${qualified}::` : qualified.slice(0, -(type.name?.length ?? Infinity)));
  const exact = type.enumerators.find(({ value }) => value === number);
  if (exact) return scope + exact.name;
  const isFlags = type.enumerators.every(({ value }) => value >= 0n && (value & (value - 1n)) === 0n);
  if (!isFlags || number <= 0n) return String(number);
  const names: string[] = [];
  for (const { name, value } of type.enumerators) {
    if (number & value) names.push(scope + name);
    number &= ~value;
  }
  return `(${[...names, ...(number ? [`unknown: ${hex(number)}`] : [])].join(' | ')})`;
}

function memberPointerText(value: Value, type: MemberPointerType): string {
  const word = BigInt.asIntN(64, value.integer());
  if (stripped(type.target).kind === 'function') {
    if (word === 0n) return 'NULL';
    const method =
      word & 1n ? asStruct(type.owner)?.methods.find(({ slot }) => slot === Number(word >> 3n)) : undefined;
    if (method?.linkageName) return `&virtual ${demangle(method.linkageName)}`;
    if (word & 1n) return `&virtual table offset ${word >> 3n}`;
    return `(${typeName(type, 'c++')}) ${addressText(word, value.context)}`;
  }
  if (word === -1n) return 'NULL';
  const member = asStruct(type.owner)?.members.find(({ offset }) => BigInt(offset) === word);
  return member ? `&${typeName(type.owner, 'c++')}::${member.name}` : String(word);
}

/** A scalar under one of `print`'s format letters. `padded` gives the leading zeros that `x` shows. */
export function formattedScalar(value: Value, letter: string, padded = false): string {
  const { size } = value;
  if (letter === 'f' && isFloating(value.type)) return floatText(value);
  if (letter === 'f' && (size === 4 || size === 8))
    return floatText(value.as(size === 4 ? builtin.float : builtin.double));
  const bits = isFloating(value.type) ? fromBytes(value.bytes()) : BigInt.asUintN(size * 8, value.integer());
  switch (letter) {
    case 'x':
    case 'z':
      return hex(bits, padded || letter === 'z' ? size * 2 : 0);
    case 't':
      return bits.toString(2).padStart(padded ? size * 8 : 0, '0');
    case 'o':
      return bits === 0n ? '0' : `0${bits.toString(8)}`;
    case 'u':
      return String(bits);
    case 'a':
      return addressText(BigInt.asUintN(64, value.integer()), value.context);
    case 'c': {
      const code = isFloating(value.type) ? truncate(value.real()) : bits;
      const isUnsigned = !isSigned(value.type) && !isFloating(value.type);
      return `${isUnsigned ? code & 0xffn : BigInt.asIntN(8, code)} ${quoteCharacter(toBytes(code, 1), NARROW)}`;
    }
    case 'f':
      return String(value.integer());
    default:
      return String(BigInt.asIntN(size * 8, bits));
  }
}
