import { State } from '../../layout';

/** Offsets of the x87 state. Registers are in stack order, and the tags, a bit each, in physical order. */
export const X87 = {
  control: State.floatingPoint,
  status: State.floatingPoint + 2,
  tags: State.floatingPoint + 4,
  registers: State.x87,
  registerSize: 16,
} as const;

export const TOP_SHIFT = 11;
/** The six exceptions, in the status word and as masks in the control word. */
export const EXCEPTIONS = 0x3f;
