/**
 * The second opinion on an operation that failed its quick check: is the host's result the processor's all the same,
 * with no flag to raise? It keeps zeros, infinities, exact results and -ffast-math out of the slow path.
 */
import type { I32, V128 } from '../../wasm/expression';
import { doubles, type FloatLanes, singles } from '../../wasm/float';
import { FunctionWriter, signature } from '../../wasm/function';
import { instantiate } from '../../wasm/module';
import { and, andNot, or, ZERO } from '../../wasm/simd';
import { DOUBLE, type Format, SINGLE } from '../softfloat/real';
import { ALL_MASKED, ALREADY_INEXACT, hasSettings, TO_NEAREST } from './mxcsr';

/** (question, MXCSR, a, b) gives 1 or 0. */
export const IS_PLAIN_FLOAT = signature(['i32', 'i32', 'v128', 'v128'], 'i32');

/** `operands` asks only that none is a NaN or a denormal. */
const QUESTIONS = ['operands', 'add', 'multiply', 'divide', 'squareRoot'] as const;
export type Question = (typeof QUESTIONS)[number];

export function questionNumber(question: Question, floats: FloatLanes): number {
  return QUESTIONS.indexOf(question) * 2 + (floats === singles ? 0 : 1);
}

export function formatOf(floats: FloatLanes): Format {
  return floats === singles ? SINGLE : DOUBLE;
}

/** A mask of the lanes that are finite, and cannot have been rounded up from a denormal. */
export function areNormal(floats: FloatLanes, value: V128): V128 {
  const [least, size] = [floats.constant(2 ** formatOf(floats).minExponent), floats.abs(value)];
  return and(floats.less(least, size), floats.less(size, floats.constant(Infinity)));
}

let compiled: WebAssembly.ExportValue | undefined;

export function plainFloatTest(): WebAssembly.ExportValue {
  if (compiled) return compiled;
  const code = new FunctionWriter(IS_PLAIN_FLOAT, false);
  for (const floats of [doubles, singles]) {
    code.if(code.parameter32(0).and(1).eq(questionNumber('operands', floats)), () => writeAnswers(code, floats));
  }
  return (compiled = instantiate({ functions: { test: code } }).test);
}

function writeAnswers(code: FunctionWriter, floats: FloatLanes): void {
  const { precision, minExponent } = formatOf(floats);
  const [question, mxcsr] = [code.parameter32(0), code.parameter32(1)];
  const [a, b] = [ZERO.inLocal(2), ZERO.inLocal(3)];
  const isAsked = (asked: Question): I32 => question.eq(questionNumber(asked, floats));
  const isZero = (value: V128): V128 => floats.equal(value, ZERO);
  const returnIf = (condition: I32, answer: I32): void => code.if(condition, () => code.return(answer));

  const isUsable = (value: V128): V128 =>
    or(isZero(value), floats.lessOrEqual(floats.constant(2 ** minExponent), floats.abs(value)));
  const isAllowed = code.variable(floats.all(and(isUsable(a), isUsable(b))));
  returnIf(isAsked('operands'), isAllowed);
  code.assign(isAllowed, isAllowed.and(hasSettings([ALL_MASKED, TO_NEAREST], mxcsr)));
  returnIf(isAllowed.not(), isAllowed);

  // Every operation but addition is exact just when `product` is exactly `left * right`.
  const [result, left, right, product] = [a, a, b, a].map((value) => code.variable(value));
  const isInfinite = (value: V128): V128 => floats.equal(floats.abs(value), floats.constant(Infinity));
  const isTrivial = code.variable(or(isZero(a), or(isInfinite(a), isInfinite(b))));
  code.if(isAsked('add'), () => {
    code.assign(result, floats.add(a, b));
    code.assign(isTrivial, or(isTrivial, isZero(result)));
  });
  code.if(isAsked('multiply'), () => {
    for (const variable of [result, product]) code.assign(variable, floats.mul(a, b));
    code.assign(isTrivial, or(isTrivial, isZero(b)));
  });
  code.if(isAsked('divide'), () => {
    for (const variable of [result, left]) code.assign(variable, floats.div(a, b));
  });
  code.if(isAsked('squareRoot'), () => {
    for (const variable of [result, left, right]) code.assign(variable, floats.squareRoot(a));
  });
  code.assign(isTrivial, and(isTrivial, floats.equal(result, result)));
  const isNormal = code.variable(areNormal(floats, result));
  const answerWith = (isExact: V128): I32 => floats.all(or(isTrivial, and(isNormal, isExact)));
  returnIf(hasSettings([ALREADY_INEXACT], mxcsr).or(floats.all(isTrivial)), answerWith(isNormal));
  const isExactSum = and(floats.equal(floats.sub(result, a), b), floats.equal(floats.sub(result, b), a));
  returnIf(isAsked('add'), answerWith(isExactSum));

  // Dekker's product: the halves multiply without rounding, unless they underflow.
  const [[leftHigh, leftLow], [rightHigh, rightLow]] = [left, right].map((value) => {
    const scaled = code.variable(floats.mul(value, floats.constant(2 ** Math.ceil(precision / 2) + 1)));
    const high = code.variable(floats.sub(scaled, floats.sub(scaled, value)));
    return [high, floats.sub(value, high)];
  });
  const lowerTerms = [floats.mul(leftHigh, rightLow), floats.mul(leftLow, rightHigh), floats.mul(leftLow, rightLow)];
  const first = floats.sub(floats.mul(leftHigh, rightHigh), product);
  const error = lowerTerms.reduce((sum, term) => floats.add(sum, term), first);
  const mayUnderflow = floats.less(floats.abs(product), floats.constant(2 ** (minExponent + 2 * precision)));
  code.return(answerWith(andNot(and(isZero(error), floats.equal(floats.mul(left, right), product)), mayUnderflow)));
}
