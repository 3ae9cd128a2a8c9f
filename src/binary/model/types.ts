import type { Location, FrameContext } from './locations';
import type { FunctionInfo, SourcePosition, Variable } from './program';

/**
 * A C or C++ type. These are plain interfaces, so a caller may make its own (`T *`, `T [n]`).
 * Those read from a file are lazy: fields are getters, so do not copy one with `...`, and any may throw `BinaryError`.
 * Chains of `target` and of bases always end. Each unit has its own copy of a type: compare types by name.
 */
export type Type =
  | VoidType
  | BaseType
  | PointerType
  | ReferenceType
  | ArrayType
  | StructType
  | EnumType
  | TypedefType
  | QualifiedType
  | FunctionType
  | MemberPointerType
  | UnknownType;

interface Sized {
  /** In bytes. Undefined for void, functions, incomplete types and arrays whose length is not a constant. */
  readonly size: number | undefined;
}

interface Named {
  /** As the compiler wrote it, template arguments included: `vector<int, std::allocator<int> >`. */
  readonly name: string | undefined;
  /** With its namespaces and classes, inline ones too: `std::__cxx11::list<int, std::allocator<int> >`. */
  readonly qualifiedName: string | undefined;
}

export interface VoidType extends Sized {
  readonly kind: 'void';
}

export type Encoding = 'signed' | 'unsigned' | 'signedChar' | 'unsignedChar' | 'utf' | 'boolean' | 'float' | 'complex';

export interface BaseType extends Sized {
  readonly kind: 'base';
  /** The compiler's spelling: gcc writes `long unsigned int`. */
  readonly name: string;
  readonly size: number;
  readonly encoding: Encoding;
}

/** `decltype(nullptr)` is a typedef of that name for a pointer to void. */
export interface PointerType extends Sized {
  readonly kind: 'pointer';
  readonly target: Type;
}

export interface ReferenceType extends Sized {
  readonly kind: 'reference';
  readonly target: Type;
  readonly rvalue: boolean;
}

/** One dimension: `int [2][3]` is an array of two arrays. */
export interface ArrayType extends Sized {
  readonly kind: 'array';
  readonly element: Type;
  /** Undefined for `T []` and for a variable-length array. */
  readonly count: number | undefined;
  /** Present on a variable-length array. Give it the frame that declares the array. */
  readonly countIn?: (frame: FrameContext) => number | undefined;
  /** A SIMD vector, such as `__m128`. */
  readonly vector?: boolean;
}

export type Access = 'public' | 'protected' | 'private';

export interface Member {
  /** Undefined for an anonymous struct or union. */
  readonly name: string | undefined;
  readonly type: Type;
  /** In bytes from the start of the struct; for a bit-field, of the byte that holds its lowest bit. */
  readonly offset: number;
  /** A bit-field is `size` bits that start `offset` (0 to 7) bits above the lowest bit of that byte. */
  readonly bits?: { readonly offset: number; readonly size: number };
  /** How many of the struct's static members are declared before it. */
  readonly staticsBefore?: number;
  /** Made by the compiler, as `_vptr.Shape` is. */
  readonly artificial: boolean;
  readonly access: Access;
}

export interface BaseClass {
  readonly type: Type;
  readonly virtual: boolean;
  readonly access: Access;
  /** Undefined for a virtual base, whose place is read from the object. */
  readonly offset: number | undefined;
  /** Where this base is in the derived object at `address`. Only `readMemory` is used. */
  locate(address: bigint, frame: FrameContext): Location;
}

export interface Method {
  readonly name: string;
  readonly linkageName: string | undefined;
  readonly type: FunctionType;
  readonly virtual: boolean;
  /** Its place in the table of virtual functions. */
  readonly slot: number | undefined;
  readonly artificial: boolean;
  /** Declared `= default` inside the class. Only gcc says. */
  readonly defaulted: boolean;
  readonly deleted: boolean;
  readonly declaredAt: SourcePosition | undefined;
  readonly access: Access;
  /** Its code, out-of-line and inlined. */
  readonly definitions: readonly FunctionInfo[];
}

/** A parameter pack is flattened into its arguments. */
export interface TemplateArgument {
  readonly name: string | undefined;
  /** The argument, or the type of `value`. */
  readonly type: Type;
  readonly value?: bigint;
}

/** A declaration is replaced by its definition from any unit of the same file. */
export interface StructType extends Sized, Named {
  readonly kind: 'struct';
  readonly keyword: 'struct' | 'class' | 'union';
  /** Only declared: no unit defines it. */
  readonly incomplete: boolean;
  readonly bases: readonly BaseClass[];
  readonly members: readonly Member[];
  readonly staticMembers: readonly Variable[];
  readonly methods: readonly Method[];
  readonly templateArguments: readonly TemplateArgument[];
  /** Typedefs, classes and enums declared inside it. */
  readonly nestedTypes: readonly Type[];
  readonly declaredAt: SourcePosition | undefined;
  /** Given only if `alignas` set it. */
  readonly alignment?: number;
  /** False if the ABI passes and returns it through memory whatever its size. Only clang says. */
  readonly passedByValue?: boolean;
}

export interface Enumerator {
  readonly name: string;
  readonly value: bigint;
}

export interface EnumType extends Sized, Named {
  readonly kind: 'enum';
  readonly size: number;
  readonly signed: boolean;
  /** `enum class`. */
  readonly scoped: boolean;
  readonly underlying: Type | undefined;
  readonly enumerators: readonly Enumerator[];
}

export interface TypedefType extends Sized, Named {
  readonly kind: 'typedef';
  readonly name: string;
  readonly qualifiedName: string;
  readonly target: Type;
}

export interface QualifiedType extends Sized {
  readonly kind: 'qualified';
  readonly qualifier: 'const' | 'volatile' | 'restrict' | '_Atomic';
  readonly target: Type;
}

export interface FunctionType extends Sized {
  readonly kind: 'function';
  readonly returns: Type;
  /** A member function's start with `this`. */
  readonly parameters: readonly Type[];
  readonly hasThis: boolean;
  readonly variadic: boolean;
  /** False for C's `int f()`. */
  readonly prototyped: boolean;
}

/** `target owner::*`: an offset for data (-1 is null), or a pointer and an adjustment for a function. */
export interface MemberPointerType extends Sized {
  readonly kind: 'memberPointer';
  readonly owner: Type;
  readonly target: Type;
}

/** Something that C and C++ do not have, or that the compiler left unsaid, such as `auto`. */
export interface UnknownType extends Sized {
  readonly kind: 'unknown';
  readonly name: string;
}

export const voidType: VoidType = { kind: 'void', size: undefined };

/** The type under any typedefs and qualifiers. */
export function stripped(type: Type): Exclude<Type, TypedefType | QualifiedType> {
  while (type.kind === 'typedef' || type.kind === 'qualified') type = type.target;
  return type;
}
