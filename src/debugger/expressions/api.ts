import type { Address } from '../../binary/address';
import type { FunctionInfo } from '../../binary/model/program';
import type { Type } from '../../binary/model/types';
import type { ValueContext } from '../values/context';

// What the rest of the debugger uses of values and expressions. `createInspector` in ./inspector makes one.
// Only `EvaluationError` is thrown, and only where a comment says so.

/** A value with a name: a row of the Variables view. Nothing is read until it is asked for. Valid for one stop. */
export interface Item {
  /** `count`, `[3]`, `["key"]`, or for a base class `<Shape>`. */
  readonly name: string;
  /** Gives this value again in the same frame, for Add to Watch. */
  readonly expression: string | undefined;
  readonly typeName: string;
  /** Where the value is, if it is in memory: for a data breakpoint. */
  readonly storage: { readonly address: Address; readonly size: number } | undefined;
  /** The DWARF number of the register that holds it, if one does. */
  readonly register: number | undefined;
  /** What the memory view should open: a pointer's target, or else the value's own address. */
  readonly memoryAddress: Address | undefined;
  readonly assignable: boolean;
  /** How many children of each kind there are. Both are 0 for a leaf. */
  readonly childCounts: { readonly named: number; readonly indexed: number };
  /** One short line, for a view or a hover. */
  summary(options?: { hex?: boolean }): string;
  /** All of it, as `print/FMT` shows it after `$1 = `. `format` is a letter. Throws if the value cannot be read. */
  print(format?: string): string;
  /** As `info locals` and `info args` show it after `name = `. */
  listed(): string;
  /** As `bt` shows it after `name=`: `...` for anything but a scalar. */
  brief(): string;
  /** Named children come before indexed ones. `start` and `count` apply after `filter`. */
  children(page?: { filter?: 'named' | 'indexed'; start?: number; count?: number }): Item[];
  /** Evaluates `text` in the item's frame, converts and stores it, and gives the new value. Throws. */
  assign(text: string): Item;
  /** As a number, or as an address for a pointer, function or array: for `break *EXPR` and the like. Throws. */
  toInteger(): bigint;
  /** A copy that keeps today's bytes, such as a watchpoint's old value. */
  snapshot(): Item;
  /** Whether both hold the same bytes. Two values that cannot be read are the same. */
  sameAs(other: Item): boolean;
}

/** Parsed once. Names are looked up once for each `pc` that it is evaluated at. */
export interface Expression {
  readonly text: string;
  /** Throws. */
  evaluate(frame: ValueContext): Item;
  /** Whether it is not zero: a breakpoint's condition. Throws. */
  test(frame: ValueContext): boolean;
  /** Throws if a name is unknown at `frame.pc`. Reads no register and no memory. */
  check(frame: ValueContext): void;
  /** Whether it names a local or an argument of `frame`, and so means nothing once that frame has gone. */
  usesLocals(frame: ValueContext): boolean;
  /** The memory that evaluating it now reads, its result included: what a watchpoint must watch. Throws. */
  memoryRead(frame: ValueContext): { address: Address; size: number }[];
}

/** One for each debug session: it keeps the value history, convenience variables and where `x` left off. */
export interface Inspector {
  arguments(frame: ValueContext): Item[];
  /** Innermost block first, as `info locals` lists them; shadowed ones too. */
  locals(frame: ValueContext): Item[];
  /** Those that the frame's compilation unit defines, without the standard library's own. */
  globals(frame: ValueContext): Item[];
  /** What `callee` has just returned, from the caller's registers. Undefined for void. */
  returnValue(callee: FunctionInfo, caller: ValueContext): Item | undefined;
  /** `$rsp`, `$eflags`, `$xmm0`, `$st0` and so on, typed as in gdb. `name` has no `$`. */
  register(name: string, frame: ValueContext): Item | undefined;
  /** A scalar, pointer or reference whose value is known but stored nowhere. */
  ofBits(name: string, type: Type, bits: bigint, frame: ValueContext): Item;
  ofObject(name: string, type: Type, address: Address, frame: ValueContext): Item;

  /** The grammar needs to know which names are types, so the text is parsed when first used in a frame. */
  parse(text: string): Expression;
  /** C and C++, and AT&T operands such as `%rsp` and `64(%rdi)`. A hover passes `readOnly`. Throws. */
  evaluate(text: string, frame: ValueContext, options?: { readOnly?: boolean }): Item;
  /** Adds to the value history, and gives the N of `$N`. Throws if the value cannot be read. */
  record(item: Item): number;
  /** For `$_exitcode`, `$bpnum` and the like. `name` has no `$`. */
  setConvenience(name: string, value: number): void;

  // gdb's commands. `argument` is all that follows the command's name, `/FMT` included. Each throws.
  // The result has no newline at its end, except where `printf` asks for one.

  /** `$1 = 42`. */
  print(argument: string, frame: ValueContext): string;
  /** `print` without `$1 = ` and without the history: for `output` and `display`. */
  output(argument: string, frame: ValueContext): string;
  printf(argument: string, frame: ValueContext): string;
  /** `x/NFU`. With no address it goes on from the last. `/i` asks `disassemble` for each whole line. */
  examine(argument: string, frame: ValueContext, disassemble?: Disassembler): string;
  /** `type = int *`. */
  whatis(argument: string, frame: ValueContext): string;
  ptype(argument: string, frame: ValueContext): string;
  /** `set print elements 20`, `set print pretty on`: `argument` is what follows `set print`. */
  setPrintOption(argument: string): void;

  /** Ways to finish the name that `text` ends with. Each replaces `text` from `start` on. */
  complete(text: string, frame: ValueContext): { start: number; names: string[] };
}

export type Disassembler = (address: Address) => { readonly line: string; readonly length: number };
