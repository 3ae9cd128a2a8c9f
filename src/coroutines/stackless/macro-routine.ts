import { DwarfRegister } from '../../binary/model/locations';
import type { FunctionInfo } from '../../binary/model/program';
import { type Member, stripped, type StructType, type Type } from '../../binary/model/types';
import { once } from '../../binary/once';
import { Reg } from '../../emu/cpu/registers';
import type { Guest } from '../guest';
import { Body } from './body';
import { FlowGraph, spilledArguments } from './flow-graph';
import type { Routine } from './routine';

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
  private readonly body = once(() => this.makeBody());
  private readonly graph = once(() => new FlowGraph(this.guest, this.info.ranges, Number(this.info.entry)));
  private readonly lines = once(() => this.findLines());
  /** A result that is returned through memory takes the first. */
  readonly thisRegister = once(() => this.findThis());

  constructor(
    private readonly guest: Guest,
    readonly info: FunctionInfo,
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
    return [this.body()];
  }

  bodyAt(address: number): Body | undefined {
    return this.body().graph.operations.has(address) ? this.body() : undefined;
  }

  /** Whether a yield could be on that line: it is inside the function, after the switch. */
  readonly holdsLine = (line: number): boolean => line > this.lines().dispatch && line < this.lines().last;

  private findLines(): { file: string | undefined; dispatch: number; last: number } {
    const { guest, info } = this;
    const debug = guest.modules.moduleAt(info.entry)?.debug;
    const file = debug?.lineAt(info.entry)?.file;
    const isOwn = (pc: bigint): boolean => guest.functionsAt(Number(pc)).length === 1;
    const rows = info.ranges.flatMap((range) => debug?.linesIn(range) ?? []);
    const own = rows.filter((row) => row.file === file && isOwn(row.start));
    const decision = [...this.graph().operations.values()].find(({ flow }) => flow === 'branch' || flow === 'jump');
    const dispatch = own.findLast(({ start, line }) => line > 0 && start <= (decision?.address ?? 0))?.line ?? 0;
    const last = Math.max(...own.map(({ line }) => line));
    // Optimised code may have no row for the closing brace, which is the line of a `ret` if it has.
    const exits = this.graph().exits.map(({ address }) => own.findLast(({ start }) => start <= address)?.line);
    return { file, dispatch, last: exits.includes(last) && exits.every((line) => line === last) ? last : last + 1 };
  }

  /** Optimised code says where `this` is from the start. Other code stores its arguments in order. */
  private findThis(): number {
    const { entry, parameters, type } = this.info;
    if (stripped(type.returns).kind !== 'struct') return Reg.rdi;
    const place = parameters[0].locate({ pc: entry, register: () => undefined, readMemory: () => undefined });
    if (place.kind === 'register') return place.register === DwarfRegister.rsi ? Reg.rsi : Reg.rdi;
    const stored = new Set(spilledArguments([...this.graph().operations.values()]));
    return stored.size > parameters.filter((parameter) => isInteger(parameter.type)).length ? Reg.rsi : Reg.rdi;
  }

  private makeBody(): Body {
    return new Body(this.guest, this.info, this.graph(), {
      isOptimised: spilledArguments([...this.graph().operations.values()]).length === 0,
      isWritten: ({ file, line }) => file === this.lines().file && this.holdsLine(line),
      suspensions: [],
      copies: () => [],
    });
  }
}
