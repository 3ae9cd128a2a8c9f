/**
 * A switch that only repeats an earlier one is not worth leaving WebAssembly for. The observer parks each suspended
 * stack in a seat, and this code moves from seat to seat and lists where it went. Anything new is reported as usual.
 */
import { CALLEE_SAVED, Reg } from '../cpu/registers';
import { Relay, Seat, State } from '../layout';
import { at, i32, type I32, type I64, load, loadI32, type Location, loadV128 } from '../wasm/expression';
import { FunctionWriter, signature } from '../wasm/function';

/** (the budget that is left) gives 1 if it has dealt with the transfer. */
export const RELAY = signature(['i32'], 'i32');

const GOLDEN_RATIO = 0x9e3779b1;
const SEAT_BITS = Math.log2(Seat.count);
/** MXCSR without its flags, which a call may change, and below it the x87 control word. */
export const CONTROL_BITS = 0xffc0_ffff | 0;

/** The number of the one seat that a stack with this rsp may have. */
export function seatFor(sp: number): number {
  return Math.imul(sp >>> 3, GOLDEN_RATIO) >>> (32 - SEAT_BITS);
}

function seatOffsetFor(sp: I64): I64 {
  return sp
    .truncate(4)
    .shr(3)
    .mul(GOLDEN_RATIO)
    .truncate(4)
    .shr(32 - SEAT_BITS)
    .mul(Seat.size);
}

export function relay(isWide: boolean): FunctionWriter {
  const code = new FunctionWriter(RELAY, isWide);
  const word = (offset: number): I64 => load(8, at(offset));
  const field = (seat: I64, offset: number): Location => at(Seat.start + offset, seat);
  const declined = code.block();
  const declineIf = (condition: I32): void => code.branchIf(condition, declined, 'unlikely');

  const length = code.variable(load(4, at(Relay.length)));
  declineIf(loadI32(at(Relay.isOpen)).not().or(length.eq(Relay.capacity)));
  const from = code.variable(load(4, at(Relay.running)));
  const sp = code.variable(word(State.general + 8 * Reg.rsp).add(word(Relay.gap)));
  const to = code.variable(seatOffsetFor(sp));
  const label = code.variable(word(Relay.label));
  const control = load(2, at(State.mxcsr))
    .shl(16)
    .or(load(2, at(State.floatingPoint)));
  const differences = [
    word(State.stackLoadAddress).xor(word(Relay.load)),
    word(State.snapshotPc).xor(word(Relay.entry)),
    word(State.snapshot + 8 * Reg.rsp)
      .add(8)
      .xor(load(8, field(from, Seat.sp))),
    word(State.snapshotReturn).xor(load(8, field(from, Seat.pc))),
    load(4, field(to, Seat.isParked)).xor(1),
    sp.xor(load(8, field(to, Seat.sp))),
    word(State.rip).xor(label.isZero().select(load(8, field(to, Seat.pc)), label)),
    control.xor(load(4, field(to, Seat.control))).and(CONTROL_BITS >>> 0),
    ...CALLEE_SAVED.map((register, index) =>
      word(State.general + 8 * register).xor(load(8, field(to, Seat.registers + 8 * index))),
    ),
  ];
  declineIf(differences.reduce((all, one) => all.or(one)).ne(0));

  CALLEE_SAVED.forEach((register, index) =>
    code.store(8, field(from, Seat.registers + 8 * index), word(State.snapshot + 8 * register)),
  );
  code.store(2, field(from, Seat.control), load(2, at(State.snapshotControl)));
  code.store(2, field(from, Seat.control + 2), load(2, at(State.snapshotControl + 2)));
  code.store(8, field(from, Seat.context), load(8, at(State.snapshot, load(4, at(Relay.contextOffset)))));
  code.storeI32(field(from, Seat.isParked), i32(1));
  code.storeI32(field(to, Seat.isParked), i32(0));
  code.storeV128(at(State.stackLow), loadV128(field(to, Seat.bounds)));
  code.store(8, at(State.stackLimit), load(8, field(to, Seat.limit)));
  code.store(8, at(State.snapshotPc), i32(0).toI64());
  code.store(8, at(State.stackLoadAddress), i32(0).toI64());

  const entry = code.variable(length.mul(Relay.entrySize));
  code.store(4, at(Relay.entries, entry), to);
  code.storeI32(at(Relay.entries + 4, entry), code.parameter32(0));
  code.store(4, at(Relay.length), length.add(1));
  code.store(4, at(Relay.running), to);
  code.return(i32(1));
  code.end();
  code.return(i32(0));
  return code;
}
