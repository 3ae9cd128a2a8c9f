import { DwarfRegister } from '../../binary/model/locations';
import type { Registers } from '../../emu/cpu/registers';
import { State } from '../../emu/layout';
import { fromBytes, toBytes } from '../../binary/bytes';
import { ControlRegister } from '../values/context';
import { DWARF_NUMBERS } from './register-names';

const { rip, xmm0, st0, rflags, fsBase } = DwarfRegister;
export const XMM_COUNT = 16;
export const X87_COUNT = 8;
const SLOT_SIZE = 16;
/** es, cs, ss, ds, fs and gs, as Linux sets them for every 64-bit process. */
const SEGMENTS = [0n, 0x33n, 0x2bn, 0n, 0n, 0n];

const FIXED_PLACES = new Map<number, [offset: number, size: number]>([
  ...DWARF_NUMBERS.map((number, index): [number, [number, number]] => [number, [State.general + index * 8, 8]]),
  [rip, [State.rip, 8]],
  [fsBase, [State.fsBase, 8]],
  [ControlRegister.gsBase, [State.gsBase, 8]],
  [ControlRegister.mxcsr, [State.mxcsr, 4]],
  [ControlRegister.fctrl, [State.floatingPoint, 2]],
  [ControlRegister.fstat, [State.floatingPoint + 2, 2]],
]);

function placeOf(number: number): [offset: number, size: number] | undefined {
  if (number >= xmm0 && number < xmm0 + XMM_COUNT) return [State.xmm + (number - xmm0) * SLOT_SIZE, SLOT_SIZE];
  if (number >= st0 && number < st0 + X87_COUNT) return [State.x87 + (number - st0) * SLOT_SIZE, 10];
  return FIXED_PLACES.get(number);
}

/** Reads a kernel thread's register by its DWARF number. */
export function readLive(registers: Registers, number: number): bigint | undefined {
  if (number === rflags) return BigInt(registers.rflags);
  const place = placeOf(number);
  if (!place) return SEGMENTS[number - ControlRegister.es];
  const { view } = registers;
  return place[1] === 8 ? view.getBigUint64(place[0], true) : fromBytes(new Uint8Array(view.buffer, ...place));
}

export function writeLive(registers: Registers, number: number, value: bigint): boolean {
  const place = placeOf(number);
  if (number === rflags) registers.rflags = Number(BigInt.asUintN(32, value));
  else if (place) new Uint8Array(registers.view.buffer, ...place).set(toBytes(value, place[1]));
  return number === rflags || place !== undefined;
}
