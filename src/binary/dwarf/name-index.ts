import { bareName, parseName } from '../cpp-names';
import { memoize, once } from '../once';
import { append } from '../search';

import { At, Op, standardOps, structTags, Tag } from './constants';
import type { Die } from './die';
import { enclosingFunction, pathMatches, pathOf, qualifiedName } from './scopes';
import type { DwarfSections } from './sections';
import type { Unit } from './unit';

export type NameKind = 'function' | 'variable' | 'type' | 'enumerator';

export const namedTypeTags = [...structTags, Tag.enumerationType, Tag.typedef, Tag.baseType];

const selections: Record<NameKind, (unit: Unit) => Die[]> = {
  function: (unit) => unit.select(({ tag, names }) => tag === Tag.subprogram && !names.includes(At.declaration)),
  type: (unit) => unit.select(({ tag }) => namedTypeTags.includes(tag)),
  enumerator: (unit) => unit.select(({ tag }) => tag === Tag.enumerator),
  variable: (unit) =>
    unit
      .select(({ tag, names }) => tag === Tag.variable || (tag === Tag.member && names.includes(At.declaration)))
      .filter(isStatic),
};

/** Whether a variable lives outside any frame. */
export function isStatic(die: Die): boolean {
  if (!enclosingFunction(die) || die.inheritsFlag(At.external)) return true;
  const code = die.holder(At.location)?.block(At.location);
  if (!code || code.atEnd) return false;
  const first = code.u8();
  if (first === Op.addr || first === Op.addrx) {
    if (first === Op.addr) code.skip(8);
    else code.uleb();
    return code.atEnd;
  }
  const last = code.at(code.end - 1).u8();
  return first >= Op.const1u && first <= Op.const8s && (standardOps[last] ?? last) === Op.formTlsAddress;
}

export function isDefinition(die: Die): boolean {
  return !die.has(At.declaration) || die.has(At.constValue);
}

/** Entries by the last part of their name. Each kind is indexed when first searched; scopes are checked per match. */
export class NameIndex {
  private readonly table = memoize((kind: NameKind) => {
    const table = new Map<string, Die[]>();

    for (const unit of this.file.units())
      for (const die of selections[kind](unit)) append(table, bareName(die.name ?? ''), die);
    table.delete('');
    return table;
  });

  /** Apart from the names, since most searches are for functions that were never inlined. */
  private readonly inlinedCopies = once(() => {
    const copies = new Map<Die | undefined, Die[]>();
    for (const unit of this.file.units()) {
      for (const die of unit.select(({ tag }) => tag === Tag.inlinedSubroutine)) append(copies, die.origin, die);
    }
    return copies;
  });

  /** The `using namespace` directives of a unit that stand outside any function. */
  private readonly importsOf = memoize((unit: Unit): string[][] =>
    unit.root.children
      .filter(({ tag }) => tag === Tag.importedModule)
      .flatMap((directive) => directive.reference(At.import) ?? [])
      .map((namespace) => pathOf(namespace).map(({ name }) => name)),
  );

  constructor(private readonly file: DwarfSections) {}

  definedIn(unit: Unit): Die[] {
    return selections
      .variable(unit)
      .filter((die) => die.name && isDefinition(die) && !die.has(At.abstractOrigin) && !enclosingFunction(die));
  }

  /** The copies of the functions whose name ends with `parts`. */
  functions(parts: string[], rooted: boolean): Die[] {
    const matches = memoize((declaration: Die) => pathMatches(pathOf(declaration), parts, rooted, true));
    return this.candidates('function', parts.at(-1)!)
      .filter((die) => matches(die.declaration))
      .flatMap((die) => (die.hasCode ? [die] : (this.inlinedCopies().get(die) ?? [])));
  }

  /** Looks outwards from `from`, a function or a unit's root. In one scope, a definition in that unit is the best. */
  find(kind: NameKind, name: string, from: Die | undefined, accept?: (die: Die) => boolean): Die | undefined {
    const { parts, rooted, signature } = parseName(name);
    if (signature !== undefined) return undefined;
    const last = parts.at(-1)!;
    const candidates = this.candidates(kind, last)
      .filter((die) => accept?.(die) ?? true)
      .map((die) => ({ die, path: pathOf(die) }));
    const rank = (die: Die): number => {
      const visible = die.unit === from?.unit ? 2 : Number(die.inheritsFlag(At.external));
      const local = from !== undefined && enclosingFunction(die)?.declaration === from.declaration;
      // A declaration here names the external definition, not some other unit's static.
      return (
        Number(local) * 8 +
        Number(isDefinition(die) || kind === 'variable') * 4 +
        visible +
        Number(isDefinition(die)) / 2
      );
    };
    for (const prefix of rooted || !from ? [[]] : this.prefixesFrom(from)) {
      const found = candidates.filter(({ path }) => pathMatches(path, [...prefix, ...parts], true));
      if (found.length > 0)
        return found.map(({ die }) => die).reduce((best, die) => (rank(die) > rank(best) ? die : best));
    }
    return undefined;
  }

  /** The entry that defines what `declaration` only declares. */
  definitionOf(kind: 'type' | 'variable', declaration: Die): Die | undefined {
    const name = declaration.name ?? '';
    const path = pathOf(declaration);
    const parts = path.map((scope) => scope.name);
    const shared = (die: Die): boolean =>
      kind === 'type'
        ? !path.some((scope) => scope.die.tag === Tag.namespace && !scope.die.name)
        : die.inheritsFlag(At.external);
    const sameKind = (die: Die): boolean =>
      kind === 'variable' ||
      die.tag === declaration.tag ||
      [die, declaration].every(({ tag }) => structTags.includes(tag));
    const found = this.candidates(kind, name).filter(
      (die) =>
        isDefinition(die) &&
        sameKind(die) &&
        (die.unit === declaration.unit || shared(die)) &&
        pathMatches(pathOf(die), parts, true),
    );
    return found.find((die) => die.unit === declaration.unit) ?? found[0];
  }

  /** With link-time optimisation, a static's location is on a second entry, in the unit that the linker made. */
  placedCopyOf(variable: Die): Die | undefined {
    return this.candidates('variable', variable.name ?? '').find(
      (die) => die.has(At.location) && die.reference(At.abstractOrigin) === variable,
    );
  }

  namesStartingWith(prefix: string, kind: NameKind): string[] {
    const { parts } = parseName(prefix);
    const names = new Set<string>();
    for (const [key, dies] of this.table(kind)) {
      if (!key.startsWith(parts.at(-1)!.replace(/<.*/, ''))) continue;
      for (const die of dies) names.add(qualifiedName(die) ?? '');
    }
    return [...names].filter((name) => name.startsWith(prefix)).sort();
  }

  private candidates(kind: NameKind, part: string): Die[] {
    return this.table(kind).get(bareName(part)) ?? [];
  }

  private prefixesFrom(from: Die): string[][] {
    const scopes = from.parent ? pathOf(from).map(({ name }) => name) : [];
    return [...scopes.map((_, i) => scopes.slice(0, scopes.length - i)), [], ...this.importsOf(from.unit)];
  }
}
