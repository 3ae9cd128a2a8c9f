/** A piece of one line. */
export interface Span {
  readonly text: string;
  readonly start: number;
}

const REGISTER = /%[a-z][a-z\d]*/gi;
const DISPLACEMENT = String.raw`[-+]?[\w.]+(?:[-+*][\w.]+)*`;
const BASE_AND_INDEX = String.raw`\(\s*(?:%\w+\s*)?(?:,\s*%\w+\s*(?:,\s*[1248]\s*)?)?\)`;
const MEMORY_OPERAND = new RegExp(`(?:%[fg]s:)?(?:${DISPLACEMENT})?${BASE_AND_INDEX}|%[fg]s:${DISPLACEMENT}`, 'g');
const SYMBOL = /(?<![\w.%])[a-z_][\w]*/gi;
const COMMENT_OR_LITERAL = /\/\/.*|\/\*[^]*?(?:\*\/|$)|"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])+'/g;
/** Not a member, a qualified name or a call. */
const VARIABLE = /(?<![\w.]|->|::)[A-Za-z_]\w*(?!\w|\s*(?:\(|::))/g;
const STATEMENT_BLOCK = /^\s*(?:(?:if|else|for|while|do|switch|try|catch|case|default)\b|$)/;

function spans(line: string, pattern: RegExp): Span[] {
  return [...line.matchAll(pattern)].map(({ 0: text, index: start }) => ({ text, start }));
}

function withoutComment(line: string): string {
  return line.replace(/(#|\/\/|\/\*).*/, '');
}

/**
 * What a hover at `column` of AT&T assembly should evaluate. In `64(%rdi)`, that is the register when the pointer is
 * on it, and the word in memory when it is on the rest.
 */
export function operandAt(line: string, column: number): Span | undefined {
  const code = withoutComment(line);
  const registers = spans(code, REGISTER).filter(({ text, start }) => code[start + text.length] !== ':');
  const candidates = [...registers, ...spans(code, MEMORY_OPERAND), ...spans(code, SYMBOL)];
  return candidates.find(({ text, start }) => start <= column && column < start + text.length);
}

/** Each once. */
export function registersIn(line: string): string[] {
  const names = spans(withoutComment(line), REGISTER).map(({ text }) => text);
  return [...new Set(names)].filter((name) => !/^%(rip|[fg]s)$/.test(name));
}

/** The line of the heading of the innermost function or lambda that is open at the end of `code`. */
function functionStart(code: string): number {
  const open: { heading: string; line: number }[] = [];
  let line = 0;
  let heading = '';
  let headingLine = 0;
  let depth = 0;
  for (const character of code) {
    if (character === '\n') line++;
    if (character === '(' || character === ')') depth += character === '(' ? 1 : -1;
    if (character === '{') open.push({ heading, line: headingLine });
    if (character === '}') open.pop();
    if (character === '{' || character === '}' || (character === ';' && depth <= 0)) [heading, depth] = ['', 0];
    else if (heading !== '' || /\S/.test(character)) heading += character;
    if (heading.length === 1) headingLine = line;
  }
  const isFunction = ({ heading: text }: { heading: string }): boolean =>
    /[)\]]/.test(text) && !STATEMENT_BLOCK.test(text);
  return open.findLast(isFunction)?.line ?? line;
}

/** The names that may be variables, on each line from the start of the function to `stoppedLine`. Lines count from 0. */
export function namesUpTo(source: string, stoppedLine: number): { line: number; names: string[] }[] {
  const blanked = source.replace(COMMENT_OR_LITERAL, (text) => text.replace(/[^\n]/g, ' '));
  const lines = blanked.split('\n', stoppedLine + 1).map((line) => line.replace(/^\s*#.*/, ''));
  const first = functionStart([...lines.slice(0, -1), ''].join('\n'));
  return lines.slice(first).map((text, index) => ({ line: first + index, names: [...new Set(text.match(VARIABLE))] }));
}
