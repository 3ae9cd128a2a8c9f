// gcc, clang, the demangler and users each spell one C++ name in their own way. These functions make them comparable.

const OPERATOR =
  /(?<![\w$])operator(?![\w$])\s*(\(\)|\[\]|<=>|->\*?|<<=?|>>=?|[-+*/%^&|~!=<>,]=|&&|\|\||\+\+|--|[-+*/%^&|~!=<>,])?/y;
const INTEGER_WORDS = /\b(?:(?:unsigned|signed|long|short|int|char|__int128)\b\s*)+/g;
export const ANONYMOUS_NAMESPACE = '(anonymous namespace)';

export interface ParsedName {
  /** `a::b<c::d>::f` has three. */
  readonly parts: string[];
  /** What follows the last part, such as `(int) const`. */
  readonly signature: string | undefined;
  /** It starts with `::`. */
  readonly rooted: boolean;
}

/** Splits at each `::` outside brackets. A function that is a scope, as in `f(int)::x`, loses its parameters. */
export function parseName(text: string): ParsedName {
  const name = text.trim();
  const rooted = name.startsWith('::');
  const parts: string[] = [];
  let start = rooted ? 2 : 0;
  let signatureStart: number | undefined;
  let inConversion = false;
  for (let at = start, depth = 0; at < name.length; at++) {
    const character = name[at];
    OPERATOR.lastIndex = at;
    const operator = character === 'o' ? OPERATOR.exec(name) : null;
    if (operator) {
      inConversion ||= depth === 0 && !operator[1];
      at += operator[0].length - 1;
    } else if ('<([{'.includes(character)) {
      if (character === '(' && depth === 0 && at > start) signatureStart ??= at;
      depth++;
    } else if ('>)]}'.includes(character)) depth--;
    else if (depth === 0 && name.startsWith('::', at) && (!inConversion || signatureStart !== undefined)) {
      parts.push(name.slice(start, signatureStart ?? at).trim());
      start = ++at + 1;
      signatureStart = undefined;
      inConversion = false;
    }
  }
  parts.push(name.slice(start, signatureStart).trim());
  return { parts, signature: signatureStart === undefined ? undefined : name.slice(signatureStart), rooted };
}

/** One part of a name without its template arguments and ABI tags, canonically spelt. */
export function bareName(part: string): string {
  if (/^[\w$~]*$/.test(part)) return part;
  OPERATOR.lastIndex = 0;
  const from = OPERATOR.exec(part)?.[0].length ?? 1;
  const cut = part.slice(from).search(/<|\[abi:/);
  const bare = cut < 0 ? part : part.slice(0, from + cut);
  return /\s/.test(bare) ? canonical(bare) : bare;
}

/** One spelling for `pair<const long int, 3>` and `pair<long const, 3ul>`. It is for comparing, not for showing. */
export function canonical(name: string): string {
  const plain = name
    .replace(/\[abi:\w+]/g, '')
    .replace(/\b(\d+)[uUlL]+\b/g, '$1')
    .replace(INTEGER_WORDS, canonicalInteger);
  const output: string[] = [];
  // For each open bracket, where its current type starts; -1 once a qualifier would no longer apply to that start.
  const starts = [0];
  for (const token of plain.match(/[\w$]+|\S/g) ?? []) {
    const top = starts.length - 1;
    if ((token === 'const' || token === 'volatile') && starts[top] >= 0) {
      output.splice(starts[top] + Number(token === 'volatile' && output[starts[top]] === 'const'), 0, token);
      continue;
    }
    output.push(token);
    if ('*&('.includes(token)) starts[top] = -1;
    if (token === ',') starts[top] = output.length;
    else if (token === '<' || token === '(') starts.push(output.length);
    else if ((token === '>' || token === ')') && top > 0) starts.pop();
  }
  return output.join('');
}

function canonicalInteger(text: string): string {
  const words = text.trim().split(/\s+/);
  const width = words.filter((word) => !['unsigned', 'signed', 'int'].includes(word)).join(' ') || 'int';
  const sign = words.includes('unsigned') ? 'unsigned ' : width === 'char' && words.includes('signed') ? 'signed ' : '';
  return `${sign}${width} `;
}

/** Whether `wanted` names `actual`. If `loosely`, a part without template arguments names every instance. */
export function samePart(wanted: string, actual: string, loosely: boolean): boolean {
  if (wanted === actual) return true;
  if (bareName(wanted) !== bareName(actual)) return false;
  const spelling = canonical(wanted);
  return (loosely && spelling === bareName(wanted)) || spelling === canonical(actual);
}

/** Whether a demangled name has the parameters in `signature`. A `const` after them may be left out. */
export function hasSignature(demangled: string, signature: string): boolean {
  const spell = (text: string): string => canonical(text).replace(/^\(void\)/, '()');
  return spell(parseName(demangled).signature ?? '').startsWith(spell(signature));
}
