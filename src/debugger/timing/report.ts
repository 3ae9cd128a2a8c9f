import path from 'node:path';
import { type Address, hex } from '../../binary/address';
import { COUNT_NAMES, type Counts, countsAt } from '../../emu/timing/counts';
import type { TimingParameters } from '../../emu/timing/parameters';
import type { Debuggee } from '../debuggee';
import { MyCode } from '../execution/my-code';

/** A source line, or a whole function where there are no lines. */
export interface Place {
  readonly function: string;
  /** The source file, or else the library. */
  readonly file?: string;
  readonly line?: number;
}

/** Rows are in order of their memory time, waited or hidden, the longest first. */
export interface TimingReport {
  readonly version: 1;
  readonly modelled: true;
  readonly parameters: TimingParameters;
  readonly instructions: number;
  /** Without the time in which the program slept. */
  readonly nanoseconds: number;
  readonly total: Counts;
  readonly lines: readonly (Place & Counts)[];
  /** The row with no id sums the threads that came after the first thousand. */
  readonly threads: readonly ({ readonly id?: number; readonly name?: string } & Counts)[];
}

function byMemoryTime(a: Counts, b: Counts): number {
  return b.waited + b.hidden - (a.waited + a.hidden) || b.reads + b.writes - (a.reads + a.writes);
}

/** Code that is inlined from the system's headers counts against the user's line that it is in. */
function placeOf({ code }: Debuggee, pc: Address): Place {
  const { functionName, source } = code.describe(pc, pc, new MyCode(code, true).viewAt(pc));
  if (source) return { function: functionName ?? '??', file: source.path ?? source.name, line: source.line };
  const library = code.modules.moduleAt(pc)?.path;
  return { function: functionName ?? (library ? '??' : hex(pc)), file: library && path.basename(library) };
}

/** Undefined if the run has no timing model. */
export function timingReport(debuggee: Debuggee): TimingReport | undefined {
  const { timing, instructionCount } = debuggee.machine.processor;
  if (!timing || !debuggee.timingShares) return undefined;
  const lines = new Map<string, Place & Counts>();
  for (const [address, counts] of timing.byInstruction()) {
    const place = placeOf(debuggee, BigInt(address));
    const key = JSON.stringify(place);
    const row = lines.get(key);
    if (row) for (const name of COUNT_NAMES) row[name] += counts[name];
    else lines.set(key, { ...place, ...counts });
  }
  const threads = debuggee.timingShares
    .all()
    .map(([thread, counts]) => ({ id: thread?.id, name: thread?.name, ...counts }));
  return {
    version: 1,
    modelled: true,
    parameters: timing.parameters,
    instructions: instructionCount,
    nanoseconds: timing.nanoseconds,
    total: countsAt(timing.total),
    lines: [...lines.values()].sort(byMemoryTime),
    threads: threads.sort(byMemoryTime),
  };
}
