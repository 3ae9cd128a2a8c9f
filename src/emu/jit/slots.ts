import { State } from '../layout';
import { at, type Expression, I64, load, loadV128, NO_SYMBOL, Opcode, V128, ValueType } from '../wasm/expression';
import type { FunctionWriter } from '../wasm/function';
import type { Window } from './accesses';

/** The parts of `State` that are kept in locals. The general registers come first, by their own numbers. */
export const Slot = { flagOperation: 16, flagLeft: 17, flagRight: 18, flagStepResult: 19, xmm: 20, count: 36 } as const;

export const UNKNOWN = -1;

/** What is known at one point of a region, on one path through it. */
export class Path {
  /** A constant, or the slot's local. Undefined where only memory has the value. */
  values: (Expression | undefined)[] = new Array(Slot.count).fill(undefined);
  /** Slots that are newer than memory. */
  dirty: number[] = [];
  windows: Window[] = [];
  /** The two bytes of the flag operation. */
  flagSource = UNKNOWN;
  flagStep = UNKNOWN;
  /** Instructions that have run, but are not yet taken from the budget. */
  uncounted = 0;

  clone(): Path {
    const copy = Object.assign(Object.create(Path.prototype) as Path, this);
    copy.values = this.values.slice();
    copy.dirty = this.dirty.slice();
    copy.windows = this.windows.slice();
    return copy;
  }
}

/** Slots that stay in their locals all through a loop, and those of them that memory lacks meanwhile. */
export interface Pins {
  readonly cached: readonly number[];
  readonly dirty: readonly number[];
}

export const NO_PINS: Pins = { cached: [], dirty: [] };

function offsetOf(slot: number): number {
  if (slot >= Slot.xmm) return State.xmm + (slot - Slot.xmm) * 16;
  return slot >= Slot.flagOperation ? State.flagOperation + (slot - Slot.flagOperation) * 8 : State.general + slot * 8;
}

/** Keeps registers in locals: loaded at first use, and stored only where the path ends or might. */
export class Slots {
  path = new Path();
  private readonly locals: number[] = [];
  private nextSymbol = 1;

  constructor(private readonly code: FunctionWriter) {}

  integer(slot: number): I64 {
    return (this.path.values[slot] ?? this.toLocal(slot, load(8, at(offsetOf(slot))))) as I64;
  }

  vector(slot: number): V128 {
    return this.path.values[slot] ?? this.toLocal(slot, loadV128(at(offsetOf(slot))));
  }

  set<T extends Expression>(slot: number, value: T): T {
    if (!this.path.dirty.includes(slot)) this.path.dirty.push(slot);
    if (!value.isConstant) return this.toLocal(slot, value);
    this.path.values[slot] = value;
    return value;
  }

  /** Stores what memory lacks, for a way out that the path itself does not take. */
  storeDirty(): void {
    for (const slot of this.path.dirty) this.store(slot);
  }

  flush(): void {
    this.storeDirty();
    this.path.dirty.length = 0;
  }

  /** After a flush, for when something else may have changed memory's copy. */
  forget(): void {
    this.path.values.fill(undefined);
    this.path.flagSource = this.path.flagStep = UNKNOWN;
  }

  /** Makes true of the path what `startPath` and `joinPaths` assume. */
  conformTo(pins: Pins): void {
    for (const slot of this.path.dirty) if (!pins.dirty.includes(slot)) this.store(slot);
    this.path.dirty = [...pins.dirty];
    for (const slot of pins.cached) {
      const value = slot >= Slot.xmm ? this.vector(slot) : this.integer(slot);
      if (value.isConstant) this.code.setLocal(this.localOf(slot), value);
    }
  }

  startPath(pins: Pins): void {
    this.path = new Path();
    this.path.dirty = [...pins.dirty];
    for (const slot of pins.cached) this.path.values[slot] = this.unknownInLocal(slot);
  }

  /** Starts a path where these meet, with what is true of them all. */
  joinPaths(pins: Pins, [first, ...others]: readonly Path[]): void {
    this.startPath(pins);
    const { path } = this;
    first.values.forEach((value, slot) => {
      if (value && others.every((other) => other.values[slot] === value)) path.values[slot] = value;
    });
    path.windows = first.windows.filter((window) => others.every((other) => other.windows.includes(window)));
    if (others.every((other) => other.flagSource === first.flagSource)) path.flagSource = first.flagSource;
    if (others.every((other) => other.flagStep === first.flagStep)) path.flagStep = first.flagStep;
  }

  /** Runs `body`, which writes code that may be skipped, and keeps only what is true either way. */
  conditionally(enclose: (arm: () => void) => void, body: () => void): void {
    const before = this.path;
    before.values.forEach((value, slot) => {
      if (value?.isConstant) this.code.setLocal(this.localOf(slot), value);
    });
    enclose(() => {
      const arm = (this.path = before.clone());
      const original = before.values.slice();
      body();
      arm.values.forEach((value, slot) => {
        if (value === original[slot]) return;
        if (!original[slot] || !value) {
          // One of the two ways has it only in memory, so afterwards both must have it there.
          if (arm.dirty.includes(slot)) this.store(slot);
          if (original[slot]) this.toLocal(slot, slot >= Slot.xmm ? this.vector(slot) : this.integer(slot));
        } else if (value.isConstant) {
          this.code.setLocal(this.localOf(slot), value);
        }
        if (!original[slot]) return;
        before.values[slot] = this.unknownInLocal(slot);
        if (arm.dirty.includes(slot) && !before.dirty.includes(slot)) before.dirty.push(slot);
      });
      if (arm.flagSource !== before.flagSource) before.flagSource = UNKNOWN;
      if (arm.flagStep !== before.flagStep) before.flagStep = UNKNOWN;
      before.windows = before.windows.filter((window) => arm.windows.includes(window));
    });
    this.path = before;
  }

  private store(slot: number): void {
    const value = this.path.values[slot]!;
    if (slot >= Slot.xmm) this.code.storeV128(at(offsetOf(slot)), value);
    else this.code.store(8, at(offsetOf(slot)), value as I64);
  }

  private toLocal<T extends Expression>(slot: number, value: T): T {
    const index = this.localOf(slot);
    this.code.setLocal(index, value);
    return (this.path.values[slot] = this.withSymbol(value.inLocal(index)));
  }

  private unknownInLocal(slot: number): Expression {
    return this.withSymbol(new (slot >= Slot.xmm ? V128 : I64)(Opcode.localGet, [], this.localOf(slot)));
  }

  private withSymbol<T extends Expression>(value: T): T {
    if (value instanceof I64 && value.symbol === NO_SYMBOL) {
      value.symbol = this.nextSymbol++;
      value.offset = 0;
    }
    return value;
  }

  private localOf(slot: number): number {
    return (this.locals[slot] ??= this.code.declare(slot >= Slot.xmm ? ValueType.v128 : ValueType.i64));
  }
}
