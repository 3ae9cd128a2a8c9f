import type { Token } from './tokens';

/** `symbol + constant`. What is not of that form has its own text as the symbol. */
export interface Sum {
  symbol?: string;
  constant: bigint;
}

export type Dialect = 'assembler' | 'preprocessor';

/** Loosest first. The assembler binds `|` tighter than `+`, and C does not. */
const levels: Record<Dialect, string[][]> = {
  assembler: ['||', '&&', '== != <> < <= > >=', '+ -', '| & ^ !', '* / % << >>'].map((level) => level.split(' ')),
  preprocessor: ['||', '&&', '|', '^', '&', '== !=', '< <= > >=', '<< >>', '+ -', '* / %'].map((level) =>
    level.split(' '),
  ),
};

const operations: Record<string, (a: bigint, b: bigint) => bigint | boolean | undefined> = {
  '||': (a, b) => (a !== 0n || b !== 0n ? 1n : 0n),
  '&&': (a, b) => (a !== 0n && b !== 0n ? 1n : 0n),
  '==': (a, b) => a === b,
  '!=': (a, b) => a !== b,
  '<>': (a, b) => a !== b,
  '<': (a, b) => a < b,
  '<=': (a, b) => a <= b,
  '>': (a, b) => a > b,
  '>=': (a, b) => a >= b,
  '+': (a, b) => a + b,
  '-': (a, b) => a - b,
  '|': (a, b) => a | b,
  '&': (a, b) => a & b,
  '^': (a, b) => a ^ b,
  '!': (a, b) => a | ~b,
  '*': (a, b) => a * b,
  '/': (a, b) => (b === 0n ? undefined : a / b),
  '%': (a, b) => (b === 0n ? undefined : a % b),
  '<<': (a, b) => a << (b & 63n),
  '>>': (a, b) => BigInt.asUintN(64, a) >> (b & 63n),
};

const maxTokens = 1000;

export function isNumericReference(text: string): boolean {
  return /^\d+[fb]$/.test(text);
}

function numberOf(text: string): bigint | undefined {
  const digits = /^(0x[\da-f]+|0b[01]+|0[0-7]*|[1-9]\d*)u?l{0,2}$/i.exec(text)?.[1];
  return digits === undefined ? undefined : BigInt.asIntN(64, BigInt(digits.replace(/^0(?=\d)/, '0o')));
}

class Parser {
  position = 0;
  isMalformed = false;

  constructor(
    private readonly tokens: readonly Token[],
    private readonly dialect: Dialect,
    private readonly valueOf: (name: string) => Sum | undefined,
  ) {}

  binary(level = 0): Sum {
    const operators = levels[this.dialect][level];
    if (!operators) return this.term();
    let left = this.binary(level + 1);
    while (operators.includes(this.tokens[this.position]?.text)) {
      const operator = this.tokens[this.position++].text;
      left = this.apply(operator, left, this.binary(level + 1));
    }
    return left;
  }

  private apply(operator: string, left: Sum, right: Sum): Sum {
    const result = operations[operator](left.constant, right.constant);
    const isLinear = right.symbol ? operator === '+' && !left.symbol : !left.symbol || '+-'.includes(operator);
    if (!isLinear || result === undefined) {
      const show = ({ symbol = '', constant }: Sum): string => `${symbol}+${constant}`;
      return { symbol: `(${show(left)})${operator}(${show(right)})`, constant: 0n };
    }
    const truth = this.dialect === 'assembler' ? -1n : 1n;
    const constant = typeof result === 'bigint' ? BigInt.asIntN(64, result) : result ? truth : 0n;
    return { symbol: left.symbol ?? right.symbol, constant };
  }

  private term(): Sum {
    const token = this.tokens[this.position];
    // The assembler only warns of a missing last term, and takes it as zero.
    if (!token) return { constant: 0n };
    this.position++;
    const { kind, text } = token;
    if (text === '+') return this.term();
    if (text === '-') return this.apply('-', { constant: 0n }, this.term());
    if (text === '~') return this.apply('^', { constant: -1n }, this.term());
    if (text === '!') return this.apply('&', this.apply('==', { constant: 0n }, this.term()), { constant: 1n });
    if (text === '(' || text === '[') {
      const inner = this.binary();
      if (this.tokens[this.position++]?.text !== (text === '(' ? ')' : ']')) this.isMalformed = true;
      return inner;
    }
    if (kind === 'character') return { constant: BigInt(text.charCodeAt(1)) };
    const constant = kind === 'number' ? numberOf(text) : undefined;
    if (constant !== undefined) return { constant };
    if (text === '$' && this.tokens[this.position]) return { symbol: `$${this.term().symbol}`, constant: 0n };
    if (kind === 'punctuation' || (kind === 'number' && !isNumericReference(text))) this.isMalformed = true;
    if (this.tokens[this.position]?.text !== '@') return this.valueOf(text) ?? { symbol: text, constant: 0n };
    const relocation = this.tokens[this.position + 1]?.text ?? '';
    this.position += 2;
    return { symbol: /^plt$/i.test(relocation) ? text : `${text}@${relocation}`, constant: 0n };
  }
}

/** Gives undefined for what is not an expression. */
export function evaluate(
  tokens: readonly Token[],
  dialect: Dialect,
  valueOf: (name: string) => Sum | undefined,
): Sum | undefined {
  if (tokens.length > maxTokens) return { symbol: `(${tokens[0].start})`, constant: 0n };
  const parser = new Parser(tokens, dialect, valueOf);
  const sum = parser.binary();
  return tokens.length === 0 || parser.isMalformed || parser.position < tokens.length ? undefined : sum;
}

export function constantOf(sum: Sum | undefined): bigint | undefined {
  return sum?.symbol === undefined ? sum?.constant : undefined;
}
