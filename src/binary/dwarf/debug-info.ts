import { inRanges, type Address, type AddressRange } from '../address';
import { hasSignature, parseName } from '../cpp-names';
import { demangle } from '../demangle';
import type { ElfFile } from '../elf/file';
import type {
  BreakpointSite,
  CallSite,
  CompilationUnit,
  DebugInfo,
  FunctionInfo,
  LineRow,
  Variable,
} from '../model/program';
import type { Enumerator, EnumType, Type } from '../model/types';
import { once } from '../once';
import { breakpointSites } from './breakpoint-sites';
import { structTags, Tag } from './constants';
import type { Die } from './die';
import { Entities } from './entities';
import { DwarfSections } from './sections';
import type { Unit } from './unit';

const keywordTags: Record<string, readonly number[]> = {
  struct: structTags,
  class: structTags,
  union: [Tag.unionType],
  enum: [Tag.enumerationType],
};

/** `DebugInfo` read from DWARF 2 to 5. */
export class DwarfDebugInfo implements DebugInfo {
  private readonly file: DwarfSections;
  private readonly entities: Entities;
  private readonly lineTables = once(() => this.file.units().flatMap((unit) => unit.lines() ?? []));
  private readonly files = once(() => [
    ...new Set(this.lineTables().flatMap(({ files }) => files.filter((file) => file !== undefined))),
  ]);

  constructor(elf: ElfFile, bias: Address) {
    this.file = new DwarfSections(elf, bias);
    this.entities = new Entities(this.file);
  }

  get isEmpty(): boolean {
    return this.file.units().length === 0;
  }

  get sourceFiles(): readonly string[] {
    return this.files();
  }

  unitAt(pc: Address): CompilationUnit | undefined {
    return this.unitHolding(pc)?.description();
  }

  lineAt(pc: Address): LineRow | undefined {
    // An inlined call that left no code leaves its statements at the next instruction, which is none of its own.
    const isPresent = (file: string | undefined): boolean => this.functionsAt(pc)[0]?.declaredAt?.file === file;
    return this.unitHolding(pc)?.lines()?.rowAt(this.file.toLinkTime(pc), isPresent);
  }

  linesIn(range: AddressRange): LineRow[] {
    const span = { start: this.file.toLinkTime(range.start), end: this.file.toLinkTime(range.end) };
    return this.file
      .unitsIn(span)
      .flatMap(
        (unit) =>
          unit
            .lines()
            ?.rowsIn(span)
            .filter(({ start }) => this.unitHolding(start) === unit) ?? [],
      )
      .sort((a, b) => Number(a.start - b.start));
  }

  statementsOf(file: string): LineRow[] {
    return this.lineTables().flatMap((table) => table.statementsOf(file));
  }

  breakpointSites(file: string, line: number, column?: number): BreakpointSite[] {
    return breakpointSites(this, file, line, column);
  }

  functionsAt(pc: Address): FunctionInfo[] {
    const subprogram = this.entities.subprogramAt(this.file.toLinkTime(pc));
    const chain: FunctionInfo[] = [];
    let inner = subprogram && this.entities.function(subprogram);
    for (; inner; inner = inner.inlinedCalls.find(({ ranges }) => inRanges(ranges, pc))) chain.unshift(inner);
    return chain;
  }

  functionsNamed(name: string): FunctionInfo[] {
    const { parts, rooted, signature } = parseName(name);
    const copies = this.entities.copiesNamed(parts, rooted).map(this.entities.function);
    // gcc describes a function that it split in two as inlined into itself; one call must not count twice.
    const distinct = copies.filter((copy) => !this.isSplitPart(copy));
    return signature === undefined
      ? distinct
      : distinct.filter((copy) => hasSignature(demangle(this.symbolOf(copy)), signature));
  }

  callSiteAt(returnAddress: Address): CallSite | undefined {
    return this.functionsAt(returnAddress - 1n)
      .at(-1)
      ?.callSites.find((site) => site.returnAddress === returnAddress && !site.tailCall);
  }

  findVariable(name: string, pc?: Address): Variable | undefined {
    const die = this.entities.names.find('variable', name, this.scopeAt(pc));
    return die && this.entities.variable(die);
  }

  globals(pc?: Address): Variable[] {
    const units = pc === undefined ? this.file.units() : [this.unitHolding(pc) ?? []].flat();
    return units.flatMap((unit) => this.entities.names.definedIn(unit)).map(this.entities.variable);
  }

  findType(name: string, pc?: Address): Type | undefined {
    const [, keyword, plain] = /^\s*(?:(struct|class|union|enum)\s+)?(.*)$/s.exec(name)!;
    const find = (accept?: (die: Die) => boolean): Die | undefined =>
      this.entities.names.find('type', plain, this.scopeAt(pc), accept);
    // In C a bare name is a typedef's, though a struct may have the same tag.
    const isOrdinary = (die: Die): boolean => die.tag === Tag.typedef || die.unit.description().language !== 'c';
    const die = keyword ? find(({ tag }) => keywordTags[keyword].includes(tag)) : (find(isOrdinary) ?? find());
    return die && this.entities.type(die);
  }

  findEnumerator(name: string, pc?: Address): (Enumerator & { readonly type: EnumType }) | undefined {
    const die = this.entities.names.find('enumerator', name, this.scopeAt(pc));
    const type = this.entities.type(die?.parent);
    if (type.kind !== 'enum') return undefined;
    const enumerator = type.enumerators.find((candidate) => candidate.name === die?.name);
    return enumerator && { ...enumerator, type };
  }

  namesStartingWith(prefix: string, kind: 'function' | 'variable' | 'type'): string[] {
    return this.entities.names.namesStartingWith(prefix, kind);
  }

  private unitHolding(pc: Address): Unit | undefined {
    return this.file.unitAt(this.file.toLinkTime(pc));
  }

  private scopeAt(pc: Address | undefined): Die | undefined {
    if (pc === undefined) return undefined;
    const [innermost] = this.functionsAt(pc);
    return innermost ? this.entities.entryOf(innermost) : this.unitHolding(pc)?.root;
  }

  /** gcc gives no linkage name to a function with internal linkage. */
  private symbolOf(copy: FunctionInfo): string {
    return (
      copy.linkageName ??
      (copy.inlinedInto ? undefined : this.file.elf.symbols.at(copy.entry - this.file.bias)?.name) ??
      ''
    );
  }

  private isSplitPart(copy: FunctionInfo): boolean {
    const { inlinedInto, calledAt, declaredAt } = copy;
    return (
      inlinedInto !== undefined &&
      this.entities.entryOf(inlinedInto).declaration === this.entities.entryOf(copy).declaration &&
      calledAt?.line === declaredAt?.line &&
      calledAt?.column === declaredAt?.column
    );
  }
}
