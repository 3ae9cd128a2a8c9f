import type { Address } from '../address';
import { fromBytes, toBytes } from '../bytes';
import {
  optimizedOut,
  type EntryValueRequest,
  type FrameContext,
  type Location,
  type Piece,
  type Place,
  type Unavailable,
} from '../model/locations';
import type { Variable } from '../model/program';
import type { Reader } from '../reader';
import { At, Form, Op, standardOps } from './constants';
import type { Die } from './die';
import { readNumber } from './forms';
import {
  binary,
  convert,
  genericType,
  isBinary,
  stackValue,
  unary,
  type StackType,
  type StackValue,
} from './stack-values';
import type { Unit } from './unit';

/** Call-frame information has only `frame` and `bias`. */
export interface Environment {
  readonly frame: FrameContext;
  readonly bias: Address;
  readonly unit?: Unit;
  /** Replaces the frame's. */
  register?(number: number): bigint | undefined;
  frameBase?(): Address | undefined;
  variable?(die: Die): Variable;
}

/** Expressions can loop. Real ones, such as gcc's for a population count, take some hundreds of steps. */
const MAX_STEPS = 10_000;
const MAX_VALUE_SIZE = 64;
/** How many literals, registers and base registers have an operation of their own. */
const FAMILY_SIZE = 32;
const unsupported: Unavailable = { kind: 'unavailable', reason: 'unsupported' };
const stackKinds: Record<number, StackType['kind']> = { 4: 'float', 5: 'signed', 6: 'signed' };

/** Evaluates a location expression (DWARF 5, sections 2.5 and 2.6), with `initial` on the stack if given. */
export function evaluate(code: Reader, environment: Environment, initial?: bigint): Location {
  return new Evaluation(code.at(code.offset), environment).run(initial);
}

/** The number that an expression computes, or that is in the register that it names. */
export function evaluateNumber(code: Reader, environment: Environment, initial?: bigint): bigint | undefined {
  const location = evaluate(code, environment, initial);
  return location.kind === 'memory' ? location.address : readScalar(location, 8, environment.frame);
}

/** The unsigned number of `size` bytes at a location. */
export function readScalar(location: Location, size: number, frame: FrameContext): bigint | undefined {
  if (location.kind === 'register') {
    const bits = frame.register(location.register);
    return bits === undefined ? undefined : BigInt.asUintN(8 * size, bits);
  }
  const bytes =
    location.kind === 'memory'
      ? frame.readMemory(location.address, size)
      : location.kind === 'value'
        ? location.bytes
        : undefined;
  // A view of a small array makes V8 move it off the heap, which costs more than all the rest.
  return bytes && fromBytes(bytes.length > size ? bytes.subarray(0, size) : bytes);
}

class Evaluation {
  private readonly start: number;
  private readonly stack: StackValue[] = [];
  private readonly pieces: Piece[] = [];
  /** Set by an operation that says where the value is; otherwise the top of the stack is its address. */
  private place?: Place;
  /** Once set, the current piece is unknown. Its operations still run, on zeros, to find where the next one starts. */
  private failure?: Unavailable;

  constructor(
    private readonly code: Reader,
    private readonly environment: Environment,
  ) {
    this.start = code.offset;
  }

  run(initial: bigint | undefined): Location {
    if (initial !== undefined) this.push(initial);
    for (let steps = 0; !this.code.atEnd; steps++) {
      const op = this.code.u8();
      if (steps > MAX_STEPS || !this.execute(standardOps[op] ?? op)) return this.failure ?? unsupported;
    }
    return this.pieces.length > 0 ? { kind: 'pieces', pieces: this.pieces } : this.finishPlace();
  }

  private execute(op: number): boolean {
    return this.load(op) || this.compute(op) || this.describe(op) || this.typed(op);
  }

  private load(op: number): boolean {
    const { code, environment } = this;
    const { frame, bias } = environment;
    if (op >= Op.lit0 && op < Op.lit0 + FAMILY_SIZE) this.push(BigInt(op - Op.lit0));
    else if ((op >= Op.breg0 && op < Op.breg0 + FAMILY_SIZE) || op === Op.bregx) {
      this.push(this.register(op === Op.bregx ? code.uleb() : op - Op.breg0) + code.bigLeb(true));
    } else if (op >= Op.const1u && op <= Op.const8s) {
      const size = 1 << ((op - Op.const1u) >> 1);
      const bits = fromBytes(code.slice(size));
      this.push(op & 1 ? BigInt.asIntN(8 * size, bits) : bits);
    } else if (op === Op.constu || op === Op.consts) this.push(code.bigLeb(op === Op.consts));
    else if (op === Op.addr) this.pushAddress(code.bigU64());
    else if (op === Op.addrx) this.pushAddress(BigInt(this.unit.indexedAddress(code.uleb())));
    else if (op === Op.constx) this.push(BigInt(this.unit.indexedAddress(code.uleb())));
    else if (op === Op.fbreg) this.push(this.known(environment.frameBase?.()) + code.bigLeb(true));
    else if (op === Op.callFrameCfa) this.push(this.known(frame.cfa?.()));
    else if (op === Op.formTlsAddress) {
      const offset = this.pop().bits;
      this.push(this.known(frame.threadLocal?.(offset, bias)));
    } else if (op === Op.deref || op === Op.derefSize) this.push(this.read(op === Op.deref ? 8 : code.u8()));
    else if (op === Op.entryValue) this.pushEntryValue(code.take(code.uleb()));
    else if (op === Op.gnuParameterRef) {
      const id = this.unit.offset + code.u32();
      this.push(this.known(frame.entryValue?.({ kind: 'parameter', id })));
    } else return false;
    return true;
  }

  private compute(op: number): boolean {
    const { code, stack } = this;
    if (isBinary(op)) {
      const right = this.pop();
      this.pushResult(binary(op, this.pop(), right));
    } else if (op === Op.abs || op === Op.neg || op === Op.not) this.pushResult(unary(op, this.pop()));
    else if (op === Op.plusUconst) {
      const { bits, type } = this.pop();
      this.push(bits + code.bigLeb(false), type);
    } else if (op === Op.dup || op === Op.over || op === Op.pick) {
      stack.push(stack.at(-1 - (op === Op.dup ? 0 : op === Op.over ? 1 : code.u8())) ?? this.underflow());
    } else if (op === Op.drop) this.pop();
    else if (op === Op.swap) stack.push(this.pop(), this.pop());
    else if (op === Op.rot) {
      const [top, second, third] = [this.pop(), this.pop(), this.pop()];
      stack.push(top, third, second);
    } else if (op === Op.skip || op === Op.bra) {
      const target = code.i16() + code.offset;
      if (target < this.start || target > code.end) code.fail('an expression jumps out of itself');
      if (op === Op.skip || this.pop().bits !== 0n) code.offset = target;
    } else return op === Op.nop || op === Op.gnuUninit;
    return true;
  }

  private describe(op: number): boolean {
    const { code } = this;
    if ((op >= Op.reg0 && op < Op.reg0 + FAMILY_SIZE) || op === Op.regx) {
      this.place = { kind: 'register', register: op === Op.regx ? code.uleb() : op - Op.reg0 };
    } else if (op === Op.stackValue) {
      const { bits, type } = this.pop();
      this.place = { kind: 'value', bytes: toBytes(bits, type.size) };
    } else if (op === Op.implicitValue) this.place = { kind: 'value', bytes: code.slice(code.uleb()) };
    else if (op === Op.implicitPointer) {
      const target = this.environment.variable?.(this.unit.file.dieAt(readNumber(code, Form.refAddr, this.unit)));
      this.place = target ? { kind: 'implicitPointer', target, offset: code.sleb() } : unsupported;
    } else if (op === Op.piece) this.pieces.push({ place: this.finishPlace(), bitSize: 8 * code.uleb(), bitOffset: 0 });
    else if (op === Op.bitPiece)
      this.pieces.push({ place: this.finishPlace(), bitSize: code.uleb(), bitOffset: code.uleb() });
    else return false;
    return true;
  }

  private typed(op: number): boolean {
    const { code } = this;
    if (op === Op.constType) {
      const type = this.readType(code);
      this.push(fromBytes(code.slice(code.u8())), type);
    } else if (op === Op.regvalType) this.push(this.register(code.uleb()), this.readType(code));
    else if (op === Op.derefType) this.push(this.read(code.u8()), this.readType(code));
    else if (op === Op.convert) this.pushResult(convert(this.pop(), this.readType(code)));
    else if (op === Op.reinterpret) this.push(this.pop().bits, this.readType(code));
    else return false;
    return true;
  }

  /** Compilers ask only for a register, or for what one points to. */
  private pushEntryValue(inner: Reader): void {
    const byte = inner.u8();
    const op = standardOps[byte] ?? byte;
    const dereferenced = op >= Op.breg0 && op < Op.breg0 + FAMILY_SIZE;
    let register: number | undefined;
    if (op >= Op.reg0 && op < Op.reg0 + FAMILY_SIZE) register = op - Op.reg0;
    else if (op === Op.regx || op === Op.regvalType) register = inner.uleb();
    else if (dereferenced && inner.sleb() === 0 && !inner.atEnd) register = op - Op.breg0;
    const request: EntryValueRequest | undefined =
      register === undefined ? undefined : { kind: 'register', register, dereferenced };
    const type = op === Op.regvalType ? this.readType(inner) : genericType;
    this.push(this.known(request && this.environment.frame.entryValue?.(request)), type);
  }

  /** The linker leaves 0 or -1 for a variable that it dropped. Before a TLS operation the operand is an offset. */
  private pushAddress(address: bigint): void {
    const next = this.code.atEnd ? Op.nop : this.code.at(this.code.offset).u8();
    if ((standardOps[next] ?? next) === Op.formTlsAddress) return this.push(address);
    const dropped = address === 0n || address >= 2n ** 63n;
    this.push(this.known(dropped ? undefined : address + this.environment.bias));
  }

  private finishPlace(): Place {
    const top = this.place ? undefined : this.stack.pop();
    const place =
      this.failure ?? this.place ?? (top ? { kind: 'memory', address: stackValue(top.bits).bits } : optimizedOut);
    this.place = this.failure = undefined;
    return place;
  }

  private get unit(): Unit {
    return this.environment.unit ?? this.code.fail('call-frame information refers to a unit');
  }

  private readType(code: Reader): StackType {
    const offset = code.uleb();
    if (offset === 0) return genericType;
    const die = this.unit.dieAt(this.unit.offset + offset);
    const size = die.number(At.byteSize) ?? 0;
    if (size < 1 || size > MAX_VALUE_SIZE) code.fail('an expression uses a type of an impossible size');
    return { size, kind: stackKinds[die.number(At.encoding) ?? 0] ?? 'unsigned' };
  }

  private register(number: number): bigint {
    const { register, frame } = this.environment;
    return this.known(register ? register(number) : frame.register(number));
  }

  private read(size: number): bigint {
    const address = stackValue(this.pop().bits).bits;
    const bytes = this.failure ? undefined : this.environment.frame.readMemory(address, size);
    return this.known(bytes && fromBytes(bytes), { kind: 'unavailable', reason: 'unreadable', address });
  }

  private known(value: bigint | undefined, otherwise = optimizedOut): bigint {
    if (value === undefined) this.failure ??= otherwise;
    return value ?? 0n;
  }

  private push(bits: bigint, type?: StackType): void {
    this.stack.push(stackValue(bits, type));
  }

  private pushResult(result: StackValue | undefined): void {
    this.push(this.known(result?.bits, unsupported), result?.type);
  }

  private pop(): StackValue {
    return this.stack.pop() ?? this.underflow();
  }

  /** gcc has been seen to write such expressions, so the file is not called damaged. */
  private underflow(): StackValue {
    return stackValue(this.known(undefined, unsupported));
  }
}
