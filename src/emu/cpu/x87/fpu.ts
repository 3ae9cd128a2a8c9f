import { EXTENDED, type Format, fromFields, INDEFINITE, type Real, special, toFields } from '../softfloat/real';
import { ALL_EXCEPTIONS, BEFORE_COMPUTING, Environment, Exception } from '../softfloat/rounding';
import { FIXED_CONTROL, STACK_SIZE, Status, TOP_SHIFT, WRITABLE_CONTROL, X87 } from './layout';

/** An 80-bit value as it is stored. Moves keep even the encodings that mean nothing. */
export type Raw = readonly [signAndExponent: number, significand: bigint];

export const toRaw = (value: Real): Raw => toFields(EXTENDED, value);
export const fromRaw = (raw: Raw): Real => fromFields(EXTENDED, raw[0], raw[1]);

const RAW_INDEFINITE = toRaw(INDEFINITE);
/** Like an empty register, it makes any operation invalid. */
const MISSING = special('unsupported', false);
const PRECISIONS = [24, 64, 53, 64].map((precision): Format => ({ ...EXTENDED, precision }));
const REGISTER_WORDS = X87.registerSize / 4;
const STACK_WORDS = STACK_SIZE * REGISTER_WORDS;

const oldStack = new Int32Array(STACK_WORDS);

/** The x87 for the length of one instruction. After an unmasked exception that allows no result, writes do nothing. */
export class Fpu {
  readonly environment: Environment;
  status: number;
  /** The exceptions that allow no result. */
  aborting: number = BEFORE_COMPUTING;
  stackFault?: 'underflow' | 'overflow';

  constructor(readonly view: DataView) {
    const { control } = this;
    this.environment = new Environment('x87', (control >> 10) & 3, ~control & ALL_EXCEPTIONS);
    this.status = view.getUint16(X87.status, true);
  }

  get control(): number {
    return this.view.getUint16(X87.control, true);
  }

  set control(value: number) {
    this.view.setUint16(X87.control, (value & WRITABLE_CONTROL) | FIXED_CONTROL, true);
  }

  /** Of the basic arithmetic, which alone minds the precision control. */
  get format(): Format {
    return PRECISIONS[(this.control >> 8) & 3];
  }

  get top(): number {
    return (this.status & Status.top) >> TOP_SHIFT;
  }

  /** Each physical register keeps its value. */
  set top(value: number) {
    const { view } = this;
    const first = ((value - this.top) & 7) * REGISTER_WORDS;
    for (let word = 0; word < STACK_WORDS; word++) oldStack[word] = view.getInt32(X87.registers + word * 4, true);
    for (let word = 0; word < STACK_WORDS; word++) {
      view.setInt32(X87.registers + word * 4, oldStack[(first + word) % STACK_WORDS], true);
    }
    this.status = (this.status & ~Status.top) | ((value & 7) << TOP_SHIFT);
  }

  get isAborted(): boolean {
    return (this.environment.raised & this.environment.unmasked & this.aborting) !== 0;
  }

  isEmpty(depth: number): boolean {
    return !(this.view.getUint8(X87.tags) & this.tagOf(depth));
  }

  free(depth: number): void {
    this.view.setUint8(X87.tags, this.view.getUint8(X87.tags) & ~this.tagOf(depth));
  }

  /** Whether or not it is empty. */
  peek(depth: number): Raw {
    return this.readRaw(X87.registers + depth * X87.registerSize);
  }

  /** Reading an empty register is a stack fault. */
  raw(depth: number): Raw {
    return this.isPresent(depth) ? this.peek(depth) : RAW_INDEFINITE;
  }

  get(depth: number): Real {
    return this.isPresent(depth) ? fromRaw(this.peek(depth)) : MISSING;
  }

  setRaw(depth: number, raw: Raw): void {
    if (this.isAborted) return;
    this.writeRaw(X87.registers + depth * X87.registerSize, raw);
    this.view.setUint8(X87.tags, this.view.getUint8(X87.tags) | this.tagOf(depth));
  }

  set(depth: number, value: Real): void {
    this.setRaw(depth, toRaw(value));
  }

  /** Having none is a stack fault. */
  hasRoom(): boolean {
    if (!this.isEmpty(-1)) this.fault('overflow');
    return this.stackFault === undefined;
  }

  push(raw: Raw): void {
    const pushed = this.hasRoom() ? raw : RAW_INDEFINITE;
    if (this.isAborted) return;
    this.top--;
    this.setRaw(0, pushed);
  }

  pop(): void {
    if (this.isAborted) return;
    this.free(0);
    this.top++;
  }

  setConditions(mask: number, bits: number): void {
    this.status = (this.status & ~mask) | bits;
  }

  /** Nearly every instruction says in C1 whether it rounded up, or which way the stack failed. */
  reportInC1(): void {
    const isSet = this.stackFault ? this.stackFault === 'overflow' : this.environment.roundedUp && !this.isAborted;
    this.setConditions(Status.c1, isSet ? Status.c1 : 0);
  }

  finish(): void {
    const { raised } = this.environment;
    const status = this.status | (this.isAborted ? raised & this.aborting : raised);
    const isPending = status & ~this.control & ALL_EXCEPTIONS;
    this.view.setUint16(X87.status, isPending ? status | Status.pending : status & ~Status.pending, true);
  }

  readRaw(offset: number): Raw {
    return [this.view.getUint16(offset + 8, true), this.view.getBigUint64(offset, true)];
  }

  writeRaw(offset: number, raw: Raw): void {
    this.view.setUint16(offset + 8, raw[0], true);
    this.view.setBigUint64(offset, raw[1], true);
  }

  private isPresent(depth: number): boolean {
    if (!this.isEmpty(depth)) return true;
    this.fault('underflow');
    return false;
  }

  private fault(kind: 'underflow' | 'overflow'): void {
    this.stackFault ??= kind;
    this.environment.raised |= Exception.invalid;
    this.status |= Status.stackFault;
  }

  private tagOf(depth: number): number {
    return 1 << ((this.top + depth) & 7);
  }
}
