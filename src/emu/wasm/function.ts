import { ByteWriter } from './bytes';
import {
  type Expression,
  I32,
  I64,
  type Location,
  Opcode,
  Placeholder,
  type Size,
  type V128,
  ValueType,
} from './expression';

export interface Signature {
  readonly parameters: readonly ValueType[];
  readonly results: readonly ValueType[];
}

/** A block or loop that is still open. */
export interface Label {
  readonly depth: number;
}

export type Hint = 'likely' | 'unlikely';

export interface FunctionBody {
  readonly signature: Signature;
  /** As the code section holds them. */
  readonly bytes: Uint8Array;
  readonly hints: readonly [offset: number, hint: Hint][];
}

const INTEGER_STORE = { 1: 0x3c, 2: 0x3d, 4: 0x3e, 8: 0x37 };
const EMPTY_TYPE = 0x40;

/** Writes one function's statements. */
export class FunctionWriter {
  private readonly out = new ByteWriter(2048);
  private readonly locals: ValueType[] = [];
  private readonly hints: [position: number, hint: Hint][] = [];
  private depth = 0;

  constructor(
    readonly signature: Signature,
    readonly isWide: boolean,
  ) {}

  parameter32(index: number): I32 {
    return new I32(Opcode.localGet, [], index);
  }

  parameter64(index: number): I64 {
    return new I64(Opcode.localGet, [], index);
  }

  /** Gives the new local's index. */
  declare(type: ValueType): number {
    return this.signature.parameters.length + this.locals.push(type) - 1;
  }

  setLocal(index: number, value: Expression): void {
    this.push(value);
    this.out.byte(0x21);
    this.out.unsigned(index);
  }

  /** A new local that holds `value`. Nothing is assumed of it, so it may be assigned. */
  variable<T extends Expression>(value: T): T {
    const index = this.declare(value.type);
    this.setLocal(index, value);
    return value.sibling(Opcode.localGet, [], index);
  }

  assign<T extends Expression>(variable: T, value: T): void {
    this.setLocal(variable.immediate as number, value);
  }

  /** A new local for an offset in the memory. It is no wider than the memory needs, which saves V8 extending it. */
  pointer(): I64 {
    return this.isWide
      ? this.parameter64(this.declare(ValueType.i64))
      : this.parameter32(this.declare(ValueType.i32)).toI64();
  }

  setPointer(pointer: I64, value: I64): void {
    if (this.isWide) this.assign(pointer, value);
    else this.assign(pointer.toI32(), value.toI32());
  }

  store(size: Size, to: Location, value: I64): void {
    this.storeWith(INTEGER_STORE[size], to, value);
  }

  storeI32(to: Location, value: I32): void {
    this.storeWith(0x36, to, value);
  }

  storeV128(to: Location, value: V128): void {
    this.storeWith(0xfd000b, to, value);
  }

  /** Makes a call, and ignores its result. */
  discard(call: Expression): void {
    this.push(call);
    this.out.byte(0x1a);
  }

  block(): Label {
    return this.open(0x02);
  }

  loop(): Label {
    return this.open(0x03);
  }

  end(): void {
    this.depth--;
    this.out.byte(0x0b);
  }

  if(condition: I32, body: () => void, hint?: Hint): void {
    this.push(condition);
    if (hint) this.hints.push([this.out.length, hint]);
    this.open(0x04);
    body();
    this.end();
  }

  branch(label: Label): void {
    this.out.byte(0x0c);
    this.out.unsigned(this.depth - label.depth);
  }

  branchIf(condition: I32, label: Label, hint?: Hint): void {
    this.push(condition);
    if (hint) this.hints.push([this.out.length, hint]);
    this.out.byte(0x0d);
    this.out.unsigned(this.depth - label.depth);
  }

  /** An index past the end takes the last label. */
  branchTable(index: I32, labels: readonly Label[]): void {
    this.push(index);
    this.out.byte(0x0e);
    this.out.unsigned(labels.length - 1);
    for (const label of labels) this.out.unsigned(this.depth - label.depth);
  }

  return(value?: Expression): void {
    if (value) this.push(value);
    this.out.byte(0x0f);
  }

  fill(placeholder: Placeholder, value: number): void {
    for (const [position, addend] of placeholder.uses) this.out.patch(position, value + addend);
  }

  finish(): FunctionBody {
    if (this.signature.results.length > 0) this.out.byte(0x00);
    this.out.byte(0x0b);
    const body = new ByteWriter(this.locals.length * 2 + this.out.length + 4);
    body.unsigned(this.locals.length);
    for (const type of this.locals) {
      body.byte(1);
      body.byte(type);
    }
    const hints = this.hints.map(([position, hint]): [number, Hint] => [position + body.length, hint]);
    body.bytes(this.out.contents);
    return { signature: this.signature, bytes: body.contents, hints };
  }

  private open(opcode: number): Label {
    this.out.byte(opcode);
    this.out.byte(EMPTY_TYPE);
    return { depth: ++this.depth };
  }

  private storeWith(opcode: number, to: Location, value: Expression): void {
    this.pushBase(to);
    this.push(value);
    this.opcode(opcode);
    this.memoryArgument(to);
  }

  private push(expression: Expression): void {
    const { out } = this;
    const { opcode, operands, immediate } = expression;
    for (let index = 0; index < operands.length; index++) this.push(operands[index]);
    if (immediate === undefined) {
      this.opcode(opcode);
    } else if (typeof immediate === 'number') {
      out.byte(opcode);
      if (opcode >= Opcode.i32Const) out.signed(immediate);
      else out.unsigned(immediate);
    } else if (typeof immediate === 'bigint') {
      out.byte(opcode);
      out.signedBig(immediate);
    } else if ('offset' in immediate) {
      this.pushBase(immediate);
      this.opcode(opcode);
      this.memoryArgument(immediate);
    } else if (immediate instanceof Placeholder) {
      out.byte(opcode);
      immediate.uses.push([out.placeholder(), 0]);
    } else {
      this.opcode(opcode);
      out.bytes(immediate);
    }
  }

  private pushBase({ base }: Location): void {
    if (base) {
      this.push(this.isWide ? base : base.toI32());
    } else {
      this.out.byte(this.isWide ? Opcode.i64Const : Opcode.i32Const);
      this.out.byte(0);
    }
  }

  private memoryArgument({ offset, shift }: Location): void {
    const noAlignment = 0;
    this.out.byte(noAlignment);
    if (shift) shift.uses.push([this.out.placeholder(), offset]);
    else this.out.unsigned(offset);
  }

  private opcode(opcode: number): void {
    if (opcode <= 0xff) {
      this.out.byte(opcode);
    } else {
      this.out.byte(opcode >> 16);
      this.out.unsigned(opcode & 0xffff);
    }
  }
}

export function signature(parameters: (keyof typeof ValueType)[], result?: keyof typeof ValueType): Signature {
  return { parameters: parameters.map((name) => ValueType[name]), results: result ? [ValueType[result]] : [] };
}
