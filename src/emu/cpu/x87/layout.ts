import { State } from '../../layout';

/** Offsets of the x87 state. Registers are in stack order, and the tags, a bit each, in physical order. */
export const X87 = {
  control: State.floatingPoint,
  status: State.floatingPoint + 2,
  tags: State.floatingPoint + 4,
  registers: State.x87,
  registerSize: 16,
} as const;

export const STACK_SIZE = 8;
export const TOP_SHIFT = 11;
export const WRITABLE_CONTROL = 0x1f3f;
export const FIXED_CONTROL = 0x40;

export const Status = {
  stackFault: 0x40,
  /** The error summary and busy bits: an unmasked exception waits for the next instruction. */
  pending: 0x8080,
  c0: 0x100,
  c1: 0x200,
  c2: 0x400,
  top: 0x3800,
  c3: 0x4000,
} as const;

export const CONDITION_CODES = Status.c0 | Status.c1 | Status.c2 | Status.c3;
