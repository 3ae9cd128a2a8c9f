/** Inline assembly that calls a coroutine's function must fill rdi itself, since the compiler does not see the call. */
import { Mnemonic } from 'iced-x86';
import { Reg } from '../../../emu/cpu/registers';
import { holds, type Range } from '../../../emu/memory/range-map';
import { isIndirect, type Operation } from '../../code/decode';
import type { Guest } from '../../guest';
import { FlowGraph, storeOf } from '../../stackless/flow-graph';
import type { TrackedThread } from '../../thread';
import { useOf } from '../routines/liveness';
import { isNearTop } from './inline-start';

/** A helper takes the stack, the function and its argument. */
const HELPER_PARAMETERS = 3;

function graphAt(guest: Guest, pc: number): FlowGraph | undefined {
  const range = guest.userModuleAt(pc) && guest.frameRangeAt(pc);
  return range && new FlowGraph(guest, [{ start: BigInt(range.start), end: BigInt(range.end) }], range.start);
}

function setsRdi({ mnemonic, operands }: Operation): boolean {
  const written = operands.slice(0, mnemonic === Mnemonic.Xchg ? 2 : 1);
  return written.some((operand) => operand.kind === 'register' && operand.register === Reg.rdi);
}

/** gcc keeps a value in rdi across a call of a function that it knows to leave it alone. */
function spoilsRdi(guest: Guest, { flow, target }: Operation): boolean {
  if (flow !== 'call') return false;
  const callee = target === undefined ? undefined : graphAt(guest, target);
  if (!callee || callee.exits.some((exit) => exit.flow !== 'return')) return true;
  return [...callee.operations.values()].some((own) => own.flow === 'call' || setsRdi(own));
}

/** Unoptimised code stores even an unused parameter in its frame. */
function usesArgument(graph: FlowGraph): boolean {
  const at = (address: number): Operation => graph.operations.get(address) as Operation;
  const isDecided = (address: number): boolean => at(address).flow === 'call' || !!useOf(at(address), Reg.rdi);
  const isIdleSpill = (operation: Operation): boolean => {
    const slot = storeOf(operation);
    const namesSlot = ({ operands }: Operation): boolean =>
      operands.some((own) => own.kind === 'memory' && own.base === Reg.rbp && own.displacement === slot?.displacement);
    return slot?.base === Reg.rbp && [...graph.operations.values()].filter(namesSlot).length === 1;
  };
  const firstUses = graph.forward([graph.entry], isDecided).map(at);
  return firstUses.some((operation) => useOf(operation, Reg.rdi) === 'read' && !isIdleSpill(operation));
}

/**
 * The thread's function uses its argument, and on every way to the `statement` that called it rdi is what another call
 * left there, or still the helper's own first parameter, which is the stack.
 */
export function omitsArgument(guest: Guest, thread: TrackedThread, statement: Range): boolean {
  const [entry, argument] = thread.entryValues.map(Number);
  const [caller, callee] = [statement.start, entry].map((pc) => graphAt(guest, pc));
  if (!caller || callee?.entry !== entry || !usesArgument(callee)) return false;
  const at = (address: number): Operation => caller.operations.get(address) as Operation;
  const transfer = [...caller.operations.values()].find(
    (own) => holds(statement, own.address) && (isIndirect(own) || own.flow === 'return' || own.target === entry),
  );
  if (!transfer) return false;
  const isSpoilt = (address: number): boolean => address !== transfer.address && spoilsRdi(guest, at(address));
  const sources = caller.backward(transfer.address, (own) => own === caller.entry || setsRdi(at(own)) || isSpoilt(own));
  const isHelper = (guest.functionsAt(caller.entry).at(-1)?.parameters.length ?? 0) >= HELPER_PARAMETERS;
  const keepsStack = isHelper && isNearTop(argument, thread.functionSp) && !setsRdi(at(caller.entry));
  return sources.length > 0 && sources.every((own) => isSpoilt(own) || (own === caller.entry && keepsStack));
}
