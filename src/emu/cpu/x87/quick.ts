/**
 * The x87 instructions that compiled code runs most, in WebAssembly, for the usual case: the default control word,
 * operands that are present and are zeros or normal numbers, and a result that is one too. In any other case nothing
 * is changed, and the instruction is left to the soft-float, which is some fifty times slower.
 */
import { Run } from '../../layout';
import { at, i32, i64, type I32, type I64, load, loadV128, type Location, past } from '../../wasm/expression';
import { FunctionWriter, type Label, signature } from '../../wasm/function';
import { ORDER_FLAGS } from '../softfloat/arithmetic';
import { DOUBLE, SINGLE } from '../softfloat/real';
import { ALL_EXCEPTIONS, Exception } from '../softfloat/rounding';
import { CONDITION_CODES, STACK_SIZE, Status, TOP_SHIFT, X87 } from './layout';
import { BIAS, type Parts, QuickArithmetic, TOP_BIT } from './quick-arithmetic';
import { Field, QUICK_OPERANDS, QUICK_OPERATIONS, type QuickOperand, type QuickOperation } from './quick-forms';

/** (form) gives 1 if the instruction is done. */
export const QUICK_X87 = signature(['i32'], 'i32');

const OPERAND = at(Run.scratch);
const SIGN = 0x8000;
const ROUNDING_BITS = 0xc00;
/** 64 bits of precision, and every exception masked. */
const USUAL_CONTROL = 0x300 | ALL_EXCEPTIONS;
const FLOATS = [
  ['single', SINGLE, 4],
  ['double', DOUBLE, 8],
] as const;
const INTEGERS = [
  ['integer16', 2],
  ['integer32', 4],
  ['integer64', 8],
] as const;

export function quickX87(isWide: boolean): FunctionWriter {
  return new QuickWriter(new FunctionWriter(QUICK_X87, isWide)).write();
}

class QuickWriter {
  private readonly status: I64;
  private readonly tags: I64;
  private readonly failed: Label;
  private readonly done: Label;
  private readonly numbers: QuickArithmetic;

  constructor(private readonly code: FunctionWriter) {
    this.status = code.variable(load(2, at(X87.status)));
    this.tags = code.variable(load(1, at(X87.tags)));
    this.failed = code.block();
    this.done = code.block();
    this.numbers = new QuickArithmetic(code, this.failed);
  }

  write(): FunctionWriter {
    const { code, numbers, status } = this;
    const control = code.variable(load(2, at(X87.control)));
    numbers.failIf(control.and(USUAL_CONTROL).ne(USUAL_CONTROL));
    const keepsC1 = this.is('moveIf').or(this.is('compareToFlags'));
    code.if(keepsC1.not(), () => code.assign(status, status.and(~Status.c1)));
    // A cast to an integer sets the rounding toward zero for one instruction.
    const truncates = code.variable(control.and(ROUNDING_BITS).eq(ROUNDING_BITS));
    const storesInteger = this.is('store').and(this.field('operand').above(QUICK_OPERANDS.indexOf('extended')));
    numbers.failIf(control.and(ROUNDING_BITS).ne(0).and(truncates.and(storesInteger).not()));

    this.when('load', () => this.load());
    this.requirePresent(this.field('first'));
    this.when('store', () => this.store(truncates.or(this.field('truncates').toI32())));
    code.if(this.isOperand('register'), () => this.requirePresent(this.field('other')));
    this.writeMoves();
    this.writeArithmetic();
    code.end();
    this.finish();
    code.end();
    code.return(i32(0));
    return code;
  }

  private load(): void {
    const { code, numbers } = this;
    numbers.failIf(this.tags.and(this.tagOf(i64(-1))).ne(0));
    const pushed = this.register(i64(STACK_SIZE - 1));
    const isRaw = this.isOperand('register').or(this.isOperand('extended'));
    code.if(this.isOperand('register'), () => {
      this.requirePresent(this.field('other'));
      this.copy(pushed, this.register(this.field('other')));
    });
    code.if(this.isOperand('extended'), () => this.copy(pushed, OPERAND));
    code.if(isRaw.not(), () => {
      this.readMemory(numbers.b);
      this.writeNumber(pushed, numbers.b);
    });
    this.rotate(-1);
    code.assign(this.tags, this.tags.or(this.tagOf(i64(0))));
  }

  private store(truncates: I32): void {
    const { code, numbers } = this;
    const top = this.register(i64(0));
    const finishIf = (operand: QuickOperand, write: () => void): void =>
      code.if(this.isOperand(operand), () => {
        write();
        code.branch(this.done);
      });
    finishIf('register', () => {
      this.copy(this.register(this.field('other')), top);
      code.assign(this.tags, this.tags.or(this.tagOf(this.field('other'))));
    });
    finishIf('extended', () => this.copy(OPERAND, top));
    this.readNumber(numbers.a, top);
    for (const [name, format, size] of FLOATS)
      finishIf(name, () => code.store(8, OPERAND, numbers.toFloat(format, size)));
    const bits = code.variable(i64(16).shl(this.field('operand').sub(QUICK_OPERANDS.indexOf('integer16'))));
    code.store(8, OPERAND, numbers.toInteger(bits, truncates));
  }

  private writeMoves(): void {
    const { code } = this;
    const [top, other] = [this.register(i64(0)), this.register(this.field('other'))];
    this.when('exchange', () => {
      this.copy(OPERAND, top);
      this.copy(top, other);
      this.copy(other, OPERAND);
    });
    this.when('moveIf', () => code.if(load(1, OPERAND).ne(0), () => this.copy(top, other)));
    this.when('negate', () => code.store(2, past(top, 8), load(2, past(top, 8)).xor(SIGN)));
    this.when('absolute', () => code.store(2, past(top, 8), load(2, past(top, 8)).and(~SIGN)));
  }

  private writeArithmetic(): void {
    const { code, numbers, status } = this;
    const { a, b } = numbers;
    const setConditions = (codes: I64): void => code.assign(status, status.and(~CONDITION_CODES).or(codes));
    this.readNumber(a, this.register(this.field('first')));
    this.when('examine', () =>
      setConditions(a.significand.isZero().select(i64(Status.c3), i64(Status.c2)).or(a.sign.mul(Status.c1))),
    );
    code.if(this.isOperand('register'), () => this.readNumber(b, this.register(this.field('other'))));
    this.readMemory(b);
    code.if(this.field('isReversed').ne(0), () => numbers.swap());

    // Only that of a power of two, which std::generate_canonical takes twice for each random number at -O0.
    code.if(this.is('logarithm'), () => {
      numbers.failIf(b.significand.ne(TOP_BIT).or(b.sign.ne(0)).or(b.exponent.eq(BIAS)).or(a.significand.isZero()));
      numbers.setInteger(b, b.exponent.sub(BIAS));
      code.assign(status, status.or(Exception.inexact));
    });
    const multiplies = this.is('multiply').or(this.is('logarithm'));
    code.if(multiplies, () => numbers.multiply());
    code.if(this.is('divide'), () => numbers.divide());
    code.if(multiplies.or(this.is('divide')).not(), () => {
      code.assign(b.sign, b.sign.xor(this.is('add').not().toI64()));
      numbers.add();
    });

    const { equal, less, greater } = ORDER_FLAGS;
    const order = a.significand.isZero().select(i64(equal), a.sign.isZero().select(i64(greater), i64(less)));
    const compared = (report: () => void) => (): void => {
      report();
      code.assign(numbers.rest, i64(0));
    };
    this.when(
      'compare',
      compared(() => setConditions(order.shl(8))),
    );
    this.when(
      'compareToFlags',
      compared(() => code.store(1, OPERAND, order)),
    );
    numbers.round();
    this.writeNumber(this.register(this.field('first')), a);
  }

  private finish(): void {
    const { code, numbers, status, tags } = this;
    const pops = code.variable(this.field('pops'));
    const again = code.loop();
    code.if(pops.ne(0), () => {
      code.assign(tags, tags.and(this.tagOf(i64(0)).invert()));
      this.rotate(1);
      code.assign(pops, pops.sub(1));
      code.branch(again);
    });
    code.end();
    const raised = numbers.rest.ne(0).toI64().mul(Exception.inexact).or(numbers.roundedUp.mul(Status.c1));
    code.store(2, at(X87.status), status.or(raised));
    code.store(1, at(X87.tags), tags);
    code.return(i32(1));
  }

  /** Does nothing for a register. */
  private readMemory(to: Parts): void {
    const { code, numbers } = this;
    for (const [name, format, size] of FLOATS) {
      code.if(this.isOperand(name), () => numbers.setFloat(to, load(size, OPERAND), format, size));
    }
    for (const [name, size] of INTEGERS) {
      code.if(this.isOperand(name), () => numbers.setInteger(to, load(size, OPERAND).signExtend(size)));
    }
  }

  private readNumber(to: Parts, place: Location): void {
    this.numbers.setExtended(to, load(2, past(place, 8)), load(8, place));
  }

  private writeNumber(place: Location, { sign, exponent, significand }: Parts): void {
    this.code.store(8, place, significand);
    this.code.store(2, past(place, 8), sign.shl(15).or(significand.isZero().select(i64(0), exponent)));
  }

  private copy(to: Location, from: Location): void {
    this.code.store(8, to, load(8, from));
    this.code.store(2, past(to, 8), load(2, past(from, 8)));
  }

  /** Moves the top of the stack. Each physical register keeps its value. */
  private rotate(by: 1 | -1): void {
    const { code, status } = this;
    const place = (depth: number): Location => at(X87.registers + (depth & (STACK_SIZE - 1)) * X87.registerSize);
    const values = Array.from({ length: STACK_SIZE }, (_, depth) => code.variable(loadV128(place(depth + by))));
    values.forEach((value, depth) => code.storeV128(place(depth), value));
    code.assign(status, status.and(~Status.top).or(status.add(by << TOP_SHIFT).and(Status.top)));
  }

  private when(operation: QuickOperation, write: () => void): void {
    this.code.if(this.is(operation), () => {
      write();
      this.code.branch(this.done);
    });
  }

  private requirePresent(depth: I64): void {
    this.numbers.failIf(this.tags.and(this.tagOf(depth)).isZero());
  }

  private tagOf(depth: I64): I64 {
    return i64(1).shl(
      this.status
        .shr(TOP_SHIFT)
        .add(depth)
        .and(STACK_SIZE - 1),
    );
  }

  private register(depth: I64): Location {
    return at(X87.registers, depth.mul(X87.registerSize));
  }

  private field(name: keyof typeof Field): I64 {
    return this.code.parameter32(0).shr(Field[name]).and(15).toI64();
  }

  private is(operation: QuickOperation): I32 {
    return this.field('operation').eq(QUICK_OPERATIONS.indexOf(operation));
  }

  private isOperand(operand: QuickOperand): I32 {
    return this.field('operand').eq(QUICK_OPERANDS.indexOf(operand));
  }
}
