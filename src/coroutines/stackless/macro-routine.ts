import { DwarfRegister } from '../../binary/model/locations';
import type { FunctionInfo, LineRow } from '../../binary/model/program';
import { type Member, stripped, type StructType, type Type } from '../../binary/model/types';
import { memoize, once } from '../../binary/once';
import { Reg } from '../../emu/cpu/registers';
import { decode } from '../code/decode';
import type { Guest } from '../guest';
import { Body } from './body';
import { FlowGraph, spilledArguments } from './flow-graph';
import { holderOf } from './inlined-runs';
import type { Routine } from './routine';

/** In lines, for one whose end is not known. */
const LONGEST_FUNCTION = 100;

/** A yield is after `dispatch` and before `last`. */
interface Lines {
  readonly file: string | undefined;
  readonly dispatch: number;
  readonly last: number;
}

interface Field {
  readonly offset: number;
  readonly size: number;
}

/** The base class of that name, and where it is in `type`. */
export function findBase(declared: Type, name: string, offset = 0): { type: StructType; offset: number } | undefined {
  const type = stripped(declared);
  if (type.kind !== 'struct') return undefined;
  if ([type.name, type.qualifiedName].some((own) => own?.replace(/<.*/, '') === name)) return { type, offset };
  return type.bases
    .map((base) => (base.offset === undefined ? undefined : findBase(base.type, name, offset + base.offset)))
    .find(Boolean);
}

function isInteger(type: Type): boolean {
  const bare = stripped(type);
  return bare.kind !== 'base' || bare.encoding !== 'float';
}

/** A member function that switches on the line at which it last returned. */
export class MacroRoutine implements Routine {
  readonly kind = 'macro';
  /** The base class's members that could hold a line, and those that could say that it has ended. */
  readonly numbers: Field[] = [];
  readonly flags: Field[] = [];
  private readonly bodyOf = memoize((copy: FunctionInfo) => this.makeBody(copy));
  private readonly graphOf = memoize(
    (info: FunctionInfo) => new FlowGraph(this.guest, info.ranges, Number(info.entry)),
  );
  private readonly lines = once(() => this.findLines());
  /** A result that is returned through memory takes the first. */
  readonly thisRegister = once(() => this.findThis());

  /** @param info The first of `copies`, which is out of line if any is. With none, it only describes the function. */
  constructor(
    private readonly guest: Guest,
    readonly info: FunctionInfo,
    readonly copies: readonly FunctionInfo[],
    readonly type: StructType,
    base: { type: StructType; offset: number },
  ) {
    const sort = ({ type: declared, offset, bits }: Member): void => {
      const member = stripped(declared);
      if (member.kind !== 'base' || bits || member.size > 8 || member.encoding === 'float') return;
      (member.encoding === 'boolean' ? this.flags : this.numbers).push({
        offset: base.offset + offset,
        size: member.size,
      });
    };
    base.type.members.forEach(sort);
  }

  get name(): string {
    return this.type.qualifiedName ?? this.info.qualifiedName;
  }

  get bodies(): Body[] {
    return this.copies.map(this.bodyOf);
  }

  bodyAt(address: number): Body | undefined {
    const copy = this.guest.functionsAt(address).find((candidate) => this.copies.includes(candidate));
    return copy && this.bodyOf(copy);
  }

  /** Whether a yield could be on that line: it is inside the function, after the switch. */
  readonly holdsLine = (line: number): boolean => line > this.lines().dispatch && line < this.lines().last;

  get file(): string {
    return this.lines().file ?? '';
  }

  private findLines(): Lines {
    const { guest, info } = this;
    if (info.inlinedInto || this.copies.length === 0) return this.findInlinedLines();
    const debug = guest.modules.moduleAt(info.entry)?.debug;
    const file = debug?.lineAt(info.entry)?.file;
    const own = this.ownRows(info, file);
    const { operations, exits } = this.graphOf(info);
    const decision = [...operations.values()].find(({ flow }) => flow === 'branch' || flow === 'jump');
    const dispatch = own.findLast(({ start, line }) => line > 0 && start <= (decision?.address ?? 0))?.line ?? 0;
    const last = Math.max(...own.map(({ line }) => line));
    // Optimised code may have no row for the closing brace, which is the line of a `ret` if it has.
    const ends = exits.map(({ address }) => own.findLast(({ start }) => start <= address)?.line);
    return { file, dispatch, last: ends.includes(last) && ends.every((line) => line === last) ? last : last + 1 };
  }

  /** Any line may have lost its code, so the function is only known to end before the next one. */
  private findInlinedLines(): Lines {
    const { guest, info } = this;
    const { file = '', line: heading = 0 } = info.declaredAt ?? {};
    const neighbours = (other: FunctionInfo): FunctionInfo[] =>
      this.copies.includes(other) ? [] : [other, ...other.inlinedCalls.flatMap(neighbours)];
    const later = [...new Set(this.copies.map(holderOf))]
      .flatMap(neighbours)
      .flatMap(({ declaredAt }) => (declaredAt?.file === file && declaredAt.line > heading ? declaredAt.line : []));
    const statements = guest.modules.moduleAt(info.entry)?.debug.statementsOf(file) ?? [];
    const end = statements.reduce((most, { line }) => Math.max(most, line + 1), heading + LONGEST_FUNCTION);
    const last = later.reduce((least, line) => Math.min(least, line), end);
    const rows = this.copies.flatMap((copy) => this.ownRows(copy, file)).filter(({ line }) => line > heading);
    const first = Math.min(...rows.map(({ line }) => line));
    const decides = ({ start, end, line }: LineRow): boolean =>
      line === first && [...decode(guest.memory, Number(start), Number(end))].some(({ flow }) => flow === 'branch');
    return { file, dispatch: rows.some(decides) ? first : heading, last };
  }

  private ownRows(copy: FunctionInfo, file: string | undefined): LineRow[] {
    const { guest } = this;
    const rows = copy.ranges.flatMap((range) => guest.modules.moduleAt(copy.entry)?.debug.linesIn(range) ?? []);
    return rows.filter((row) => row.file === file && guest.functionsAt(Number(row.start))[0] === copy);
  }

  /** Optimised code says where `this` is from the start. Other code stores its arguments in order. */
  private findThis(): number {
    const { entry, parameters, type } = this.info;
    if (stripped(type.returns).kind !== 'struct') return Reg.rdi;
    const place = parameters[0].locate({ pc: entry, register: () => undefined, readMemory: () => undefined });
    if (place.kind === 'register') return place.register === DwarfRegister.rsi ? Reg.rsi : Reg.rdi;
    const stored = new Set(spilledArguments([...this.graphOf(this.info).operations.values()]));
    return stored.size > parameters.filter((parameter) => isInteger(parameter.type)).length ? Reg.rsi : Reg.rdi;
  }

  private makeBody(copy: FunctionInfo): Body {
    const graph = this.graphOf(holderOf(copy));
    return new Body(this.guest, copy, graph, {
      isOptimised: copy.inlinedInto !== undefined || spilledArguments([...graph.operations.values()]).length === 0,
      isWritten: ({ file, line }) => file === this.lines().file && this.holdsLine(line),
      suspensions: [],
      copies: () => [],
    });
  }
}
