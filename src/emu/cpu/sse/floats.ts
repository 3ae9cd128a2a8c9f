import { type Expression, i32, i64, type I32, type V128 } from '../../wasm/expression';
import { type Direction, doubles, type FloatLanes, singles } from '../../wasm/float';
import { and, andNot, dwords, not, or, select, ZERO } from '../../wasm/simd';
import { FlagBit, FlagSource } from '../flag-bits';
import * as soft from '../softfloat/arithmetic';
import { encode, SINGLE } from '../softfloat/real';
import { Exception, round, Rounding, roundToIntegral } from '../softfloat/rounding';
import type { Semantics, SemanticsTable, Translation } from '../translation';
import { type Checked, checked, type Lane, repeatLow } from './checked';
import {
  ALL_MASKED,
  ALREADY_INEXACT,
  hasSettings,
  MXCSR,
  NO_FLUSHING,
  PLAIN_DENORMALS,
  type Setting,
  TO_NEAREST,
} from './mxcsr';
import { binary, immediateOf, readVector } from './operands';
import { formatOf, type Question, questionNumber } from './plain-float';

/** The operands of one step. A scalar is in every lane. */
export interface Step {
  readonly t: Translation;
  readonly floats: FloatLanes;
  readonly count: number;
  readonly a: V128;
  readonly b: V128;
}

type Compute = (step: Step) => V128;

function checkedStep<T extends Expression>(
  { t, floats: { lanes }, count, a, b }: Step,
  parts: Pick<Checked<T>, 'host' | 'usual' | 'otherwise' | 'exact'>,
): T {
  return checked(t, { operands: [a, b], from: lanes, to: lanes, count, ...parts });
}

function isPlain({ t, floats, a, b }: Step, question: Question): I32 {
  return t.isPlainFloat(i32(questionNumber(question, floats)), MXCSR, a, b);
}

/** For an operation that does not round. */
export function operandChecks(step: Step): { usual: () => I32[]; otherwise: () => I32 } {
  const { floats, a, b } = step;
  const areOrdered = a === b ? floats.equal(a, a) : and(floats.equal(a, a), floats.equal(b, b));
  return {
    usual: () => [hasSettings([PLAIN_DENORMALS]), floats.all(areOrdered)],
    otherwise: () => isPlain(step, 'operands'),
  };
}

const USUAL_ARITHMETIC = [ALL_MASKED, TO_NEAREST, NO_FLUSHING, PLAIN_DENORMALS, ALREADY_INEXACT];

/** `asked` has the operands as the question takes them. */
function arithmetic(step: Step, host: V128, question: Question, operations: soft.Operation[], asked = step): V128 {
  const { t, floats } = step;
  const format = formatOf(floats);
  // x - x is zero only for a finite x, and a square is zero long before a value is tiny. No constant is needed.
  const isInRange = (result: V128): V128 => {
    if (question === 'add' || question === 'squareRoot') return floats.equal(floats.sub(result, result), ZERO);
    const square = t.hold(floats.mul(result, result));
    return floats.less(floats.sub(square, square), square);
  };
  return checkedStep(step, {
    host,
    usual: (result) => [hasSettings(USUAL_ARITHMETIC), floats.all(isInRange(result))],
    otherwise: () => isPlain(asked, question),
    exact: ({ index, environment, real }) => {
      const result = soft.operate(environment, operations[index % operations.length], real(0, floats), real(1, floats));
      return encode(format, round(environment, result, format));
    },
  });
}

const add: Compute = (step) => arithmetic(step, step.floats.add(step.a, step.b), 'add', [soft.add]);
const multiply: Compute = (step) => arithmetic(step, step.floats.mul(step.a, step.b), 'multiply', [soft.multiply]);
const divide: Compute = (step) => arithmetic(step, step.floats.div(step.a, step.b), 'divide', [soft.divide]);
const squareRoot: Compute = (step) => arithmetic(step, step.floats.squareRoot(step.b), 'squareRoot', [soft.squareRoot]);

const subtract: Compute = (step) => {
  const { floats, a, b } = step;
  return arithmetic(step, floats.sub(a, b), 'add', [soft.subtract], { ...step, b: floats.negate(b) });
};

const subtractThenAdd: Compute = (step) => {
  const { floats, a, b } = step;
  const addend = floats.lanes.blend(b, floats.negate(b), 0b0101);
  return arithmetic(step, floats.add(a, addend), 'add', [soft.subtract, soft.add], { ...step, b: addend });
};

function horizontal(compute: Compute): Compute {
  return (step) => {
    const [a, b] = [0, 1].map((first) =>
      step.t.hold(step.floats.lanes.shuffle(step.a, step.b, (lane) => lane * 2 + first)),
    );
    return compute({ ...step, a, b });
  };
}

const dotProduct: Compute = (step) => {
  const { t, floats } = step;
  const { lanes } = floats;
  const [a, b] = [step.a, step.b].map((operand) => t.hold(lanes.blend(ZERO, operand, immediateOf(t) >> 4)));
  let sums = multiply({ ...step, a, b });
  for (let count = lanes.count; count > 1; count /= 2) sums = horizontal(add)({ ...step, a: sums, b: sums });
  return lanes.blend(ZERO, sums, immediateOf(t));
};

function orderOf({ environment, real }: Lane, floats: FloatLanes, isQuiet: boolean): soft.Order {
  return soft.compare(environment, real(0, floats), real(1, floats), isQuiet);
}

/** Gives the second operand unless the first is strictly beyond it. */
function extreme(wanted: 'less' | 'greater'): Compute {
  return (step) => {
    const { floats, a, b } = step;
    return checkedStep(step, {
      host: wanted === 'less' ? floats.lesser(a, b) : floats.greater(a, b),
      ...operandChecks(step),
      exact: (lane) => encode(formatOf(floats), lane.real(orderOf(lane, floats, false) === wanted ? 0 : 1, floats)),
    });
  };
}

/** The other four predicates are their opposites. */
const PREDICATES: { orders: soft.Order[]; isQuiet: boolean; host: Compute }[] = [
  { orders: ['equal'], isQuiet: true, host: ({ floats, a, b }) => floats.equal(a, b) },
  { orders: ['less'], isQuiet: false, host: ({ floats, a, b }) => floats.less(a, b) },
  { orders: ['less', 'equal'], isQuiet: false, host: ({ floats, a, b }) => floats.lessOrEqual(a, b) },
  { orders: ['unordered'], isQuiet: true, host: () => ZERO },
];

const compare: Compute = (step) => {
  const { t, floats } = step;
  const { orders, isQuiet, host } = PREDICATES[immediateOf(t) & 3];
  const mask = checkedStep(step, {
    host: host(step),
    ...operandChecks(step),
    exact: (lane) => (orders.includes(orderOf(lane, floats, isQuiet)) ? BigInt.asUintN(floats.lanes.bits, -1n) : 0n),
  });
  return immediateOf(t) & 4 ? not(mask) : mask;
};

function compareToFlags(floats: FloatLanes, isQuiet: boolean): Semantics {
  return (t) => {
    const [b, a] = [1, 0].map((operand) => repeatLow(t, floats.lanes, 1, readVector(t, operand)));
    const step = { t, floats, count: 1, a, b };
    const bit = (mask: V128): I32 => floats.lanes.signs(mask).and(1);
    const flags = checkedStep(step, {
      host: bit(floats.less(a, b))
        .or(bit(floats.equal(a, b)).shl(FlagBit.zero))
        .toI64(),
      ...operandChecks(step),
      exact: (lane) => BigInt(soft.ORDER_FLAGS[orderOf(lane, floats, isQuiet)]),
    });
    t.flags.record(FlagSource.explicit, 8, flags);
  };
}

const RoundControl = { byMxcsr: 4, ignoresInexact: 8 } as const;

const roundToWhole: Compute = (step) => {
  const { t, floats, b } = step;
  const control = immediateOf(t);
  const fixed = control & RoundControl.byMxcsr ? undefined : control & 3;
  const ignored = Exception.denormal | (control & RoundControl.ignoresInexact ? Exception.inexact : 0);
  const settings: Setting[] = fixed === undefined ? [TO_NEAREST] : [];
  if (!(ignored & Exception.inexact)) settings.push(ALREADY_INEXACT);
  const operands = operandChecks(step);
  return checkedStep(step, {
    host: floats.round(b, Object.keys(Rounding)[fixed ?? Rounding.nearest] as Direction),
    usual: () => [hasSettings(settings), ...operands.usual()],
    otherwise: (result) => floats.all(floats.equal(result, b)).or(hasSettings(settings).and(operands.otherwise())),
    exact: ({ environment, real }) => {
      environment.rounding = fixed ?? environment.rounding;
      const result = soft.operate(environment, roundToIntegral, real(1, floats));
      environment.raised &= ~ignored;
      return encode(formatOf(floats), result);
    },
  });
};

const SINGLE_QUIET_BIT = 0x00400000;
const SINGLE_INDEFINITE = 0xffc00000;

/** Each maker has its own estimates. These are as close as can be. They know no denormals, and raise nothing. */
function estimateReciprocal(of: (value: V128) => V128): Compute {
  return ({ t, b }) => {
    const flush = (value: V128): V128 => {
      const isTiny = singles.less(singles.abs(value), singles.constant(2 ** SINGLE.minExponent));
      return t.hold(andNot(value, dwords.shr(isTiny, 1)));
    };
    const result = flush(t.hold(singles.div(singles.constant(1), of(flush(b)))));
    const quieted = or(b, dwords.splat(i64(SINGLE_QUIET_BIT)));
    const ofNumber = select(singles.equal(result, result), result, dwords.splat(i64(SINGLE_INDEFINITE)));
    return select(singles.equal(b, b), ofNumber, quieted);
  };
}

function instruction(compute: Compute, floats: FloatLanes, isScalar: boolean, isUnary: boolean): Semantics {
  const { lanes } = floats;
  const count = isScalar ? 1 : lanes.count;
  return binary((destination, source, t) => {
    const b = repeatLow(t, lanes, count, source);
    const result = compute({ t, floats, count, a: isUnary ? b : repeatLow(t, lanes, count, destination), b });
    return isScalar ? lanes.blend(destination, result, 1) : result;
  });
}

export const floatArithmetic: SemanticsTable = {
  Comiss: compareToFlags(singles, false),
  Comisd: compareToFlags(doubles, false),
  Ucomiss: compareToFlags(singles, true),
  Ucomisd: compareToFlags(doubles, true),
};

function define(suffixes: string[], arity: 1 | 2, computations: Record<string, Compute>): void {
  for (const [name, compute] of Object.entries(computations)) {
    for (const suffix of suffixes) {
      const floats = suffix[1] === 's' ? singles : doubles;
      floatArithmetic[name + suffix] = instruction(compute, floats, suffix[0] === 's', arity === 1);
    }
  }
}

const EVERY_SHAPE = ['ss', 'sd', 'ps', 'pd'];
define(EVERY_SHAPE, 2, { Add: add, Sub: subtract, Mul: multiply, Div: divide });
define(EVERY_SHAPE, 2, { Min: extreme('less'), Max: extreme('greater'), Cmp: compare });
define(EVERY_SHAPE, 1, { Sqrt: squareRoot, Round: roundToWhole });
define(['ps', 'pd'], 2, { Addsub: subtractThenAdd, Hadd: horizontal(add), Hsub: horizontal(subtract), Dp: dotProduct });
define(['ss', 'ps'], 1, {
  Rcp: estimateReciprocal((value) => value),
  Rsqrt: estimateReciprocal((value) => singles.squareRoot(value)),
});
