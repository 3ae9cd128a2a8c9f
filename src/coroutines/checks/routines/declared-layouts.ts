/** The slots of a context as the C or C++ side names them, which says whether a save or its load is the one astray. */
import { stripped, type Type } from '../../../binary/model/types';
import { CALLEE_SAVED, GENERAL_REGISTERS, Reg } from '../../../emu/cpu/registers';
import { type Guest, orUnknown } from '../../guest';
import type { RoundTrip } from './round-trip';

/** From a register to its offset. */
export type Layout = ReadonlyMap<number, number>;

const LIBRARY_TYPE = /^(std::|_)|^(sigcontext|user_regs_struct)$/;
const MOST_TYPES = 2000;
const FEWEST_SLOTS = 4;

/** `rbx`, `m_bx`, `kRBX` and `REG_RBX` all name rbx. */
function registerNamed(name: string | undefined): number | undefined {
  const stem = /^(?:\w*_|k)?r?(bx|bp|sp|1[2-5])_?$/i.exec(name ?? '')?.[1];
  return stem ? GENERAL_REGISTERS.findIndex((register) => register === `r${stem.toLowerCase()}`) : undefined;
}

function layoutOf(declared: Type | undefined): Layout {
  const type = declared && stripped(declared);
  let slots: { name: string | undefined; offset: number }[] = [];
  if (type?.kind === 'struct') slots = type.members.map(({ name, offset }) => ({ name, offset }));
  if (type?.kind === 'enum') slots = type.enumerators.map(({ name, value }) => ({ name, offset: 8 * Number(value) }));
  return new Map(
    slots.flatMap(({ name, offset }) => {
      const register = registerNamed(name);
      return register === undefined ? [] : [[register, offset]];
    }),
  );
}

/** The structs and enumerations, in the module of the code at `pc`, whose parts are named after registers. */
export function declaredLayouts(guest: Guest, pc: number): Layout[] {
  const debug = guest.userModuleAt(pc)?.debug;
  const names = orUnknown(() => debug?.namesStartingWith('', 'type')) ?? [];
  return names
    .filter((name) => !LIBRARY_TYPE.test(name))
    .slice(0, MOST_TYPES)
    .flatMap((name) => orUnknown(() => layoutOf(debug?.findType(name))) ?? [])
    .filter(({ size }) => size >= FEWEST_SLOTS);
}

/** How many registers are saved where one of the layouts says, wherever in a larger struct it may lie. */
export function agreement({ saves }: RoundTrip, layouts: readonly Layout[]): number {
  const counts = layouts.flatMap((layout) => {
    const shifts = [Reg.rsp, ...CALLEE_SAVED].flatMap((register) => {
      const save = saves.find(({ value }) => value.symbol === `A:${register}`);
      return (save?.address.offset ?? NaN) - (layout.get(register) ?? NaN);
    });
    return shifts.map((shift) => shifts.filter((other) => other === shift).length);
  });
  return Math.max(0, ...counts.filter((count) => count >= FEWEST_SLOTS));
}
