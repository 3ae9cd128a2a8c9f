import { type Address, type AddressRange, inRanges } from '../../binary/address';
import { isPltSection } from '../../binary/elf/plt';
import type { FunctionInfo, LineRow, SourcePosition } from '../../binary/model/program';
import type { ModuleSet } from '../../binary/module-set';
import type { CodeLocation } from '../api';
import type { ReadMemory } from './decode';
import { isSystemFile, type SourcePaths } from './source-paths';

/**
 * Which of the things that share one address is meant. Optimised code starts several lines and inlined calls at the
 * same instruction, and a stop shows the one that the user asked for or stepped to.
 */
export interface View {
  /** The innermost function or inlined copy to show. */
  readonly function: FunctionInfo | undefined;
  readonly position: SourcePosition | undefined;
}

export function sameLine(a: SourcePosition | undefined, b: SourcePosition | undefined): boolean {
  return a?.line === b?.line && a?.file === b?.file;
}

export function haveSameSource(a: FunctionInfo | undefined, b: FunctionInfo | undefined): boolean {
  return a?.declaredAt !== undefined && a.name === b?.name && sameLine(a.declaredAt, b.declaredAt);
}

/** gcc may split a function in two, and then describe the second part as inlined into the first. */
export function isSecondPart(copy: FunctionInfo): boolean {
  return sameLine(copy.calledAt, copy.declaredAt) && haveSameSource(copy, copy.inlinedInto);
}

/** The function that the copy is a second part of, or else the copy. */
export function wholeOf(copy: FunctionInfo | undefined): FunctionInfo | undefined {
  return copy && isSecondPart(copy) ? copy.inlinedInto : copy;
}

/** The function, then those that it is inlined into. */
export function inlineChain(innermost: FunctionInfo | undefined): FunctionInfo[] {
  const chain: FunctionInfo[] = [];
  for (let copy = innermost; copy; copy = copy.inlinedInto) chain.push(copy);
  return chain;
}

/** What the program's files say about an address of code. */
export class CodeMap {
  constructor(
    readonly modules: ModuleSet,
    readonly sources: SourcePaths,
    readonly read: ReadMemory,
  ) {}

  /** Undefined also for code that the compiler gave to no line. */
  lineAt(pc: Address): LineRow | undefined {
    const row = this.modules.lineAt(pc);
    return row?.line ? row : undefined;
  }

  hasLines(pc: Address): boolean {
    return this.modules.lineAt(pc) !== undefined;
  }

  isAssembly(pc: Address): boolean {
    return this.modules.moduleAt(pc)?.debug.unitAt(pc)?.language === 'assembly';
  }

  isSystemHeader(position: SourcePosition): boolean {
    return isSystemFile(position.file);
  }

  isPlt(pc: Address): boolean {
    const module = this.modules.moduleAt(pc);
    return isPltSection(module?.elf.sectionAt(pc - module.bias)?.name ?? '');
  }

  /** Whether a step may end at `pc`. As in gdb, a further basic block of the same line does not start it again. */
  startsLine(pc: Address): boolean {
    const row = this.lineAt(pc);
    if (row?.start !== pc || !row.isStatement) return false;
    const before = this.modules.lineAt(pc - 1n);
    return !(before && sameLine(before, row) && (row.discriminator !== 0 || before.discriminator !== 0));
  }

  /** With every inlined call at `pc` entered. */
  innermostView(pc: Address): View {
    return { function: this.modules.functionsAt(pc)[0], position: this.lineAt(pc) };
  }

  /** With the inlined calls that start at `pc` not yet entered, so that the user may step into them or over them. */
  outermostView(pc: Address): View {
    const chain = this.modules.functionsAt(pc);
    const isStarting = (copy: FunctionInfo): boolean => copy.entry === pc || !inRanges(copy.ranges, pc - 1n);
    return this.viewFrom(
      pc,
      chain.find((copy) => !copy.inlinedInto || isSecondPart(copy) || !isStarting(copy)),
    );
  }

  /** As `viewer`, one of the functions at `pc`, sees it: at its own line, or at the inlined call that it is in. */
  viewFrom(pc: Address, viewer: FunctionInfo | undefined): View {
    return { function: viewer, position: this.inlinedCallAt(pc, viewer)?.calledAt ?? this.lineAt(pc) };
  }

  /** The copy that holds `pc` and is inlined directly into `caller`. */
  inlinedCallAt(pc: Address, caller: FunctionInfo | undefined): FunctionInfo | undefined {
    return caller && this.modules.functionsAt(pc).find((copy) => copy.inlinedInto === caller);
  }

  /** The code of the out-of-line function or the symbol that holds `pc`. */
  routineAt(pc: Address): readonly AddressRange[] {
    const ranges = this.modules.functionsAt(pc).at(-1)?.ranges;
    if (ranges) return ranges;
    const symbol = this.modules.symbolAt(pc)?.symbol;
    const range = symbol
      ? { start: symbol.address, end: symbol.address + BigInt(symbol.size) }
      : this.modules.frameRangeAt(pc);
    return range ? [range] : [];
  }

  /** @param pc The address to look up, which for a return address is one less. */
  describe(address: Address, pc = address, view = this.innermostView(pc)): CodeLocation {
    const symbol = this.modules.symbolAt(pc)?.symbol;
    return {
      address,
      functionName: view.function?.qualifiedName || symbol?.plainName,
      symbol: symbol && { name: symbol.demangled, offset: Number(address - symbol.address) },
      module: this.modules.moduleAt(pc)?.path,
      source: view.position && this.sources.locate(view.position),
    };
  }

  /** `main+4`, as gdb writes it between angle brackets. */
  symbolic(address: Address): string | undefined {
    const match = this.modules.symbolAt(address);
    return match && `${match.symbol.demangled}${match.offset ? `+${match.offset}` : ''}`;
  }
}
