import type { Address, AddressRange } from '../address';
import type { EntryValueRequest, FrameContext, Location } from './locations';
import type { Enumerator, EnumType, FunctionType, StructType, TemplateArgument, Type } from './types';

// Every address here is a run-time address. Objects are lazy, and any getter may throw `BinaryError`.
// One entity is always the same object, so functions, blocks and variables compare with `===`.

export interface SourcePosition {
  /** As on the machine that compiled it, joined to the compilation folder, normalised, with `/`. */
  readonly file: string;
  /** From 1. Line 0 is code that belongs to no line. */
  readonly line: number;
  /** From 1, or 0 if not known. */
  readonly column: number;
}

/** A row of the line table, and the code up to the next row at a greater address. */
export interface LineRow extends SourcePosition, AddressRange {
  /** A place where stepping and breakpoints may stop. */
  readonly isStatement: boolean;
  readonly prologueEnd: boolean;
  /** Tells apart the basic blocks of one line. */
  readonly discriminator: number;
}

/** Where a line breakpoint goes. */
export interface BreakpointSite extends SourcePosition {
  readonly address: Address;
  /** The function or inlined copy that the line belongs to. */
  readonly function: FunctionInfo | undefined;
}

export interface CompilationUnit {
  /** The main source file. */
  readonly file: string;
  readonly language: 'c' | 'c++' | 'assembly' | 'other';
  /** Such as `GNU C++17 12.2.0 -g -O2`. */
  readonly producer: string;
}

export interface Variable {
  /** Empty if it has none. */
  readonly name: string;
  readonly qualifiedName: string;
  readonly type: Type;
  /** `static` is a global, a class's static member or a function's static; thread-locals too. */
  readonly role: 'parameter' | 'local' | 'static';
  /** Made by the compiler, as `this` is. */
  readonly artificial: boolean;
  readonly declaredAt: SourcePosition | undefined;
  /** Its symbol, if other files can link to it. */
  readonly linkageName: string | undefined;
  /** Set if it is only declared here (`extern`), and so has no location: the symbol to look for in other modules. */
  readonly externalSymbol: string | undefined;
  /** The function's frame base is worked out from `frame`. */
  locate(frame: FrameContext): Location;
}

/** A pair of braces. */
export interface Block {
  readonly ranges: readonly AddressRange[];
  /** In order of declaration; no parameters. */
  readonly variables: readonly Variable[];
  /** Not those of inlined calls. */
  readonly blocks: readonly Block[];
}

/** One copy of a function's code: out of line, or inlined at one call. */
export interface FunctionInfo {
  /** `push_back`, `operator()`, `max<int>`. */
  readonly name: string;
  /** Without parameters: `std::vector<int, std::allocator<int> >::push_back`. */
  readonly qualifiedName: string;
  readonly linkageName: string | undefined;
  readonly type: FunctionType;
  readonly unit: CompilationUnit;
  readonly declaredAt: SourcePosition | undefined;
  readonly artificial: boolean;
  /** The class of a member function. */
  readonly owner: StructType | undefined;
  readonly templateArguments: readonly TemplateArgument[];
  readonly ranges: readonly AddressRange[];
  readonly entry: Address;
  /** Where a breakpoint on the function goes, as in gdb: past the prologue if the arguments need it. */
  readonly bodyStart: Address;
  /** For an inlined copy: the function or inlined copy that holds it, and the call that it replaces. */
  readonly inlinedInto: FunctionInfo | undefined;
  readonly calledAt: SourcePosition | undefined;
  readonly parameters: readonly Variable[];
  readonly body: Block;
  /** The blocks that hold `pc`, innermost first; the last is always `body`. */
  blocksAt(pc: Address): Block[];
  /** The copies inlined directly into this one. */
  readonly inlinedCalls: readonly FunctionInfo[];
  /** The calls that this code makes, as far as the compiler recorded them (when optimising), inlined code's too. */
  readonly callSites: readonly CallSite[];
}

export interface CallSite {
  /** Just after the call. For a tail call, just after the jump (gcc) or at it (clang). */
  readonly returnAddress: Address;
  readonly tailCall: boolean;
  /** The symbol of a direct call's target. */
  readonly calleeName: string | undefined;
  /** The entry of the function called, if this file says. `caller` is the frame that makes the call. */
  target(caller: FrameContext): Address | undefined;
  argument(request: EntryValueRequest, caller: FrameContext): bigint | undefined;
}

/**
 * The DWARF of one loaded file; without any, every answer is empty.
 *
 * Names of variables, types and enumerators are looked up as C++ would from the code at `pc`, if that is given: in the
 * function's own types, its classes and namespaces, outwards, with the statics of its unit first. Otherwise they are
 * fully qualified. Spaces do not matter; inline and anonymous namespaces may be left out; `::x` starts at the top.
 */
export interface DebugInfo {
  readonly isEmpty: boolean;
  unitAt(pc: Address): CompilationUnit | undefined;

  /** Every file that a line table names. */
  readonly sourceFiles: readonly string[];
  /**
   * The row that covers `pc`. Of several at one address, the last statement, as in gdb. Past that address, statements
   * of another file than the instruction's own are over, and do not count.
   */
  lineAt(pc: Address): LineRow | undefined;
  /** Every row that starts in `range`, ascending. */
  linesIn(range: AddressRange): LineRow[];
  /** Every statement row of one of `sourceFiles`. */
  statementsOf(file: string): LineRow[];
  /**
   * One site for each block and inlined copy that has code for the line, or else for the next line that has any.
   * A statement that the optimiser has copied, as in an unrolled loop, has a site in each copy.
   * A site in a prologue moves past it. With `column`, only the statement at or next after that column.
   */
  breakpointSites(file: string, line: number, column?: number): BreakpointSite[];

  /** The inlined copies at `pc`, innermost first, and last the out-of-line function. */
  functionsAt(pc: Address): FunctionInfo[];
  /**
   * Every copy, inlined ones too, of the functions whose qualified name ends with `name`, as gdb's `break` matches.
   * Template arguments are optional. A parameter list picks among overloads.
   */
  functionsNamed(name: string): FunctionInfo[];
  callSiteAt(returnAddress: Address): CallSite | undefined;

  /** A global or a static member; not a local. */
  findVariable(name: string, pc?: Address): Variable | undefined;
  /** The globals and file statics that the unit at `pc` defines, or without `pc` those of every unit. */
  globals(pc?: Address): Variable[];
  /** `name` may start with `struct`, `class`, `union` or `enum`. A definition wins over a declaration. */
  findType(name: string, pc?: Address): Type | undefined;
  findEnumerator(name: string, pc?: Address): (Enumerator & { readonly type: EnumType }) | undefined;
  /** Qualified names that start with `prefix`, for completion. */
  namesStartingWith(prefix: string, kind: 'function' | 'variable' | 'type'): string[];
}
