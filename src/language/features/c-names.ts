/** Finds a name in C or C++ text, and tells its declarations from its uses. It knows scopes only by their braces. */
import type { Span } from '../syntax/tokens';

export interface CName extends Span {
  role: 'definition' | 'declaration' | 'use';
}

const tokenPattern =
  /\/\/.*|\/\*[^]*?(?:\*\/|$)|R"(\w*)\([^]*?\)\1"|"(?:[^"\\\n]|\\[^])*"|'(?:[^'\\\n]|\\.)*'|^[ \t]*#(?:\\\r?\n|.)*|\w+|->|\S/gm;
const asmKeyword = /^(asm|__asm|__asm__)$/;

function roleOf(statement: string[], after: string[], isAtFileScope: boolean): CName['role'] {
  const isExtern = statement.includes('extern');
  const isInExpression = statement.includes('=') || statement.lastIndexOf('(') > statement.lastIndexOf(')');
  if (isInExpression || statement.length === 0 || !(isAtFileScope || isExtern)) return 'use';
  if (after[0] !== '(') return isExtern ? 'declaration' : 'definition';
  return after.find((text) => text === '{' || text === ';') === '{' ? 'definition' : 'declaration';
}

/** The name in `asm("name")` counts, as a declaration. A member of that name does not. */
export function findInC(text: string, name: string): CName[] {
  const tokens = [...text.matchAll(tokenPattern)].filter(([token]) => !/^\/[/*]/.test(token));
  const found: CName[] = [];
  const add = (start: number, role: CName['role']): number => found.push({ start, end: start + name.length, role });
  /** For each open brace, whether names inside it are still at file scope. */
  const braces: boolean[] = [];
  let statement: string[] = [];
  for (const [position, { 0: token, index }] of tokens.entries()) {
    if (/^\s*#/.test(token)) {
      const words = /^\s*#\s*define/.test(token) ? [...token.matchAll(/"[^"]*"|\/\/.*|\w+/g)] : [];
      for (const word of words) if (word[0] === name) add(index + word.index, 'use');
      continue;
    }
    if (token === name && !/^(\.|->)$/.test(statement.at(-1) ?? '')) {
      const after = tokens.slice(position + 1, position + 200).map(([next]) => next);
      add(index, roleOf(statement, after, braces.every(Boolean)));
    }
    if (token === `"${name}"` && asmKeyword.test(statement.at(-2) ?? '')) add(index + 1, 'declaration');
    if (token === '{') braces.push(statement.includes('namespace') || /^"C(\+\+)?"$/.test(statement.at(-1) ?? ''));
    if (token === '}') braces.pop();
    if (/^[{};]$/.test(token)) statement = [];
    else statement.push(token);
  }
  return found;
}

export function wordAt(text: string, offset: number): string {
  const before = /\w*$/.exec(text.slice(Math.max(0, offset - 256), offset))![0];
  return before + /^\w*/.exec(text.slice(offset, offset + 256))![0];
}

/** The symbol behind a C name: `void swap(void) asm("other")` gives it another. */
export function symbolOf(text: string, name: string): string {
  const label = new RegExp(`\\b${name}\\s*\\([^;{}]{0,500}\\)\\s*(?:asm|__asm|__asm__)\\s*\\(\\s*"([\\w.$]+)"`);
  return label.exec(text)?.[1] ?? name;
}

/** The function's own name in a mangled C++ symbol, such as `run` in `_ZN4pool3runEv`. */
export function unmangled(symbol: string): string {
  const prefix = /^_Z(NK?|L)?/.exec(symbol);
  let name = symbol;
  for (let rest = symbol.slice(prefix?.[0].length); prefix && /^\d/.test(rest);) {
    const digits = /^\d+/.exec(rest)![0];
    name = rest.slice(digits.length, digits.length + Number(digits));
    rest = prefix[1]?.startsWith('N') ? rest.slice(digits.length + name.length) : '';
  }
  return name;
}
