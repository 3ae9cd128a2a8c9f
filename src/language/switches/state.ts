/** Registers and memory in terms of what they held when the routine was entered. */
import type { Instruction } from '../syntax/statements';

/** Something whose value is not known, but can be told from others by its key. */
export type Root = { key: string } & (
  | { kind: 'entry'; register: string }
  /** What this address held on entry. */
  | { kind: 'load'; address: Value }
  | { kind: 'label'; name: string }
  | { kind: 'zero' }
  /** `partial` is a part of some value, so it is certainly not a whole register. */
  | { kind: 'unknown' | 'partial'; isOnStack?: boolean }
);

export interface Value {
  root: Root;
  offset: number;
}

export interface Cell {
  address: Value;
  value: Value;
  bytes: number;
  by: Instruction;
}

/** A load or a store of a whole register or a control word. */
export interface Access extends Cell {
  isStore: boolean;
  /** The register that is stored, or loaded. */
  register?: string;
  /** The register that the address came from, and the instruction that set it, unless it is still as on entry. */
  base?: string;
  baseSetBy?: Instruction;
}

const at = (root: Root): Value => ({ root, offset: 0 });

export const keyOf = ({ root, offset }: Value): string => `${root.key}+${offset}`;
export const plus = ({ root, offset }: Value, amount: number): Value => ({ root, offset: offset + amount });
export const entryValue = (register: string): Value => at({ kind: 'entry', key: register, register });
export const labelValue = (name: string): Value => at({ kind: 'label', key: `&${name}`, name });
export const constant = (offset: number): Value => ({ root: { kind: 'zero', key: '0' }, offset });
export const loaded = (address: Value): Value => at({ kind: 'load', key: `[${keyOf(address)}]`, address });
export const unknown = (key: string, isOnStack = false): Value => at({ kind: 'unknown', key: `?${key}`, isOnStack });
export const partial = (key: string): Value => at({ kind: 'partial', key: `!${key}` });
export const returnAddress = loaded(entryValue('rsp'));

export function same(a: Value | undefined, b: Value): boolean {
  return a?.root.key === b.root.key && a.offset === b.offset;
}

/** Whether it points into the stack that the routine was called on. */
export function isOnStack({ root }: Value): boolean {
  return root.key === 'rsp' || (root.kind === 'unknown' && root.isOnStack === true);
}

export class State {
  registers = new Map<string, Value>();
  setBy = new Map<string, Instruction>();
  memory = new Map<string, Cell>();
  accesses: Access[] = [];
  /** Registers whose entry value went into an instruction that is not followed, and may be kept that way. */
  escaped = new Set<string>();
  /** What these registers hold when they are used as a base, whatever else they hold. */
  keptBases = new Map<string, Value>();

  copy(): State {
    const copy = new State();
    copy.registers = new Map(this.registers);
    copy.setBy = new Map(this.setBy);
    copy.memory = new Map(this.memory);
    copy.accesses = [...this.accesses];
    copy.escaped = new Set(this.escaped);
    copy.keptBases = new Map(this.keptBases);
    return copy;
  }

  get(register: string): Value {
    return this.registers.get(register) ?? entryValue(register);
  }

  set(register: string, value: Value, by: Instruction): void {
    this.registers.set(register, value);
    this.setBy.set(register, by);
    this.keptBases.delete(register);
  }

  load(address: Value): Value {
    return this.memory.get(keyOf(address))?.value ?? loaded(address);
  }

  store(cell: Cell): void {
    const { root, offset } = cell.address;
    for (const [key, { address, bytes }] of this.memory) {
      const overlaps = address.offset < offset + cell.bytes && offset < address.offset + bytes;
      if (address.root.key === root.key && overlaps) this.memory.delete(key);
    }
    this.memory.set(keyOf(cell.address), cell);
  }
}
