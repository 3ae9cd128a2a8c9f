/** Cuts any text into lines of tokens, without comments. It never fails. */

/** Offsets into the document, in UTF-16 units. */
export interface Span {
  start: number;
  end: number;
}

export interface Token extends Span {
  kind: 'name' | 'number' | 'string' | 'character' | 'punctuation';
  /** For a look-alike, the ASCII that was meant. */
  text: string;
  followsSpace: boolean;
  /** The character as typed, where it only looks like `text`. */
  lookAlike?: string;
  /** It came from a macro or a header, and its span is that of the use. */
  isExpanded?: boolean;
  /** It may not reach the assembler in this form, so no error may be based on it. */
  isUncertain?: boolean;
}

export type Line = Token[];

const directiveStart = /#[ \t]*(define|undef|include|include_next|if|ifdef|ifndef|elif|elifn?def|else|endif|error)\b/y;
const fullWidth = '\\u3000-\\u3011\\uff01-\\uff5e\\uffe5';
const typographic = '\\u00a0\\u2013\\u2014\\u2018\\u2019\\u201c\\u201d\\u2212';
const lookAlikePattern = new RegExp(`[${fullWidth}${typographic}]`);
const nameCharacter = `(?![${fullWidth}${typographic}])[\\w.$\\u0080-\\uffff]`;
const patterns: [Token['kind'], RegExp][] = [
  ['number', /\d[\w.]*/y],
  ['name', new RegExp(`(?!\\$)(?:${nameCharacter})+`, 'y')],
  ['string', /"(?:[^"\\\r\n]|\\\r\n|\\[^])*"?/y],
  ['character', /'(?:\\.|[^\r\n])'?/y],
  ['punctuation', /##|<<|>>|[<>=!]=|<>|&&|\|\||[^]/y],
];
const space = /[ \t\f\v]+|\\[ \t]*\r?\n|\/\*[^]*?(?:\*\/|$)/y;
const restOfLine = /[^\r\n]*/y;
/** The C preprocessor does not know `#` comments, so it joins lines and opens block comments within them. */
const restOfPreprocessedLine = /(?:\\\r?\n|\/\/[^\r\n]*|"[^"\r\n]*"|\/\*[^]*?\*\/|[^\r\n])*/y;

const meanings: Record<string, string> = {
  ...{ '\u3000': ' ', '\u00a0': ' ', '、': ',', '。': '.', '￥': '$', '【': '(', '】': ')', '《': '<', '》': '>' },
  ...{ '‘': "'", '’': "'", '“': '"', '”': '"', '–': '-', '—': '-', '−': '-' },
};

function asciiFor(character: string): string {
  const code = character.charCodeAt(0);
  return meanings[character] ?? (code > 0xff00 ? String.fromCharCode(code - 0xfee0) : character);
}

function matchAt(pattern: RegExp, text: string, offset: number): string {
  pattern.lastIndex = offset;
  return pattern.exec(text)?.[0] ?? '';
}

function tokenAt(text: string, start: number, followsSpace: boolean): Token {
  const first = text[start];
  if (first > '\x7f' && lookAlikePattern.test(first)) {
    return { kind: 'punctuation', text: asciiFor(first), start, end: start + 1, followsSpace, lookAlike: first };
  }
  for (let index = 0; ; index++) {
    const [kind, pattern] = patterns[index];
    const found = matchAt(pattern, text, start);
    if (found) return { kind, text: found, start, end: start + found.length, followsSpace };
  }
}

/** A directive of the C preprocessor is a line that starts with the token `#`. No other line keeps that token. */
export function tokenize(text: string, isPreprocessed = true): Line[] {
  const lines: Line[] = [];
  let line: Line = [];
  let followsSpace = true;
  for (let offset = text.startsWith('\ufeff') ? 1 : 0; offset < text.length;) {
    const character = text[offset];
    const blank = matchAt(space, text, offset);
    if (blank || character === '\n' || character === '\r') {
      if (!blank && line.length > 0) {
        lines.push(line);
        line = [];
      }
      offset += blank.length || 1;
      followsSpace = true;
    } else if (character === '/' && (line.length === 0 || text[offset + 1] === '/')) {
      offset += matchAt(restOfLine, text, offset).length;
    } else if (character === '#' && !(line.length ? isDirective(line) : matchAt(directiveStart, text, offset))) {
      offset += matchAt(isPreprocessed ? restOfPreprocessedLine : restOfLine, text, offset).length;
    } else {
      const token = tokenAt(text, offset, followsSpace);
      line.push(token);
      offset = token.end;
      followsSpace = false;
      // What follows was meant as a comment or a string, where full-width punctuation is right.
      if (token.lookAlike === '＃') offset += matchAt(restOfLine, text, offset).length;
      if (token.lookAlike === '“') offset += matchAt(/[^”"\r\n]*/y, text, offset).length;
    }
  }
  return line.length > 0 ? [...lines, line] : lines;
}

export function isDirective(line: Line): boolean {
  return line[0].text === '#' && !line[0].lookAlike;
}

export function spanOf(tokens: readonly Span[]): Span {
  const [first, last] = [tokens[0], tokens.at(-1)!];
  return { start: Math.min(first.start, last.start), end: Math.max(first.end, last.end) };
}

export function textOf(tokens: readonly Token[]): string {
  return tokens.map(({ text, followsSpace }, index) => (followsSpace && index > 0 ? ` ${text}` : text)).join('');
}

/** The tokens as they stand at a macro's use. */
export function movedTo(use: Token, tokens: readonly Token[]): Token[] {
  const { start, end } = use;
  return tokens.map((token) => ({
    ...token,
    start,
    end,
    isExpanded: true,
    isUncertain: use.isUncertain || token.isUncertain,
  }));
}

/** Cuts at each `separator`. A comma inside parentheses or braces does not count. */
export function split(tokens: readonly Token[], separator: ',' | ';'): Token[][] {
  const parts: Token[][] = [[]];
  let depth = 0;
  for (const token of tokens) {
    if (token.text === '(' || token.text === '{') depth++;
    if (token.text === ')' || token.text === '}') depth--;
    if (token.text === separator && (separator === ';' || depth <= 0)) parts.push([]);
    else parts.at(-1)!.push(token);
  }
  return parts;
}

/** The index of the parenthesis that closes the one at `open`, or -1. */
export function closingOf(tokens: readonly Token[], open: number): number {
  for (let index = open, depth = 0; index < tokens.length; index++) {
    if (tokens[index].text === '(') depth++;
    if (tokens[index].text === ')' && --depth === 0) return index;
  }
  return -1;
}
