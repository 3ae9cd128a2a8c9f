import { ANONYMOUS_NAMESPACE, samePart } from '../cpp-names';
import { At, functionTags, structTags, Tag } from './constants';
import type { Die } from './die';

/** One part of an entry's qualified name. */
export interface Scope {
  readonly die: Die;
  /** Empty for an unnamed class or enum. */
  readonly name: string;
  /** What is inside can be named without it. */
  readonly transparent: boolean;
}

const MAX_SCOPES = 200;
const scopeTags = [...structTags, ...functionTags, Tag.namespace, Tag.enumerationType];

/** The namespaces, classes, enums and functions around an entry, outermost first, and then the entry itself. */
export function pathOf(die: Die): Scope[] {
  const path = [{ die, name: die.name ?? '', transparent: false }];
  const inC = die.unit.description().language === 'c';
  for (let outer = scopeAround(die); outer; outer = scopeAround(outer)) {
    const name = outer.name ?? (outer.tag === Tag.namespace ? ANONYMOUS_NAMESPACE : '');
    const transparent =
      name === '' ||
      name === ANONYMOUS_NAMESPACE ||
      outer.has(At.exportSymbols) ||
      (outer.tag === Tag.enumerationType && !outer.has(At.enumClass)) ||
      (inC && !functionTags.includes(outer.tag));
    if (path.unshift({ die: outer, name, transparent }) > MAX_SCOPES) die.fail('a scope is inside itself');
  }
  return path;
}

function scopeAround(die: Die): Die | undefined {
  let outer = die.declaration.parent;
  while (outer && !scopeTags.includes(outer.tag)) outer = outer.parent;
  return outer?.reference(At.signature) ?? outer;
}

/** As gdb shows it: the name of something local starts inside its function or unnamed class. */
export function qualifiedName(die: Die): string | undefined {
  if (die.name === undefined || die.unit.description().language === 'c') return die.name;
  const path = pathOf(die);
  const local = path.slice(0, -1).findLastIndex((scope) => scope.name === '' || functionTags.includes(scope.die.tag));
  return path
    .slice(local + 1)
    .map(({ name }) => name)
    .join('::');
}

/** The nearest function or inlined copy that an entry is written in. */
export function enclosingFunction(die: Die): Die | undefined {
  let outer = die.parent;
  while (outer && !functionTags.includes(outer.tag)) outer = outer.parent;
  return outer;
}

/** Whether `parts` name the end of `path`; and, if `whole`, all of it. `loosely` is as for `samePart`. */
export function pathMatches(
  path: readonly Scope[],
  parts: readonly string[],
  whole: boolean,
  loosely = false,
): boolean {
  let remaining = parts.length;
  for (const { name, transparent } of path.toReversed()) {
    if (remaining === 0 && !whole) break;
    if (remaining > 0 && samePart(parts[remaining - 1], name, loosely)) remaining--;
    else if (!transparent) return false;
  }
  return remaining === 0;
}

/** The entries with a `wanted` tag below `die`, looking only `through` those tags. */
export function descendants(die: Die, wanted: readonly number[], through: readonly number[]): Die[] {
  return die.children.flatMap((child) =>
    wanted.includes(child.tag) ? [child] : through.includes(child.tag) ? descendants(child, wanted, through) : [],
  );
}
