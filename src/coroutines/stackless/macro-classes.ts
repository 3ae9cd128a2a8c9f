/** Finds the classes of a module that are macro coroutines, and their objects that have no address. */
import type { FrameContext, Location } from '../../binary/model/locations';
import type { FunctionInfo, Variable } from '../../binary/model/program';
import { stripped, type StructType } from '../../binary/model/types';
import type { Module } from '../../binary/module';
import { append } from '../../binary/search';
import type { Guest } from '../guest';
import { localsIn } from './dissolved';
import type { Local } from './frame';
import { optimisedFunctions } from './module-search';
import { findBase, MacroRoutine } from './macro-routine';

export interface MacroClasses {
  readonly routines: MacroRoutine[];
  /** By the out-of-line function that holds them. */
  readonly dissolved: Map<FunctionInfo, [Local, MacroRoutine][]>;
}

/** Every kind of place that the variable is in, anywhere in its function. No value is asked for. */
export function placesOf(guest: Guest, { variable, scope }: Local): Location[] {
  const debug = guest.modules.moduleAt(scope.entry)?.debug;
  const starts = scope.ranges.flatMap((range) => debug?.linesIn(range) ?? []).map(({ start }) => start);
  const at = (pc: bigint): FrameContext => ({
    pc,
    register: () => 0n,
    readMemory: (_, size) => new Uint8Array(size),
    cfa: () => 0n,
  });
  return [scope.entry, ...starts].map((pc) => variable.locate(at(pc))).filter(({ kind }) => kind !== 'unavailable');
}

/** Stands for a member function of which the optimiser has left no code. */
function declarationOf(owner: StructType, name: string, holder: FunctionInfo): FunctionInfo | undefined {
  const method = owner.methods.find((candidate) => candidate.name === name);
  const body = { ranges: [], variables: [] as Variable[], blocks: [] };
  return (
    method && {
      ...{ name, qualifiedName: `${owner.qualifiedName}::${name}`, linkageName: method.linkageName, owner },
      ...{ type: method.type, declaredAt: method.declaredAt, artificial: false, templateArguments: [] },
      ...{ unit: holder.unit, entry: holder.entry, bodyStart: holder.entry, ranges: [], body, blocksAt: () => [body] },
      ...{ inlinedInto: undefined, calledAt: undefined, parameters: [], inlinedCalls: [], callSites: [] },
    }
  );
}

export function findMacroClasses(guest: Guest, module: Module, baseName: string, name: string): MacroClasses {
  const copies = new Map<string, FunctionInfo[]>();
  for (const info of module.debug.functionsNamed(name)) {
    if (!info.owner || !findBase(info.owner, baseName) || info.parameters[0]?.name !== 'this') continue;
    // A clone of the optimiser's may take the members in place of the object.
    if (!info.inlinedInto && guest.symbolNameAt(Number(info.entry)).includes('.')) continue;
    append(copies, `${info.owner.qualifiedName} ${info.declaredAt?.line}`, info);
  }
  const make = (info: FunctionInfo, all: FunctionInfo[]): MacroRoutine =>
    new MacroRoutine(guest, info, all, info.owner!, findBase(info.owner!, baseName)!);
  const routines = [...copies.values()].map((all) => {
    const sorted = all.toSorted((a, b) => Number(a.inlinedInto !== undefined) - Number(b.inlinedInto !== undefined));
    return make(sorted[0], sorted);
  });

  const dissolved: MacroClasses['dissolved'] = new Map();
  for (const holder of optimisedFunctions(guest, module)) {
    for (const local of localsIn(holder)) {
      const type = stripped(local.variable.type);
      if (type.kind !== 'struct' || !findBase(type, baseName)) continue;
      const places = placesOf(guest, local);
      if (places.length === 0 || places.some(({ kind }) => kind === 'memory')) continue;
      let routine = routines.find((candidate) => candidate.type.qualifiedName === type.qualifiedName);
      const declared = routine ? undefined : declarationOf(type, name, holder);
      if (declared) routines.push((routine = make(declared, [])));
      if (routine) append(dissolved, holder, [local, routine]);
    }
  }
  return { routines, dissolved };
}
