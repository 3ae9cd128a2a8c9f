import type { Expression, I32, I64, Location, Size, V128 } from '../wasm/expression';
import type { FunctionWriter, Hint } from '../wasm/function';
import type { Exit, Fault } from './exit';
import type { FlagName, FlagSource, Step } from './flag-bits';
import type { Condition, Instruction } from './instruction';
import type { Registers } from './registers';

/** `modify` reads and then writes. */
export type Access = 'read' | 'write' | 'modify';

/**
 * Runs in TypeScript, with all state stored and rip on the instruction. It may change any register but rip.
 * `registers.view` also reaches `Run.scratch`, which is how memory operands go in and out.
 */
export type CallOut = (registers: Registers, clock: { readonly timeStamp: number }) => Fault | undefined | void;

/** An operand that has been checked for writing, so that `set` cannot fault. */
export interface Destination {
  readonly value: I64;
  set(value: I64): void;
}

export interface Flags {
  /** Sets all six. Gives the operands back as values that stay put until flags are next set. */
  record(source: FlagSource, size: Size, left: I64, right?: I64): [left: I64, right: I64];
  /** As `record`, but flags stay as they are unless `condition` holds. */
  recordIf(condition: I32, source: FlagSource, size: Size, left: I64, right: I64): void;
  /** Sets all but the carry. Gives the result back. */
  recordStep(step: Step, size: Size, result: I64): I64;
  /** Sets the named flags, and keeps the others. */
  update(flags: Partial<Record<FlagName, I32>>): void;
  get(name: FlagName): I32;
  test(condition: Condition): I32;
  /** The six arithmetic flags, at their bits of rflags. */
  bits(): I64;
}

/**
 * What an instruction's meaning is written against. Two rules:
 *
 * - Make every access that may fault before changing any register, flag or memory. An access that cannot be made
 *   at once abandons the instruction, which is then run again from its start.
 * - A value is read where it is used. `hold` one that is used twice, or after its source may have changed.
 *
 * Integers are zero-extended to 64 bits.
 */
export interface Translation {
  readonly instruction: Instruction;
  readonly code: FunctionWriter;
  readonly flags: Flags;

  /** Of an integer operand. */
  size(operand: number): Size;
  /** A general register, an immediate or up to 8 bytes of memory. */
  read(operand: number): I64;
  write(operand: number, value: I64): void;
  modify(operand: number): Destination;

  /** Of a memory operand, with its segment's base. */
  address(operand: number): I64;
  /** The same without the base, as lea sees it. */
  offset(operand: number): I64;
  /** Checks an access of up to 512 bytes, and gives the place to load from or store to. */
  access(address: I64, length: number, access: Access): Location;
  /** Tells the timing model, if there is one, of a prefetch of the first operand. */
  prefetch(): void;

  register(index: number, size?: Size): I64;
  /** Four bytes clear the upper half. One or two keep the rest. */
  setRegister(index: number, value: I64, size?: Size): void;
  xmm(index: number): V128;
  setXmm(index: number, value: V128): void;

  /** Evaluates it now. The result lasts until the end of the instruction. */
  hold<T extends Expression>(value: T): T;
  /** As `hold`, but `code.assign` may change it. */
  variable<T extends Expression>(value: T): T;
  /** The only safe way to branch around code that uses registers, flags or guest memory. */
  when(condition: I32, body: () => void, hint?: Hint): void;
  faultIf(condition: I32, fault: Fault): void;
  requireAligned(address: I64, alignment: number): void;
  callOut(action: CallOut): void;
  /** A cheaper call-out, which changes no general or xmm register and no flag. It may be branched around freely. */
  consult(action: CallOut): void;
  /** See x87/quick.ts. */
  quickX87(form: I32): I32;
  /** See sse/plain-float.ts. */
  isPlainFloat(question: I32, mxcsr: I32, a: V128, b: V128): I32;

  /** Ends a conditional branch. */
  branchIf(condition: I32): void;
  /** Ends a jump, call or return. */
  jump(target: I64): void;
  /** Returns to the processor's caller, either on the instruction or having completed it. */
  leave(exit: Exit, position: 'before' | 'after'): void;
}

export type Semantics = (t: Translation) => void;

/** By iced-x86's name for the mnemonic. */
export type SemanticsTable = Record<string, Semantics>;
