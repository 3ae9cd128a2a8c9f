import { load, past, type V128 } from '../../wasm/expression';
import { bytes, dwords, type Lanes, lanesOf, qwords, words, ZERO } from '../../wasm/simd';
import type { Semantics, SemanticsTable, Translation } from '../translation';
import { type Alignment, immediateOf, readLow, readVector, unary, writeVector } from './operands';

function move(alignment: Alignment): Semantics {
  return (t) => writeVector(t, 0, readVector(t, 1, alignment), alignment);
}

/** Between registers it keeps the other lanes. From memory it clears them. */
function moveScalar(lanes: Lanes): Semantics {
  return unary((source, t) => {
    const isBetweenRegisters = t.instruction.operands.every(({ kind }) => kind === 'xmm');
    return isBetweenRegisters ? lanes.blend(readVector(t, 0), source, 1) : source;
  });
}

function moveInteger(lanes: Lanes): Semantics {
  return unary((source, t) => {
    const hasMoreLanes = t.instruction.operands.every(({ kind }) => kind === 'xmm');
    return hasMoreLanes ? lanes.blend(ZERO, source, 1) : source;
  });
}

/** To or from memory. */
function moveHalf(half: number): Semantics {
  return (t) => {
    if (t.instruction.operands[0].kind === 'memory') return t.write(0, qwords.extract(readVector(t, 1), half));
    const value = t.read(1);
    writeVector(t, 0, qwords.replace(readVector(t, 0), half, value));
  };
}

function moveSigns(lanes: Lanes): Semantics {
  return (t) => t.write(0, lanes.signs(readVector(t, 1)).toI64());
}

function laneNumber(t: Translation, lanes: Lanes, vectorOperand: number): number {
  return immediateOf(t) % (t.instruction.operands[vectorOperand].size / lanes.size);
}

function extract(lanes: Lanes): Semantics {
  return (t) => t.write(0, lanes.extract(readVector(t, 1), laneNumber(t, lanes, 1)));
}

function insert(lanes: Lanes): Semantics {
  return (t) => {
    const value = readLow(t, 1, lanes.size);
    writeVector(t, 0, lanes.replace(readVector(t, 0), laneNumber(t, lanes, 0), value));
  };
}

function insertSingle(source: V128, t: Translation): V128 {
  const control = immediateOf(t);
  const from = t.instruction.operands[1].kind === 'memory' ? 0 : control >> 6;
  const inserted = dwords.replace(readVector(t, 0), (control >> 4) & 3, dwords.extract(source, from));
  return dwords.blend(inserted, ZERO, control & 15);
}

function storeMasked(t: Translation): void {
  const { size } = t.instruction.operands[0];
  const place = t.access(t.address(0), size, 'write');
  const [data, mask] = [readVector(t, 1), t.hold(bytes.signs(readVector(t, 2)).toI64())];
  for (let lane = 0; lane < size; lane++) {
    const byte = past(place, lane);
    t.code.store(1, byte, mask.bit(lane).select(bytes.extract(data, lane), load(1, byte)));
  }
}

const [aligned, unaligned] = [move('aligned'), move('unaligned')];

export const vectorMoves: SemanticsTable = {
  Movaps: aligned,
  Movapd: aligned,
  Movdqa: aligned,
  Movntps: aligned,
  Movntpd: aligned,
  Movntdq: aligned,
  Movntdqa: aligned,
  Movups: unaligned,
  Movupd: unaligned,
  Movdqu: unaligned,
  Lddqu: unaligned,
  Movntq: unaligned,
  Movq2dq: unaligned,
  Movdq2q: unaligned,
  Movss: moveScalar(dwords),
  Movsd: moveScalar(qwords),
  Movd: moveInteger(dwords),
  Movq: moveInteger(qwords),
  Movlps: moveHalf(0),
  Movlpd: moveHalf(0),
  Movhps: moveHalf(1),
  Movhpd: moveHalf(1),
  Pmovmskb: moveSigns(bytes),
  Movmskps: moveSigns(dwords),
  Movmskpd: moveSigns(qwords),
  Pextrb: extract(bytes),
  Pextrw: extract(words),
  Pextrd: extract(dwords),
  Pextrq: extract(qwords),
  Extractps: extract(dwords),
  Pinsrb: insert(bytes),
  Pinsrw: insert(words),
  Pinsrd: insert(dwords),
  Pinsrq: insert(qwords),
  Insertps: unary(insertSingle),
  Maskmovq: storeMasked,
  Maskmovdqu: storeMasked,
};

const SIZES = { b: 1, w: 2, d: 4, q: 8 };

for (const [from, to] of ['bw', 'bd', 'bq', 'wd', 'wq', 'dq'] as Iterable<keyof typeof SIZES>[]) {
  for (const signedness of ['signed', 'unsigned'] as const) {
    vectorMoves[`Pmov${signedness === 'signed' ? 's' : 'z'}x${from}${to}`] = unary((value) => {
      for (let size = SIZES[from] * 2; size <= SIZES[to]; size *= 2) {
        value = lanesOf(size).extend(value, 'low', signedness);
      }
      return value;
    });
  }
}
