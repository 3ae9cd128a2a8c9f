import { stripped, type BaseType, type Type } from '../../binary/model/types';
import { EvaluationError } from '../values/errors';
import { libraryView } from '../values/library/recognize';
import { entryAt, type LibraryView } from '../values/library/view';
import { elementOf, pointee, referent } from '../values/members';
import { add, compare, divide, multiply, negate, type Real } from '../values/real';
import { readMemory } from '../values/storage';
import { characterKind, readString } from '../values/text';
import { typeName } from '../values/type-names';
import { builtin, isArithmetic, isFloating, isIntegral, isSigned, knownSize } from '../values/types';
import { LARGEST_READ, Value } from '../values/value';
import { languageOf } from '../values/variables';
import { cast, commonType, decayed, promotedType } from './conversions';

const comparisons = new Map<string, (order: number) => boolean>([
  ['==', (order) => order === 0],
  ['!=', (order) => order !== 0],
  ['<', (order) => order < 0],
  ['>', (order) => order > 0],
  ['<=', (order) => order <= 0],
  ['>=', (order) => order >= 0],
]);

const realOperators: Record<string, ((a: Real, b: Real) => Real) | undefined> = {
  '+': add,
  '-': (a, b) => add(a, b.kind === 'nan' ? b : negate(b)),
  '*': multiply,
  '/': divide,
};

const integerOperators: Record<string, (a: bigint, b: bigint) => bigint> = {
  '+': (a, b) => a + b,
  '-': (a, b) => a - b,
  '*': (a, b) => a * b,
  '/': (a, b) => a / b,
  '%': (a, b) => a % b,
  '&': (a, b) => a & b,
  '|': (a, b) => a | b,
  '^': (a, b) => a ^ b,
  '<<': (a, b) => a << b,
  '>>': (a, b) => a >> b,
};

function notANumber(): EvaluationError {
  return new EvaluationError('Argument to arithmetic operation not a number or boolean.');
}

function wrapped(number: bigint, type: BaseType): bigint {
  return isSigned(type) ? BigInt.asIntN(type.size * 8, number) : BigInt.asUintN(type.size * 8, number);
}

export function integerOf(operand: Value): bigint {
  const value = decayed(operand);
  if (isFloating(value.type)) return cast(value, builtin.long).integer();
  if (!isIntegral(value.type) && value.plain.kind !== 'pointer')
    throw new EvaluationError("Value can't be converted to integer.");
  return value.integer();
}

/** The characters of a `std::string`, a character array or a `char *`, without the terminator. */
export function stringOf(operand: Value): Uint8Array | undefined {
  const value = referent(operand);
  const { plain, context } = value;
  const text = libraryView(value)?.text;
  if (text) return readMemory(context, text.address, Math.min(text.length * text.kind.width, LARGEST_READ));
  const kind =
    plain.kind === 'array' ? characterKind(plain.element) : plain.kind === 'pointer' && characterKind(plain.target);
  if (!kind) return undefined;
  if (value.address === undefined && plain.kind === 'array') return value.bytes().subarray(0, -kind.width);
  const address = decayed(value).integer();
  const { bytes, ending } = readString(context, address, kind.width);
  return ending === 'unreadable' ? readMemory(context, address, bytes.length + kind.width) : bytes;
}

/** A string literal or a `std::string`, which compare by their characters. */
function comparesAsText(value: Value): boolean {
  const { plain } = value;
  return plain.kind === 'array' ? value.address === undefined : plain.kind === 'struct' && !!libraryView(value)?.text;
}

/** Negative, zero or positive; NaN if they are unordered. */
function order(left: Value, right: Value): number {
  if (comparesAsText(left) || comparesAsText(right)) {
    const [first, second] = [stringOf(left), stringOf(right)];
    if (first && second) return Buffer.compare(first, second);
  }
  const [a, b] = [decayed(left), decayed(right)];
  let difference: bigint;
  if (isArithmetic(a.type) && isArithmetic(b.type)) {
    const type = commonType(promotedType(a), promotedType(b));
    if (isFloating(type)) return compare(cast(a, type).real(), cast(b, type).real());
    difference = wrapped(a.integer(), type) - wrapped(b.integer(), type);
  } else if ([a, b].every(({ plain }) => plain.kind === 'pointer' || isIntegral(plain))) {
    difference = BigInt.asUintN(64, a.integer()) - BigInt.asUintN(64, b.integer());
  } else {
    throw new EvaluationError(libraryView(a)?.failure ?? 'Invalid type combination in comparison.');
  }
  return difference < 0n ? -1 : difference > 0n ? 1 : 0;
}

/** Undefined if `operator` is not a comparison. */
export function comparison(operator: string, left: Value, right: Value): boolean | undefined {
  return comparisons.get(operator)?.(order(referent(left), referent(right)));
}

function strideOf(target: Type): bigint {
  const { kind } = stripped(target);
  const size = kind === 'void' || kind === 'function' || kind === 'unknown' ? 1 : knownSize(target);
  if (size) return BigInt(size);
  const name = typeName(target, 'c++');
  throw new EvaluationError(
    `Cannot perform pointer math on incomplete type "${name}", try casting to a known type, or void *.`,
  );
}

function pointerArithmetic(operator: string, a: Value, b: Value): Value {
  const [left, right] = [a.plain, b.plain];
  if (left.kind === 'pointer' && right.kind === 'pointer' && operator === '-') {
    if (strideOf(left.target) !== strideOf(right.target)) {
      throw new EvaluationError(
        "First argument of `-' is a pointer and second argument is neither\nan integer nor a pointer of the same type.",
      );
    }
    return Value.ofBits(builtin.long, BigInt.asIntN(64, a.integer() - b.integer()) / strideOf(left.target), a.context);
  }
  if (left.kind === 'pointer' && isIntegral(right) && (operator === '+' || operator === '-')) {
    return Value.ofBits(
      a.type,
      integerOperators[operator](a.integer(), b.integer() * strideOf(left.target)),
      a.context,
    );
  }
  if (right.kind === 'pointer' && isIntegral(left) && operator === '+') return pointerArithmetic(operator, b, a);
  // gdb refuses `$rsp & 15`, but nobody means anything else by it.
  if (left.kind === 'pointer' && isIntegral(right) && /^([&|^%]|>>)$/.test(operator)) {
    return arithmetic(operator, a.as(builtin['unsigned long']), b);
  }
  throw notANumber();
}

/** `typeOnly` makes a division by zero no error, since only the result's type is wanted. */
export function arithmetic(operator: string, left: Value, right: Value, typeOnly = false): Value {
  const [a, b] = [decayed(left), decayed(right)];
  if (!isArithmetic(a.type) || !isArithmetic(b.type)) return pointerArithmetic(operator, a, b);
  const { context } = a;
  const common = commonType(promotedType(a), promotedType(b));
  if (isFloating(common)) {
    const apply = realOperators[operator];
    if (!apply) throw new EvaluationError('Integer-only operation on floating point number.');
    return Value.ofReal(common, apply(cast(a, common).real(), cast(b, common).real()), context);
  }
  if (operator === '<<' || operator === '>>') {
    const type = promotedType(a);
    const count = b.integer();
    // C leaves a count out of range undefined. gdb shifts every bit out.
    const bounded = count < 0n || count > 128n ? 128n : count;
    return Value.ofBits(type, integerOperators[operator](a.integer(), bounded), context);
  }
  const second = wrapped(b.integer(), common);
  if (second === 0n && (operator === '/' || operator === '%')) {
    if (typeOnly) return Value.ofBits(common, 0n, context);
    throw new EvaluationError('Division by zero');
  }
  return Value.ofBits(common, integerOperators[operator](wrapped(a.integer(), common), second), context);
}

/** `+`, `-` or `~`. */
export function unaryArithmetic(operator: string, operand: Value): Value {
  const value = decayed(operand);
  if (operator === '~' && !isIntegral(value.type)) {
    throw new EvaluationError('Argument to complement operation not an integer, boolean.');
  }
  if (!isArithmetic(value.type)) {
    throw new EvaluationError(`Argument to ${operator === '-' ? 'negate' : 'positive'} operation not a number.`);
  }
  const type = promotedType(value);
  if (operator === '+') return cast(value, type);
  if (isFloating(type)) return Value.ofReal(type, negate(value.real()), value.context);
  return Value.ofBits(type, operator === '-' ? -value.integer() : ~value.integer(), value.context);
}

export function dereference(operand: Value): Value {
  const value = referent(operand);
  const { plain, context } = value;
  if (plain.kind === 'array') return elementOf(value, plain.element, 0);
  const target = libraryView(value)?.target;
  if (target) return target();
  const pointer = decayed(value);
  const type = pointer.plain;
  if (type.kind === 'pointer' && stripped(type.target).kind !== 'void') return pointee(pointer, type.target);
  if (type.kind === 'pointer') throw new EvaluationError('Attempt to dereference a generic pointer.');
  // As in gdb, an integer points to an int: `*0x601040`.
  if (isIntegral(type)) return Value.at(builtin.int, pointer.integer(), context);
  throw new EvaluationError('Attempt to take contents of a non-pointer value.');
}

export function subscript(operand: Value, index: Value): Value {
  const value = referent(operand);
  const { plain } = value;
  if (plain.kind === 'array') {
    const position = integerOf(index);
    if (position >= 0n && position < (plain.count ?? 0)) return elementOf(value, plain.element, Number(position));
    if (value.address === undefined) throw new EvaluationError('no such vector element');
  }
  const view = libraryView(value);
  if (view?.failure) throw new EvaluationError(view.heading);
  if (view?.elements && !view.target) return libraryElement(view, index);
  const pointer = decayed(value);
  if (pointer.plain.kind === 'pointer') {
    const { target } = pointer.plain;
    if (!pointer.absence) return dereference(arithmetic('+', pointer, index));
    return pointee(pointer, target).part(target, Number(integerOf(index) * strideOf(target)));
  }
  if (isIntegral(plain) && decayed(index).plain.kind === 'pointer') return subscript(index, value);
  throw new EvaluationError(`cannot subscript something of type \`${typeName(value.type, languageOf(value.context))}'`);
}

/** The values of a map under `key`, or the elements of anything else that equal it. */
export function* matching({ elements }: LibraryView, wanted: Value): Iterable<Value> {
  for (const { key, value } of elements?.from(0) ?? []) if (comparison('==', key ?? value, wanted)) yield value;
}

function libraryElement(view: LibraryView, index: Value): Value {
  if (view.elements?.style !== 'keyed') return entryAt(view, Number(integerOf(index)));
  const [found] = matching(view, index);
  if (!found) throw new EvaluationError('The map has no such key.');
  return found;
}
