import { EvaluationError } from '../values/errors';

export interface Token {
  /** `quoted` is in single quotes: a character, or a name such as `'file.c'`. `dollar` is `$rsp`, `$1` or `$x`. */
  readonly kind: 'number' | 'name' | 'dollar' | 'string' | 'quoted' | 'punctuation' | 'end';
  readonly text: string;
  /** Where it starts in the expression. */
  readonly start: number;
}

const TOKEN = new RegExp(
  [
    /(?<number>0[xX](?:[pP][-+]|[\w.])*|\.?\d(?:[eE][-+]|'\d|[\w.])*)/,
    /(?<string>(?:u8|[LuU])?"(?:\\.|[^"\\])*")/,
    /(?<quoted>[LuU]?'(?:\\.|[^'\\])*')/,
    /(?<name>(?:\(anonymous namespace\))|[A-Za-z_\u0080-\uffff][\w$\u0080-\uffff]*)/,
    /(?<dollar>\$\$?\w*)/,
    /(?<punctuation><<=|>>=|->\*|\.\.\.|->|\.\*|::|\+\+|--|<<|>>|&&|\|\||[-+*/%&|^<>=!]=|[-+*/%&|^~!<>=?:,.()[\]{}@])/,
  ]
    .map((part) => part.source)
    .join('|'),
  'y',
);

/** The last token is always `end`. */
export function tokenize(text: string): Token[] {
  const tokens: Token[] = [];
  for (let start = 0; ; start += tokens.at(-1)!.text.length) {
    while (/\s/.test(text.charAt(start))) start++;
    if (start === text.length) return [...tokens, { kind: 'end', text: '', start }];
    TOKEN.lastIndex = start;
    const match = TOKEN.exec(text);
    if (!match) throw new EvaluationError(badCharacter(text[start]));
    const kind = Object.keys(match.groups!).find((name) => match.groups![name] !== undefined) as Token['kind'];
    tokens.push({ kind, text: match[0], start });
  }
}

function badCharacter(character: string): string {
  if (character === '"') return 'Unterminated string in expression.';
  return character === "'" ? 'Unmatched single quote.' : `Invalid character '${character}' in expression.`;
}

/** A cursor over the tokens of one expression. */
export class Tokens {
  position = 0;
  private readonly all: Token[];

  constructor(readonly source: string) {
    this.all = tokenize(source);
  }

  peek(ahead = 0): Token {
    return this.all[Math.min(this.position + ahead, this.all.length - 1)];
  }

  next(): Token {
    const token = this.peek();
    this.position++;
    return token;
  }

  accept(text: string): boolean {
    if (this.peek().text !== text) return false;
    this.position++;
    return true;
  }

  expect(text: string): void {
    if (!this.accept(text)) throw this.syntaxError();
  }

  /** The text from the token at `position` up to here. */
  since(position: number): string {
    return this.source.slice(this.all[position].start, this.peek().start).trim();
  }

  syntaxError(): EvaluationError {
    return new EvaluationError(`A syntax error in expression, near \`${this.source.slice(this.peek().start)}'.`);
  }
}
