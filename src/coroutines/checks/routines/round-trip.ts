/**
 * Works out from a switch's instructions what a thread gets back: it leaves through one routine, and another thread
 * then resumes it through the same routine or a second one. Values are symbols, so a register that is lost shows even
 * in a run where every thread happens to have the same value in it.
 */
import { CALLEE_SAVED, Reg } from '../../../emu/cpu/registers';
import type { Operation } from '../../code/decode';
import { ARGUMENT_REGISTERS } from '../../guest';
import {
  type Code,
  CONSTANT,
  CONTROL_SLOTS,
  type Edit,
  isLoad,
  keyOf,
  type Link,
  named,
  Pass,
  RIP,
  type Term,
  UNKNOWN,
} from './pass';

export interface RoundTrip {
  /** The registers that do not come back, the gravest first. */
  readonly lost: readonly number[];
  readonly kept: readonly number[];
  /** What each register holds in the end. */
  readonly registers: readonly Term[];
  /** What the first routine wrote to memory, in order. */
  readonly saves: readonly { readonly address: Term; readonly value: Term }[];
  /** The registers that no caller counts on which it saves, and does not bring back. */
  readonly dropped: readonly number[];
  /** Those, and the values that it saves to no end. A right routine may have a few. */
  readonly looseEnds: number;
  /** In how many ways it could be right only for callers that pass it something unusual. */
  readonly oddities: number;
  readonly operations: readonly Operation[];
  /** There was no branch on the way, and no store to an unknown place. */
  readonly isExact: boolean;
  /** The code that the resumer jumps to, and that takes the thread the rest of the way. */
  readonly tail: readonly Operation[];
  /** The resumer names the thread by the pointer that this argument was when it left. -1 if by something else. */
  readonly sharedArgument: number;
  /** The resumer's symbol for the leaving thread, and what that is. */
  readonly link: Link | undefined;
}

/** A switch that seems to be told so late whom to resume has more likely lost a move. */
const LATE_ARGUMENTS = [Reg.r8, Reg.r9];
const SPARE = [Reg.rax, ...ARGUMENT_REGISTERS, Reg.r10, Reg.r11];

/** What the leaving thread must get back in a register. */
export function promised(register: number): Term {
  if (register === RIP) return named(`[A:${Reg.rsp}+0]`);
  return named(`A:${register}`, register === Reg.rsp ? 8 : 0);
}

/** What the resumer might be given to name the leaving thread: a struct that it saved in, or its stack pointer. */
function handlesOf({ stores, registers }: Pass): Term[] {
  const stack = `A:${Reg.rsp}`;
  const structs = stores.filter(({ address }) => address.symbol !== stack).map(({ address }) => named(address.symbol));
  const values = [...stores.map(({ value }) => value), ...registers].filter(({ symbol }) => symbol === stack);
  const handles = [...structs, named(`A:${Reg.rdi}`), named(`A:${Reg.rsi}`), ...values];
  return [...new Map(handles.map((term) => [keyOf(term), named(term.symbol, term.offset)])).values()];
}

/**
 * A switch saves on its own stack or through an argument, tells its caller of a stack pointer that is a handle,
 * and gives each register its own value.
 */
function odditiesOf({ stores, registers }: Pass, resuming: Pass): number {
  const [pointer, handle] = resuming.link ?? ['', UNKNOWN];
  const [stack, first, second] = [Reg.rsp, Reg.rdi, Reg.rsi].map((register) => `A:${register}`);
  const isPassed = ({ symbol, offset }: Term): boolean => offset >= 0 && (symbol === first || symbol === second);
  // What it loads from the other context may be a place to push on.
  const isOdd = (address: Term): boolean =>
    address.symbol !== stack && !address.symbol.includes('[') && !isPassed(address);
  const isHandle = (value: Term): boolean => keyOf(value) === keyOf(handle);
  const isTold =
    isHandle(registers[Reg.rax]) || stores.some(({ address, value }) => isHandle(value) && isPassed(address));
  const getsAnother = (register: number): boolean => {
    const { symbol, path } = resuming.registers[register];
    return path.some(isLoad) && SPARE.some((other) => other !== register && symbol === `A:${other}`);
  };
  return [
    stores.some(({ address }) => isOdd(address)),
    pointer === `B:${Reg.rsi}` && stores.some(({ address }) => address.symbol === second),
    handle.symbol === stack && !isTold,
    SPARE.some(getsAnother),
  ].filter(Boolean).length;
}

function outcomeOf(leaving: Pass, resuming: Pass): RoundTrip {
  const { registers, link: [pointer, handle] = [] } = resuming;
  const operations = [...leaving.operations, ...resuming.operations];
  const controls = new Set(
    operations.flatMap(({ mnemonic }) => CONTROL_SLOTS.get(mnemonic) ?? []).map(({ register }) => register),
  );
  const known = [RIP, Reg.rsp, ...CALLEE_SAVED, ...controls].filter((at) => registers[at].symbol !== UNKNOWN.symbol);
  const isKept = (register: number): boolean => keyOf(registers[register]) === keyOf(promised(register));
  const isSaved = (register: number): boolean => leaving.stores.some(({ value }) => value.symbol === `A:${register}`);
  const dropped = SPARE.filter((register) => isSaved(register) && !isKept(register));
  const isUsed = ({ symbol }: Term): boolean =>
    symbol === CONSTANT || resuming.pointers.has(symbol) || registers.some((final) => final.symbol === symbol);
  const isUnread = ({ value }: Pass['stores'][number]): boolean =>
    !(resuming.loaded.has(value) && isUsed(value)) && !(handle && keyOf(handle) === keyOf(value));
  return {
    lost: known.filter((register) => !isKept(register)),
    kept: known.filter(isKept),
    registers,
    saves: leaving.stores,
    dropped,
    looseEnds:
      Number(LATE_ARGUMENTS.some((register) => pointer === `B:${register}`)) +
      dropped.length +
      leaving.stores.filter(isUnread).length,
    oddities: odditiesOf(leaving, resuming),
    operations,
    isExact: leaving.isExact && resuming.isExact,
    link: resuming.link,
    tail: resuming.operations.slice(resuming.tailStart),
    sharedArgument: ARGUMENT_REGISTERS.find((register) => handle?.symbol === `A:${register}`) ?? -1,
  };
}

/**
 * Nothing says how the resumer is told whom to resume, so each way is tried, and the one that keeps most is meant.
 * @param known The way, if it is beyond doubt.
 */
export function roundTrip(code: Code, leavingAt: number, resumingAt: number, edit?: Edit, known?: Link): RoundTrip {
  const leaving = new Pass('A', new Map()).run(code, leavingAt, edit);
  const resume = (link?: Link): Pass => new Pass('B', new Map(leaving.memory), link).run(code, resumingAt, edit);
  const linked = known && resume(known);
  if (known && linked?.pointers.has(known[1].symbol)) return outcomeOf(leaving, linked);
  const unlinked = resume();
  let best = outcomeOf(leaving, unlinked);
  for (const pointer of unlinked.pointers) {
    const isArgument = ARGUMENT_REGISTERS.some((register) => pointer === `B:${register}`);
    if (!isArgument && !pointer.startsWith('B[')) continue;
    for (const handle of handlesOf(leaving)) {
      const trip = outcomeOf(leaving, resume([pointer, handle]));
      // A way that keeps no more may still reach the code after the jump.
      if ((trip.kept.length - best.kept.length || trip.operations.length - best.operations.length) > 0) best = trip;
      if (best.lost.length === 0 && best.kept.includes(RIP)) return best;
    }
  }
  return best;
}
