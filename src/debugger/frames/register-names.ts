import { DwarfRegister } from '../../binary/model/locations';
import { GENERAL_REGISTERS } from '../../emu/cpu/registers';

/** The names of DWARF registers 0 to 16. */
export const REGISTER_NAMES: readonly string[] = Object.entries(DwarfRegister)
  .filter(([, number]) => number <= DwarfRegister.rip)
  .map(([name]) => name);

/** From the processor's number of a general register to DWARF's. */
export const DWARF_NUMBERS: readonly number[] = GENERAL_REGISTERS.map((name) => DwarfRegister[name]);

const { rbx, rbp, r12, r13, r14, r15 } = DwarfRegister;

/** What the ABI says that a call leaves alone, besides `rsp`. */
export const CALLEE_SAVED: readonly number[] = [rbx, rbp, r12, r13, r14, r15];
