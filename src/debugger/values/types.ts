import {
  stripped,
  voidType,
  type ArrayType,
  type BaseType,
  type Encoding,
  type FunctionType,
  type PointerType,
  type StructType,
  type Type,
  type UnknownType,
} from '../../binary/model/types';

export function baseType(name: string, size: number, encoding: Encoding): BaseType {
  return { kind: 'base', name, size, encoding };
}

/** The built-in types of the x86-64 ABI, under gdb's names. */
export const builtin = {
  bool: baseType('bool', 1, 'boolean'),
  char: baseType('char', 1, 'signedChar'),
  'signed char': baseType('signed char', 1, 'signedChar'),
  'unsigned char': baseType('unsigned char', 1, 'unsignedChar'),
  wchar_t: baseType('wchar_t', 4, 'signed'),
  char8_t: baseType('char8_t', 1, 'utf'),
  char16_t: baseType('char16_t', 2, 'utf'),
  char32_t: baseType('char32_t', 4, 'utf'),
  short: baseType('short', 2, 'signed'),
  'unsigned short': baseType('unsigned short', 2, 'unsigned'),
  int: baseType('int', 4, 'signed'),
  'unsigned int': baseType('unsigned int', 4, 'unsigned'),
  long: baseType('long', 8, 'signed'),
  'unsigned long': baseType('unsigned long', 8, 'unsigned'),
  'long long': baseType('long long', 8, 'signed'),
  'unsigned long long': baseType('unsigned long long', 8, 'unsigned'),
  __int128: baseType('__int128', 16, 'signed'),
  'unsigned __int128': baseType('unsigned __int128', 16, 'unsigned'),
  float: baseType('float', 4, 'float'),
  double: baseType('double', 8, 'float'),
  'long double': baseType('long double', 16, 'float'),
} as const;

/** `int8_t` to `int64_t`, as gdb has them for registers and for `x`: never characters. */
export function fixedWidth(size: number): BaseType {
  return baseType(`int${size * 8}_t`, size, 'signed');
}

export const voidPointer = pointerTo(voidType);

/** What a symbol without debug information is. */
export const untypedData: UnknownType = { kind: 'unknown', name: '<data variable, no debug info>', size: undefined };
export const untypedCode = functionReturning({ kind: 'unknown', name: '<unknown return type>', size: undefined }, []);

export function pointerTo(target: Type): PointerType {
  return { kind: 'pointer', target, size: 8 };
}

export function arrayOf(element: Type, count: number | undefined): ArrayType {
  const elementSize = knownSize(element);
  const size = count === undefined || elementSize === undefined ? undefined : count * elementSize;
  return { kind: 'array', element, count, size };
}

export function functionReturning(returns: Type, parameters: Type[], variadic = false): FunctionType {
  const prototyped = parameters.length > 0;
  return { kind: 'function', returns, parameters, variadic, prototyped, hasThis: false, size: undefined };
}

/** clang only declares `std::string`, and leaves its definition to a library that has no debug information. */
function declaredStringSize(name: string): number | undefined {
  const namespace = /^std::(__\w+)::basic_string<[^<]*<[^<]*>, std::(?:__\w+::)?allocator<[^<]*> ?>$/.exec(name)?.[1];
  return namespace === undefined ? undefined : namespace === '__cxx11' ? 32 : 24;
}

export function knownSize(type: Type): number | undefined {
  const plain = stripped(type);
  if (plain.size !== undefined) return plain.size;
  if (plain.kind === 'array') return arrayOf(plain.element, plain.count).size;
  return plain.kind === 'struct' ? declaredStringSize(plain.qualifiedName ?? '') : undefined;
}

export function alignmentOf(type: Type): number {
  const plain = stripped(type);
  if (plain.kind === 'array' && !plain.vector) return alignmentOf(plain.element);
  if (plain.kind === 'base' && plain.encoding === 'complex') return plain.size / 2;
  if (plain.kind === 'memberPointer') return 8;
  if (plain.kind !== 'struct') return plain.size || 1;
  if (plain.alignment || plain.incomplete) return plain.alignment ?? 8;
  const parts = [...plain.bases, ...plain.members];
  return parts.reduce((widest, part) => Math.max(widest, alignmentOf(part.type)), 1);
}

export function asStruct(type: Type): StructType | undefined {
  const plain = stripped(type);
  return plain.kind === 'struct' ? plain : undefined;
}

export function isFloating(type: Type): boolean {
  const plain = stripped(type);
  return plain.kind === 'base' && plain.encoding === 'float';
}

export function isIntegral(type: Type): boolean {
  const plain = stripped(type);
  return plain.kind === 'enum' || (plain.kind === 'base' && plain.encoding !== 'float' && plain.encoding !== 'complex');
}

export function isArithmetic(type: Type): boolean {
  return isIntegral(type) || isFloating(type);
}

export function isSigned(type: Type): boolean {
  const plain = stripped(type);
  if (plain.kind === 'enum') return plain.signed;
  return plain.kind === 'base' && (plain.encoding === 'signed' || plain.encoding === 'signedChar');
}

export function isAggregate(type: Type): boolean {
  const { kind } = stripped(type);
  return kind === 'struct' || kind === 'array';
}

/** The class of a lambda. Neither compiler names it, except gcc in a template's arguments. */
export function isClosure(type: StructType): boolean {
  if (type.name !== undefined) return type.name.startsWith('<lambda');
  return type.keyword === 'class' || type.methods.some(({ name }) => /^(operator\(\)|~?<lambda)/.test(name));
}

/** Whether a copy is a copy of the bytes, so that the ABI may pass it in registers. */
export function copiesTrivially(type: Type): boolean {
  const plain = stripped(type);
  if (plain.kind === 'array') return copiesTrivially(plain.element);
  if (plain.kind !== 'struct') return true;
  if (plain.passedByValue !== undefined) return plain.passedByValue;
  const takesItself = (parameter: Type | undefined): boolean =>
    parameter?.kind === 'reference' && asStruct(parameter.target)?.name === plain.name;
  const constructor = plain.name?.replace(/<.*/, '');
  const special = plain.methods.filter(
    ({ name, type: { parameters } }) =>
      name.startsWith('~') || (name === constructor && parameters.length === 2 && takesItself(parameters[1])),
  );
  const copiers = special.filter(({ name }) => name === constructor);
  return (
    !plain.incomplete &&
    special.every((method) => method.artificial || method.defaulted || method.deleted) &&
    (copiers.length === 0 || copiers.some((method) => !method.deleted)) &&
    !plain.methods.some((method) => method.virtual) &&
    plain.bases.every((base) => !base.virtual && copiesTrivially(base.type)) &&
    plain.members.every((member) => copiesTrivially(member.type))
  );
}
