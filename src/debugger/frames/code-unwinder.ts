import type { Address } from '../../binary/address';
import { fromBytes } from '../../binary/bytes';
import { DwarfRegister, type FrameContext, type UnwoundFrame } from '../../binary/model/locations';
import type { CodeMap } from '../code/code-map';
import { flowOf, successors, withInstruction } from '../code/decode';
import { CALLEE_SAVED } from './register-names';
import { sameTerm, SymbolicState, type Term } from './symbolic-state';

const { rsp, rip } = DwarfRegister;
const WORD = 8;
/** Hand-written routines are short. A search that is cut off proves nothing, and is dropped. */
const MAX_VISITS = 20_000;

/** The states on all paths from one instruction. */
interface Paths {
  readonly before: Map<Address, SymbolicState>;
  /** By return address. */
  readonly afterCall: Map<Address, SymbolicState>;
  readonly returns: Set<Address>;
}

/** Where one of the caller's registers is, in terms of the frame's registers as they are now. */
type Rules = Map<number, Term>;

export function readWord(frame: Pick<FrameContext, 'readMemory'>, address: Address): bigint | undefined {
  const bytes = frame.readMemory(address, WORD);
  return bytes && fromBytes(bytes);
}

/**
 * Unwinds code that has no call-frame information, by following its instructions. From the routine's entry to `pc`
 * shows where the return address and the callee-saved registers have gone. Where no path leads there, as at a label
 * that a switch jumps to, from `pc` to a `ret` shows where they will come from. What neither proves stays unknown.
 */
export class CodeUnwinder {
  private readonly fromEntry = new Map<Address, Paths | undefined>();

  constructor(private readonly code: CodeMap) {}

  /** For a frame that has done nothing since it was called. */
  unwindAtEntry(frame: FrameContext): UnwoundFrame | undefined {
    return apply(rulesSinceEntry(SymbolicState.initial(), frame), frame);
  }

  unwind(frame: FrameContext, address: Address): UnwoundFrame | undefined {
    const paths = this.pathsFromEntry(frame.pc);
    const state = (address === frame.pc ? paths?.before : paths?.afterCall)?.get(address);
    if (state) return apply(rulesSinceEntry(state, frame), frame);
    if (address !== frame.pc && this.startsRoutine(address)) return undefined;
    return apply(this.rulesUntilReturn(address), frame);
  }

  /** A local label with no type may be the head of a loop, so it is not taken for an entry. */
  private entryOf(pc: Address): Address | undefined {
    let symbol = this.code.modules.symbolAt(pc)?.symbol;
    while (symbol?.kind === 'label' && symbol.binding === 'local') {
      symbol = this.code.modules.symbolAt(symbol.address - 1n)?.symbol;
    }
    return symbol?.address;
  }

  private startsRoutine(address: Address): boolean {
    return this.entryOf(address) === address;
  }

  private pathsFromEntry(pc: Address): Paths | undefined {
    const entry = this.entryOf(pc);
    if (entry === undefined) return undefined;
    if (!this.fromEntry.has(entry)) this.fromEntry.set(entry, this.follow(entry, false));
    return this.fromEntry.get(entry);
  }

  private rulesUntilReturn(start: Address): Rules | undefined {
    const paths = this.follow(start, true);
    const states = [...(paths?.returns ?? [])].flatMap((address) => paths?.before.get(address) ?? []);
    if (states.length === 0) return undefined;
    const state = states.reduce((merged, other) => merged.merge(other));
    const top = state.registers[rsp];
    const returnAddress = state.load(top);
    if (!top || !returnAddress) return undefined;
    const rules: Rules = new Map([
      [rsp, { ...top, offset: top.offset + WORD }],
      [rip, returnAddress],
    ]);
    for (const register of CALLEE_SAVED) {
      const term = state.registers[register];
      if (term) rules.set(register, term);
    }
    return rules;
  }

  /** @param untilReturn A jump to another routine's entry is a tail call, and so is as good as a `ret`. */
  private follow(start: Address, untilReturn: boolean): Paths | undefined {
    const paths: Paths = {
      before: new Map([[start, SymbolicState.initial()]]),
      afterCall: new Map(),
      returns: new Set(),
    };
    const pending = [start];
    for (let visits = 0, address = pending.pop(); address !== undefined; address = pending.pop()) {
      if (++visits > MAX_VISITS) return undefined;
      const before = paths.before.get(address) as SymbolicState;
      const result = withInstruction(this.code.read, address, (it) => ({ flow: flowOf(it), state: before.after(it) }));
      if (!result) continue;
      const { flow, state } = result;
      if (flow.kind === 'call') paths.afterCall.set(flow.next, state);
      if (flow.kind === 'return') paths.returns.add(address);
      for (const next of successors(flow)) {
        if (next !== start && this.startsRoutine(next)) {
          if (untilReturn && flow.kind === 'jump') paths.returns.add(address);
          continue;
        }
        const known = paths.before.get(next);
        const merged = known?.merge(state) ?? state;
        if (merged === known) continue;
        paths.before.set(next, merged);
        pending.push(next);
      }
    }
    return paths;
  }
}

/** Inverts `state`: finds, in the registers and memory of now, what the routine was entered with. */
function rulesSinceEntry(state: SymbolicState, frame: FrameContext): Rules | undefined {
  const holders = [rsp, ...state.registers.keys()].filter((register) => frame.register(register) !== undefined);
  const reach = ({ register: original, offset }: Term, kind: Term['kind']): Term | undefined => {
    for (const register of holders) {
      const held = state.registers[register];
      if (held?.kind === 'sum' && held.register === original) return { kind, register, offset: offset - held.offset };
    }
    return undefined;
  };
  const find = (wanted: Term): Term | undefined => {
    const stored = state.stores.filter(({ value }) => sameTerm(value, wanted)).map(({ address }) => address);
    if (wanted.kind === 'word' && sameTerm(state.load({ ...wanted, kind: 'sum' }), wanted)) stored.unshift(wanted);
    const register = holders.find((holder) => sameTerm(state.registers[holder], wanted));
    if (register !== undefined) return { kind: 'sum', register, offset: 0 };
    return stored.map((address) => reach(address, 'word')).find((term) => term !== undefined);
  };

  const callerTop = reach({ kind: 'sum', register: rsp, offset: WORD }, 'sum');
  const returnAddress = find({ kind: 'word', register: rsp, offset: 0 });
  if (!callerTop || !returnAddress) return undefined;
  const rules: Rules = new Map([
    [rsp, callerTop],
    [rip, returnAddress],
  ]);
  for (const register of CALLEE_SAVED) {
    const term = find({ kind: 'sum', register, offset: 0 });
    if (term) rules.set(register, term);
  }
  return rules;
}

function apply(rules: Rules | undefined, frame: FrameContext): UnwoundFrame | undefined {
  const registers = new Array<bigint | undefined>(rip + 1).fill(undefined);
  const savedAt = new Map<number, Address>();
  for (const [register, term] of rules ?? []) {
    const base = frame.register(term.register);
    if (base === undefined) continue;
    const sum = BigInt.asUintN(64, base + BigInt(term.offset));
    registers[register] = term.kind === 'sum' ? sum : readWord(frame, sum);
    if (term.kind === 'word') savedAt.set(register, sum);
  }
  const cfa = registers[rsp];
  return cfa === undefined ? undefined : { cfa, registers, savedAt, outermost: false, signalFrame: false };
}
