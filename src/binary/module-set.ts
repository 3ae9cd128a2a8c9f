import type { Address, AddressRange } from './address';
import { locateSymbol } from './dwarf/variables';
import type { ElfSymbol } from './elf/symbols';
import type { EntryValueRequest, FrameContext, UnwoundFrame } from './model/locations';
import type { CallSite, DebugInfo, FunctionInfo, LineRow, Variable } from './model/program';
import type { Type } from './model/types';
import type { Module, ModuleSymbol, SymbolMatch } from './module';

/** A frame of which nothing is known. Direct calls need no more. */
const noFrame: FrameContext = { pc: 0n, register: () => undefined, readMemory: () => undefined };

/** The files loaded in one address space. Add the program first: names resolve in the order of loading. */
export class ModuleSet {
  private modules: readonly Module[] = [];

  get all(): readonly Module[] {
    return this.modules;
  }

  add(module: Module): void {
    this.modules = [...this.modules, module];
  }

  remove(module: Module): void {
    this.modules = this.modules.filter((other) => other !== module);
  }

  moduleAt(address: Address): Module | undefined {
    return this.modules.find((module) => module.contains(address));
  }

  symbolAt(address: Address): SymbolMatch | undefined {
    return this.moduleAt(address)?.symbolAt(address);
  }

  symbolsNamed(name: string): ModuleSymbol[] {
    return this.modules.flatMap((module) => module.symbolsNamed(name));
  }

  lineAt(pc: Address): LineRow | undefined {
    return this.moduleAt(pc)?.debug.lineAt(pc);
  }

  functionsAt(pc: Address): FunctionInfo[] {
    return this.moduleAt(pc)?.debug.functionsAt(pc) ?? [];
  }

  functionsNamed(name: string): FunctionInfo[] {
    return this.modules.flatMap((module) => module.debug.functionsNamed(name));
  }

  /** A variable that files share is located where the dynamic linker binds it, which may be a copy in the program. */
  findVariable(name: string, pc?: Address): Variable | undefined {
    for (const module of this.searchOrder(pc)) {
      const variable = module.debug.findVariable(name, pc);
      if (variable) return this.bind(variable, module);
    }
    return undefined;
  }

  /** A type that one file only declares is taken from a file that defines it. */
  findType(name: string, pc?: Address): Type | undefined {
    let declared: Type | undefined;
    for (const module of this.searchOrder(pc)) {
      const type = module.debug.findType(name, pc);
      if (type && !(type.kind === 'struct' && type.incomplete)) return type;
      declared ??= type;
    }
    return declared;
  }

  findEnumerator(name: string, pc?: Address): ReturnType<DebugInfo['findEnumerator']> {
    for (const module of this.searchOrder(pc)) {
      const enumerator = module.debug.findEnumerator(name, pc);
      if (enumerator) return enumerator;
    }
    return undefined;
  }

  frameRangeAt(pc: Address): AddressRange | undefined {
    return this.moduleAt(pc)?.frameRangeAt(pc);
  }

  unwind(frame: FrameContext): UnwoundFrame | undefined {
    return this.moduleAt(frame.pc)?.unwind(frame);
  }

  /**
   * What `caller` passed to the function now at `calleePc`. Undefined unless the call is known to have entered that
   * very function, and only once: a tail call on the way would have passed other values.
   */
  entryValue(request: EntryValueRequest, calleePc: Address, caller: FrameContext): bigint | undefined {
    const site = this.moduleAt(caller.pc)?.debug.callSiteAt(caller.pc + 1n);
    const callee = this.functionsAt(calleePc).at(-1);
    if (!site || !callee || !this.targetsOf(site, caller).includes(callee.entry)) return undefined;
    return this.mayTailCallItself(callee) ? undefined : site.argument(request, caller);
  }

  private targetsOf(site: CallSite, caller: FrameContext): Address[] {
    const target = site.target(caller);
    if (target !== undefined) return [target];
    const name = site.calleeName;
    if (name === undefined) return [];
    return this.modules.flatMap(({ elf, bias }) => elf.symbols.named(name).map(({ address }) => address + bias));
  }

  private mayTailCallItself(start: FunctionInfo): boolean {
    const reached = new Set([start]);
    for (const current of reached) {
      for (const site of current.callSites.filter(({ tailCall }) => tailCall)) {
        const targets = this.targetsOf(site, noFrame);
        if (targets.includes(start.entry) || (targets.length === 0 && site.calleeName === undefined)) return true;
        for (const next of targets.flatMap((target) => this.functionsAt(target).slice(-1))) reached.add(next);
      }
    }
    return false;
  }

  private searchOrder(pc: Address | undefined): readonly Module[] {
    const current = pc === undefined ? undefined : this.moduleAt(pc);
    return current ? [current, ...this.modules.filter((module) => module !== current)] : this.modules;
  }

  private bind(variable: Variable, home: Module): Variable {
    const name = variable.linkageName;
    if (name === undefined) return variable;
    const exported = ({ elf }: Module): ElfSymbol | undefined =>
      elf.symbols.named(name).find(({ binding }) => binding !== 'local');
    if (variable.externalSymbol === undefined && !exported(home)) return variable;
    const owner = this.modules.find(exported);
    if (!owner || owner === home) return variable;
    return {
      ...variable,
      externalSymbol: undefined,
      locate: (frame) => locateSymbol(exported(owner), owner.bias, frame),
    };
  }
}
