/**
 * How floating point is both quick and exact. The host computes each result. It stands if checks show that the
 * processor would give the same and leave MXCSR as it is; otherwise soft-float works it out again.
 *
 * One thing is not tracked: while the denormal-operand exception is masked, its flag may stay clear. C cannot see it.
 */
import { Run, State } from '../../layout';
import { at, type Expression, type I32, I64, load, loadV128, type V128 } from '../../wasm/expression';
import type { FloatLanes } from '../../wasm/float';
import { type Lanes, VECTOR_SIZE } from '../../wasm/simd';
import type { Fault } from '../exit';
import { decode, type Real, special } from '../softfloat/real';
import { ALL_EXCEPTIONS, BEFORE_COMPUTING, Environment, faultFor } from '../softfloat/rounding';
import type { Translation } from '../translation';
import { enterMmx, usesMmx } from '../x87/mmx';
import { Mxcsr } from './mxcsr';
import { formatOf } from './plain-float';

const [FIRST, SECOND, RESULT] = [0, 1, 2].map((index) => Run.scratch + index * VECTOR_SIZE);

/** One lane's operands, in the slow path. */
export interface Lane {
  readonly index: number;
  readonly environment: Environment;
  readonly bits: readonly [bigint, bigint];
  /** With denormals as zeros, if MXCSR says so. */
  real(operand: 0 | 1, floats: FloatLanes): Real;
}

export interface Checked<T> {
  readonly operands: readonly [V128, V128];
  readonly from: Lanes;
  /** The size of a result's lane, and how many there are. */
  readonly to: Lanes;
  readonly count: number;
  readonly host: T;
  /** The result stands if all of these hold, */
  readonly usual: (result: T) => I32[];
  /** or failing that, if this does. */
  readonly otherwise?: (result: T) => I32;
  readonly exact: (lane: Lane) => bigint;
}

/** The checks must use no register that has not been read already. */
export function checked<T extends Expression>(t: Translation, operation: Checked<T>): T {
  const { code } = t;
  const result = t.variable(operation.host);
  const conditions = operation.usual(result);
  const done = code.block();
  const unusual = code.block();
  for (const condition of conditions) code.branchIf(condition.not(), unusual, 'unlikely');
  code.branch(done);
  code.end();
  if (operation.otherwise) code.branchIf(operation.otherwise(result), done);
  // An unmasked exception finds the unit already in MMX state.
  if (usesMmx(t.instruction)) enterMmx(t);
  code.storeV128(at(FIRST), operation.operands[0]);
  code.storeV128(at(SECOND), operation.operands[1]);
  const { from, to, count, exact } = operation;
  t.consult(({ view }) => computeExactly(view, from.size, to.size, count, exact));
  code.assign(result, (result instanceof I64 ? load(8, at(RESULT)) : loadV128(at(RESULT))) as T);
  code.end();
  return result;
}

function computeExactly(
  view: DataView,
  fromSize: number,
  toSize: number,
  count: number,
  exact: (lane: Lane) => bigint,
): Fault | undefined {
  const mxcsr = view.getUint32(State.mxcsr, true);
  const unmasked = ~(mxcsr >> Mxcsr.masksShift) & ALL_EXCEPTIONS;
  const rounding = (mxcsr >> Mxcsr.roundingShift) & 3;
  let raised = 0;
  for (let offset = 0; offset < VECTOR_SIZE; offset += 4) view.setUint32(RESULT + offset, 0);
  for (let index = 0; index < count; index++) {
    const read = (vector: number): bigint =>
      BigInt.asUintN(fromSize * 8, view.getBigUint64(vector + index * fromSize, true));
    const bits = [read(FIRST), read(SECOND)] as const;
    const real: Lane['real'] = (operand, floats) => {
      const value = decode(formatOf(floats), bits[operand]);
      return value.isDenormal && mxcsr & Mxcsr.denormalsAreZero ? special('zero', value.isNegative) : value;
    };
    const environment = new Environment('sse', rounding, unmasked, (mxcsr & Mxcsr.flushToZero) !== 0);
    view.setBigUint64(RESULT + index * toSize, exact({ index, environment, bits, real }), true);
    raised |= environment.raised;
  }
  if (raised & unmasked & BEFORE_COMPUTING) raised &= BEFORE_COMPUTING;
  view.setUint32(State.mxcsr, mxcsr | raised, true);
  return raised & unmasked ? faultFor((mxcsr | raised) & unmasked) : undefined;
}

/** The low lanes, over and over, so that the others cannot fail a check. */
export function repeatLow(t: Translation, lanes: Lanes, count: number, value: V128): V128 {
  return count >= lanes.count ? value : t.hold(lanes.shuffle(value, value, (lane) => lane % count));
}
