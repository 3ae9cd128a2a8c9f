import { State } from '../../layout';
import { at, type I32, loadI32 } from '../../wasm/expression';
import { ALL_EXCEPTIONS, Exception } from '../softfloat/rounding';

export const Mxcsr = { denormalsAreZero: 0x40, masksShift: 7, roundingShift: 13, flushToZero: 0x8000 } as const;

/** Bits that must be set and bits that must be clear. */
export type Setting = readonly [set: number, clear: number];

export const ALL_MASKED: Setting = [ALL_EXCEPTIONS << Mxcsr.masksShift, 0];
export const TO_NEAREST: Setting = [0, 3 << Mxcsr.roundingShift];
export const NO_FLUSHING: Setting = [0, Mxcsr.flushToZero];
/** Denormal operands are used as they are. */
export const PLAIN_DENORMALS: Setting = [Exception.denormal << Mxcsr.masksShift, Mxcsr.denormalsAreZero];
/** One more inexact result would change nothing. */
export const ALREADY_INEXACT: Setting = [Exception.inexact | (Exception.inexact << Mxcsr.masksShift), 0];

export const MXCSR = loadI32(at(State.mxcsr));

export function hasSettings(settings: readonly Setting[], mxcsr = MXCSR): I32 {
  const [set, clear] = settings.reduce((all, setting) => [all[0] | setting[0], all[1] | setting[1]], [0, 0]);
  return mxcsr.and(set | clear).eq(set);
}
