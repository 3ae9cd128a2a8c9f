import type { Exit } from './exit';

export interface RegisterOperand {
  readonly kind: 'register';
  readonly index: number;
  readonly size: number;
  /** ah, ch, dh or bh. */
  readonly isHighByte: boolean;
}

export interface OtherRegisterOperand {
  readonly kind: 'xmm' | 'mmx' | 'x87' | 'segment';
  readonly index: number;
  readonly size: number;
}

export interface ImmediateOperand {
  readonly kind: 'immediate';
  /** Sign-extended where the encoding says so. */
  readonly value: number | bigint;
  readonly size: number;
}

export const NO_REGISTER = -1;

export interface MemoryOperand {
  readonly kind: 'memory';
  readonly base: number;
  readonly index: number;
  readonly scale: number;
  /** The whole address, if it was relative to rip. */
  readonly displacement: number | bigint;
  readonly segment: 'fs' | 'gs' | undefined;
  readonly addressSize: 4 | 8;
  readonly size: number;
}

export type Operand = RegisterOperand | OtherRegisterOperand | ImmediateOperand | MemoryOperand;

/** Where control goes next. After `leave`, the processor comes back to its caller. */
export type Flow = 'next' | 'branch' | 'jump' | 'call' | 'return' | 'leave';

/** Addresses are numbers here: code only runs from valid ones. */
export interface Instruction {
  readonly address: number;
  readonly next: number;
  /** As iced-x86 names it, such as `Cmovne`. */
  readonly mnemonic: string;
  /** iced-x86's `Code`: one for each form. */
  readonly form: number;
  /** In Intel's order: the destination is first. */
  readonly operands: readonly Operand[];
  readonly flow: Flow;
  /** Of a direct jump, branch or call. */
  readonly target?: number;
  readonly isString: boolean;
  readonly repeat?: 'equal' | 'not-equal';
  /** Set if it cannot run at all. */
  readonly failure?: Exit;
}

/** Intel's condition codes, in encoding order: each odd one is the opposite of the one before. */
// prettier-ignore
export const CONDITIONS = [
  'o', 'no', 'b', 'ae', 'e', 'ne', 'be', 'a', 's', 'ns', 'p', 'np', 'l', 'ge', 'le', 'g',
] as const;
export type Condition = (typeof CONDITIONS)[number];
