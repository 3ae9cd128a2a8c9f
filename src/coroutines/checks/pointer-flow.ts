/** Follows a pointer through one function's registers and frame, to the instructions that use it. */
import { Mnemonic } from 'iced-x86';
import { CALLEE_SAVED, Reg } from '../../emu/cpu/registers';
import type { Operand, Operation } from '../code/decode';
import { ARGUMENT_REGISTERS, type Guest } from '../guest';
import { FlowGraph } from '../stackless/flow-graph';

export interface PointerUse {
  readonly operation: Operation;
  /** The register that holds the pointer there: the base of a memory operand, or an argument of a call. */
  readonly register: number;
}

const ONLY_READS = [Mnemonic.Cmp, Mnemonic.Test, Mnemonic.Push];
const NO_ACCESS = [Mnemonic.Lea, Mnemonic.Nop, Mnemonic.Prefetcht0];

function placeOf(operand: Operand | undefined): number | string | undefined {
  if (operand?.kind === 'register') return operand.register;
  const isSlot =
    operand?.kind === 'memory' && operand.isPlain && (operand.base === Reg.rsp || operand.base === Reg.rbp);
  return isSlot ? `${operand.base} ${operand.displacement}` : undefined;
}

/** The pointer is in `register` just before the instruction at `start`. */
export function usesOf(guest: Guest, start: number, register: number): PointerUse[] {
  const range = guest.modules.frameRangeAt(BigInt(start));
  if (!range) return [];
  const graph = new FlowGraph(guest, [range], NaN);
  const uses: PointerUse[] = [];
  const pending = new Map<string, [number, number | string]>([['', [start, register]]]);
  for (const [address, place] of pending.values()) {
    const operation = graph.operations.get(address);
    if (!operation) continue;
    const { mnemonic, flow, operands, target } = operation;
    const [to, from] = operands.map(placeOf);
    const pass = (holder: number | string): void => {
      for (const next of graph.successors(address)) pending.set(`${next} ${holder}`, [next, holder]);
    };
    const isBase = operands.some((operand) => operand.kind === 'memory' && operand.base === place);
    const leaves = flow === 'call' || (flow === 'jump' && !graph.isInside(target ?? NaN));
    const isArgument = leaves && ARGUMENT_REGISTERS.includes(place as number);
    if (isArgument || (isBase && !NO_ACCESS.includes(mnemonic))) uses.push({ operation, register: place as number });
    const isCopied =
      mnemonic === Mnemonic.Lea ? isBase : from === place && (mnemonic === Mnemonic.Mov || mnemonic === Mnemonic.Add);
    if (isCopied && to !== undefined) pass(to);
    const isOverwritten =
      flow === 'next' && to === place && mnemonic !== Mnemonic.Add && !ONLY_READS.includes(mnemonic);
    const isClobbered = flow === 'call' && typeof place === 'number' && !CALLEE_SAVED.includes(place);
    if (!isOverwritten && !isClobbered) pass(place);
  }
  return uses;
}
