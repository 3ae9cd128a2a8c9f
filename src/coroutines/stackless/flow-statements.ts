/**
 * Where statements start in optimised code that does not say. clang marks every change of line, and gcc leaves many
 * lines of a coroutine unmarked. Both move a line's loads and arithmetic far from the rest of it, even over a
 * suspension. So a line starts at the first of its instructions that does something, on coming from another line.
 */
import { Mnemonic } from 'iced-x86';
import type { SourcePosition } from '../../binary/model/program';
import { Reg } from '../../emu/cpu/registers';
import type { Operation } from '../code/decode';
import type { FlowGraph } from './flow-graph';

const ONLY_READS = [Mnemonic.Cmp, Mnemonic.Test, Mnemonic.Nop, Mnemonic.Push];

/** Instructions of one line that follow each other. */
interface Run {
  readonly position: SourcePosition;
  readonly operations: Operation[];
}

export interface LinedCode {
  readonly graph: FlowGraph;
  holds(address: number): boolean;
  lineOf(address: number): SourcePosition | undefined;
  /** The instructions that record a suspension. */
  readonly suspensions: readonly number[];
}

function runsOf(block: readonly Operation[], code: LinedCode): Run[] {
  const runs: Run[] = [];
  let last: Run | undefined;
  for (const operation of block) {
    const position = code.lineOf(operation.address);
    if (operation.flow === 'call' && !code.holds(operation.address)) last = undefined;
    if (!position) continue;
    if (last?.position.line !== position.line) runs.push((last = { position, operations: [] }));
    last.operations.push(operation);
  }
  return runs;
}

function callsOf({ operations }: Run): Operation[] {
  return operations.filter(({ flow }) => flow === 'call');
}

function hasEffect({ operations }: Run, { suspensions }: LinedCode): boolean {
  return operations.some(({ address, flow, mnemonic, operands: [target] }) => {
    const isStore = target?.kind === 'memory' && target.base !== Reg.rsp && !ONLY_READS.includes(mnemonic);
    return flow === 'call' || flow === 'branch' || isStore || suspensions.includes(address);
  });
}

/** Of one basic block's runs, those that stand for their lines. */
function chosen(runs: readonly Run[], code: LinedCode, calling: Set<number>, suspending: number[]): Run[] {
  return runs.filter((run, index) => {
    const { line } = run.position;
    const others = runs.filter((other) => other !== run && other.position.line === line);
    const earlier = others.filter((other) => runs.indexOf(other) < index);
    const [call] = callsOf(run);
    const isRepeat = (other: Run): boolean => callsOf(other)[0]?.target === call.target;
    if (call) return earlier.every((other) => callsOf(other).length === 0) || earlier.some(isRepeat);
    if (others.some((other) => callsOf(other).length > 0)) return false;
    const isPastSuspension = ({ position }: Run): boolean => suspending.some((at) => line < at && at < position.line);
    if (runs.slice(index + 1).some(isPastSuspension)) return false;
    if (hasEffect(run, code)) return !earlier.some((other) => hasEffect(other, code));
    return !calling.has(line) && earlier.length === 0 && !others.some((other) => hasEffect(other, code));
  });
}

/** @param suspending Lines that are known to suspend. */
export function flowStatements(code: LinedCode, suspending: number[]): Map<number, SourcePosition> {
  const { graph } = code;
  const blocks = graph.blocks.map((block) => runsOf(block, code));
  const calling = new Set(blocks.flat().flatMap((run) => (callsOf(run).length > 0 ? run.position.line : [])));
  const runs = blocks.flatMap((block) => chosen(block, code, calling, suspending));
  const lines = new Map(
    runs.flatMap(({ operations, position }) => operations.map(({ address }) => [address, position.line] as const)),
  );
  const roots = new Set(graph.roots);
  const starts = new Map<number, SourcePosition>();
  for (const { position, operations } of runs) {
    const start = operations[0].address;
    const isBefore = (at: number): boolean => at !== start && (lines.has(at) || roots.has(at) || !code.holds(at));
    const before = graph.backward(start, isBefore);
    if (before.length === 0 || before.some((at) => lines.get(at) !== position.line)) starts.set(start, position);
  }
  return starts;
}
