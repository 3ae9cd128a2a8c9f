import { inRanges } from '../../binary/address';
import type { FunctionInfo, LineRow, SourcePosition } from '../../binary/model/program';
import { append, lastAtMost } from '../../binary/search';
import type { Operation } from '../code/decode';
import type { Guest } from '../guest';
import { holds, type Range } from '../../emu/memory/range-map';
import { blocksIn } from './compiler-names';
import { beginsCatch, type FlowGraph, storeOf } from './flow-graph';
import { flowStatements } from './flow-statements';

export interface BodyRules {
  readonly isOptimised: boolean;
  /** False for the places that a compiler gives to its own code, such as the function's name and closing brace. */
  isWritten(position: SourcePosition): boolean;
  /** Code that the compiler made, whatever line it gave to it. */
  readonly preamble?: Range;
  /** The instructions that record where the coroutine suspends. */
  readonly suspensions: readonly number[];
  /** Those of the initial and final suspensions, where they can be told. */
  readonly implicitSuspensions?: readonly number[];
  /** Those of the function that makes the frame, after which this one goes on. */
  readonly rampSuspensions?: readonly number[];
  /** The coroutine's other copies, which may hold the suspension of a line that goes on in this one. */
  copies(): readonly Body[];
}

export function isSameLine(a: SourcePosition | undefined, b: SourcePosition | undefined): boolean {
  return a?.line === b?.line && a?.file === b?.file;
}

/**
 * One copy of a coroutine's code, with the lines that its author wrote told from the code that dispatches, suspends
 * and resumes. The line table alone does not do for that: gcc goes to the function's name and its closing brace
 * between the parts of a statement, and clang gives its preamble the line of some `co_await`.
 */
export class Body {
  /** Where written statements start. Optimised code starts several at one address, in order. */
  readonly statements = new Map<number, SourcePosition[]>();
  readonly isOptimised: boolean;
  private readonly rows: LineRow[];
  private readonly isFromGcc: boolean;
  /** Optimised lines whose statements gcc has marked. */
  private readonly markedLines = new Set<number>();
  private suspensionLines?: SourcePosition[][];
  /** Statements with a suspension, whose first instructions gcc gives to no written line. */
  private readonly blocks: (Range & { readonly position: SourcePosition })[] = [];

  constructor(
    private readonly guest: Guest,
    readonly info: FunctionInfo,
    readonly graph: FlowGraph,
    private readonly rules: BodyRules,
  ) {
    const debug = guest.modules.moduleAt(info.entry)?.debug;
    const ascending = info.ranges.toSorted((a, b) => Number(a.start - b.start));
    this.rows = ascending.flatMap((range) => debug?.linesIn(range) ?? []);
    this.isFromGcc = info.unit.producer.startsWith('GNU');
    this.isOptimised = rules.isOptimised;
    if (this.isFromGcc || !rules.isOptimised) this.addRows();
    if (rules.isOptimised) this.addUnmarked();
    else if (this.isFromGcc) for (const store of rules.suspensions) this.addBlockAround(store);
  }

  /** The instructions that record where it suspends. */
  get suspensions(): readonly number[] {
    return this.rules.suspensions;
  }

  holds(address: number): boolean {
    return inRanges(this.info.ranges, BigInt(address));
  }

  /** The written line that this very instruction belongs to. Inlined code belongs to the line that calls it. */
  lineOf(address: number): SourcePosition | undefined {
    const { rows, rules, info } = this;
    if (!this.holds(address) || (rules.preamble && holds(rules.preamble, address))) return undefined;
    const inlined = this.guest.functionsAt(address).find(({ inlinedInto }) => inlinedInto === info);
    const position = inlined?.calledAt ?? rows[lastAtMost(rows.length, (i) => Number(rows[i].start), address)];
    if (position && rules.isWritten(position)) return position;
    return this.blocks.find((block) => holds(block, address))?.position;
  }

  /** The last statement that starts on each way to the instruction, by address. */
  statementsBefore(address: number): Map<number, SourcePosition> {
    const found = this.graph.backward(address, (candidate) => this.statements.has(candidate));
    return new Map(found.map((start) => [start, this.statementAt(start) as SourcePosition]));
  }

  statementAt(address: number): SourcePosition | undefined {
    return this.statements.get(address)?.at(-1);
  }

  /** The line that is being run there, unless that depends on the way taken. */
  positionAt(address: number): SourcePosition | undefined {
    const own = this.statementAt(address) ?? this.lineOf(address);
    if (own) return own;
    const [first, ...others] = this.statementsBefore(address).values();
    return others.every((other) => isSameLine(other, first)) ? first : undefined;
  }

  /** Whether the call has come no further than finding where to go on. */
  isDispatching(address: number): boolean {
    const { graph, statements } = this;
    const isEnd = (at: number): boolean => statements.has(at) || graph.operations.get(at)?.flow === 'call';
    if (isEnd(address) || this.info.inlinedInto) return false;
    return (
      graph.forward([graph.entry], (at) => at === address || isEnd(at)).includes(address) &&
      graph.backward(address, isEnd).length === 0
    );
  }

  /** clang gives an instruction that has lost its line no scope either. The start of the line still has it. */
  scopeAddress(address: number, line: SourcePosition | undefined): number | undefined {
    if (!this.isOptimised || this.isFromGcc || !line || this.statements.has(address)) return undefined;
    return [...this.statementsBefore(address)].find(([, before]) => isSameLine(before, line))?.[0];
  }

  suspendsOn(line: SourcePosition): boolean {
    return [this, ...this.rules.copies()].some((body) => body.storesOn(line).length > 0);
  }

  /** Where a line starts, as opposed to where it goes on after a suspension. */
  startsOf(line: SourcePosition): number[] {
    const all = [...this.statements].filter(([, positions]) => positions.some((other) => isSameLine(other, line)));
    const addresses = all.map(([address]) => address).sort((a, b) => a - b);
    if (!this.rules.isOptimised) return this.suspendsOn(line) ? addresses.slice(0, 1) : this.firstOfEachWay(addresses);
    const stores = this.storesOn(line);
    if (stores.length === 0 && !this.markedLines.has(line.line) && this.suspendsOn(line)) return [];
    const leading = this.markedLines.has(line.line)
      ? this.leftmost(line, addresses)
      : addresses.filter((address) => this.leadsTo(address, stores));
    // The scheduler splits a line into several runs. One that follows another on a straight path starts nothing.
    const starts = leading.length > 0 ? leading : addresses;
    const followers = new Set(starts.flatMap((address) => this.straightFrom(address)));
    return starts.filter((address) => !followers.has(address));
  }

  /** The statements that a call of the function can come to first. */
  firstStatements(): number[] {
    const { graph, statements } = this;
    return graph.forward(graph.roots, (address) => statements.has(address) && !this.isContinuation(address));
  }

  /** The instructions that mark the frame as done, by clearing its first word. */
  endings(): number[] {
    const isClearing = (operation: Operation): boolean => {
      const [target, source] = [storeOf(operation), operation.operands[1]];
      return target?.displacement === 0 && target.size === 8 && source.kind === 'immediate' && source.value === 0;
    };
    const isOwn = (address: number): boolean =>
      this.guest.functionsAt(address)[0] === this.info && !this.lineOf(address);
    return [...this.graph.operations.values()]
      .filter(isClearing)
      .map(({ address }) => address)
      .filter(isOwn);
  }

  /** Whether the statement there is only the rest of a line that has suspended. */
  isContinuation(address: number): boolean {
    const line = this.statementAt(address);
    return line !== undefined && this.suspendsOn(line) && !this.startsOf(line).includes(address);
  }

  /** The instructions that record a suspension on that line. */
  storesOn(line: SourcePosition): number[] {
    const { suspensions } = this.rules;
    this.suspensionLines ??= suspensions.map((store) => this.linesOfStore(store));
    return suspensions.filter((_, index) => this.suspensionLines?.[index].some((own) => isSameLine(own, line)));
  }

  /** The final suspension belongs to no line, whichever came before it. */
  private linesOfStore(store: number): SourcePosition[] {
    const own = this.lineOf(store);
    if (own || !this.isOptimised || !this.holds(store)) return own ? [own] : [];
    const { graph, statements } = this;
    const endings = this.endings();
    const before = graph.backward(store, (address) => statements.has(address) || endings.includes(address));
    const isFinal = this.straightFrom(store).some((address) => endings.includes(address));
    return isFinal ? [] : before.flatMap((address) => this.statementAt(address) ?? []);
  }

  private addRows(): void {
    let before: SourcePosition | undefined;
    const { entry, inlinedInto, declaredAt } = this.info;
    // At an inlined copy's first instruction, the rows before its heading are those of what came before.
    const heading = inlinedInto
      ? this.rows.findLastIndex((row) => row.start === entry && isSameLine(row, declaredAt))
      : -1;
    for (const row of this.rows.filter(({ start }, index) => start !== entry || index > heading)) {
      const address = Number(row.start);
      const position = this.isFromGcc ? this.ownRow(row) : this.lineOf(address);
      const isNewLine = !isSameLine(position, before);
      const isStart = this.isFromGcc ? row.isStatement || (isNewLine && !this.isOptimised) : isNewLine;
      if (position && isStart) append(this.statements, address, position);
      if (position || !this.isFromGcc) before = position;
    }
  }

  private addUnmarked(): void {
    const { graph, markedLines, statements } = this;
    const { suspensions } = this.rules;
    for (const { line } of [...statements.values()].flat()) markedLines.add(line);
    const code = { graph, suspensions, holds: (at: number) => this.holds(at), lineOf: (at: number) => this.lineOf(at) };
    const suspending = suspensions.flatMap((store) => this.lineOf(store)?.line ?? this.lineBefore(store));
    for (const store of this.rules.rampSuspensions ?? []) {
      const row = this.guest.modules.lineAt(BigInt(store));
      if (row && this.rules.isWritten(row)) suspending.push(row.line);
    }
    for (const [address, position] of flowStatements(code, suspending)) {
      if (!markedLines.has(position.line)) append(statements, address, position);
    }
  }

  /** The optimiser gives no line to a suspension that it has merged from several. */
  private lineBefore(store: number): number[] {
    if (this.isFromGcc) return [];
    const lined = this.graph.backward(store, (address) => this.lineOf(address) !== undefined);
    return lined.flatMap((address) =>
      this.graph.operations.get(address)?.flow === 'jump' ? (this.lineOf(address)?.line ?? []) : [],
    );
  }

  /** In `} catch (…) {` the line starts both at the end of the `try` and in the handler. */
  private firstOfEachWay([first, ...later]: readonly number[]): number[] {
    const { graph } = this;
    if (first === undefined) return [];
    const isCatching = (address: number): boolean =>
      graph
        .forward(
          [address],
          (at) => at !== address && (this.statements.has(at) || graph.operations.get(at)?.flow === 'call'),
        )
        .some((at) => beginsCatch(this.guest, graph.operations.get(at)));
    return [first, ...later.filter((address) => !isCatching(first) && isCatching(address)).slice(0, 1)];
  }

  /** gcc marks each part of a `for`, and each copy of a statement. */
  private leftmost(line: SourcePosition, addresses: readonly number[]): number[] {
    const columnAt = (address: number): number =>
      Math.min(
        ...(this.statements.get(address) ?? []).filter((own) => isSameLine(own, line)).map(({ column }) => column),
      );
    const least = Math.min(...addresses.map(columnAt));
    return this.suspendsOn(line) ? [...addresses] : addresses.filter((address) => columnAt(address) === least);
  }

  private leadsTo(start: number, stores: readonly number[]): boolean {
    const { graph, rules } = this;
    const line = this.statementAt(start);
    const isEnd = (address: number): boolean =>
      rules.suspensions.includes(address) ||
      (graph.operations.get(address)?.flow === 'call' && !isSameLine(this.lineOf(address) ?? line, line));
    return graph.forward([start], isEnd).some((address) => stores.includes(address));
  }

  private straightFrom(start: number): number[] {
    const { operations } = this.graph;
    const addresses: number[] = [];
    for (let at = operations.get(start); at?.flow === 'next' || at?.flow === 'call'; at = operations.get(at.end)) {
      if (!this.holds(at.end)) break;
      addresses.push(at.end);
    }
    return addresses;
  }

  /** gcc keeps the rows of an inlined function apart from those of its caller, also at one address. */
  private ownRow(row: LineRow): SourcePosition | undefined {
    const { rules, info } = this;
    if (!rules.isWritten(row)) return undefined;
    const chain = this.guest.functionsAt(Number(row.start));
    const isLambdas = ({ declaredAt, calledAt }: FunctionInfo): boolean =>
      declaredAt !== undefined &&
      rules.isWritten(declaredAt) &&
      declaredAt.line <= row.line &&
      !isSameLine(calledAt, row);
    return chain.slice(0, Math.max(chain.indexOf(info), 0)).some(isLambdas) ? undefined : row;
  }

  /** gcc makes a block of each statement that suspends, unless that has no temporary, as when it awaits a variable. */
  private addBlockAround(store: number): void {
    const ranges = blocksIn(this.info.body).flatMap((block) => block.ranges);
    const [range] = ranges
      .map(({ start, end }) => ({ start: Number(start), end: Number(end) }))
      .filter((candidate) => holds(candidate, store))
      .sort((a, b) => a.end - a.start - (b.end - b.start));
    const first = range && [...this.statements].find(([address]) => holds(range, address));
    if (!first) return;
    const [position] = first[1];
    const isWider = this.rules.implicitSuspensions?.some((address) => holds(range, address));
    if (isWider || !isSameLine(this.lineOf(store) ?? position, position)) return;
    this.blocks.push({ ...range, position });
    this.statements.set(range.start, [position]);
  }
}
