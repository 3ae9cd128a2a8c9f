/** Reads one operand. Intel syntax is read only as far as following a switch routine needs. */
import { constantOf, type Sum } from './expressions';
import { type Register, registerNamed } from './registers';
import { closingOf, type Span, spanOf, split, type Token } from './tokens';

export type Flaw =
  | 'empty'
  | 'unknown register'
  | 'missing percent'
  | 'missing comma'
  | 'parentheses'
  | 'brackets'
  | 'scale'
  | 'malformed';

export interface Address {
  segment?: string;
  displacement: Sum;
  base?: Register;
  index?: Register;
  scale: number;
}

type Shape =
  | { kind: 'register'; register: Register }
  | { kind: 'immediate'; value: Sum }
  | ({ kind: 'memory' } & Address)
  | { kind: 'rounding' }
  | { kind: 'flawed'; flaw: Flaw; culprit: Token[] };

export type Operand = Shape & Span & { tokens: Token[]; hasStar: boolean };

type Evaluate = (tokens: readonly Token[]) => Sum | undefined;

const flawed = (flaw: Flaw, culprit: Token[]): Shape => ({ kind: 'flawed', flaw, culprit });

/** `tokens` start with `%`. */
function readRegister(tokens: Token[]): Shape {
  const register = registerNamed(tokens[1]?.text ?? '');
  if (!register) return flawed('unknown register', tokens.slice(0, 2));
  const rest = tokens.slice(register.kind === 'float' && tokens[2]?.text === '(' ? 5 : 2);
  if (rest.length === 0) return { kind: 'register', register };
  return rest[0].followsSpace && !/^[-+*:)]/.test(rest[0].text)
    ? flawed('missing comma', rest)
    : flawed('malformed', tokens);
}

/** Where the `(base, index, scale)` at the end starts, or -1. */
function startOfRegisters(tokens: Token[]): number {
  return tokens.findLastIndex(
    ({ text }, at) =>
      text === '(' && /^[%,]$/.test(tokens[at + 1]?.text) && closingOf(tokens, at) === tokens.length - 1,
  );
}

function readMemory(tokens: Token[], evaluate: Evaluate, segment?: string): Shape {
  const open = startOfRegisters(tokens);
  const front = open < 0 ? tokens : tokens.slice(0, open);
  const displacement = front.length === 0 && open === 0 ? { constant: 0n } : evaluate(front);
  if (!displacement) return flawOf(tokens);
  const address: Address = { segment, displacement, scale: 1 };
  const parts = open < 0 ? [] : split(tokens.slice(open + 1, -1), ',');
  for (const [position, part] of parts.entries()) {
    if (part.length === 0) continue;
    if (part[0].text === '%' && position < 2) {
      const shape = readRegister(part);
      if (shape.kind !== 'register') return shape;
      address[position === 0 ? 'base' : 'index'] = shape.register;
    } else if (part.length === 1 && registerNamed(part[0].text)) {
      return flawed('missing percent', part);
    } else {
      const scale = position === parts.length - 1 && position < 3 ? evaluate(part) : undefined;
      if (!scale) return flawed('malformed', tokens);
      address.scale = Number(constantOf(scale) ?? 1);
      if (![1, 2, 4, 8].includes(address.scale)) return flawed('scale', part);
    }
  }
  return { kind: 'memory', ...address };
}

/** Names the likeliest cause for tokens that make no operand. */
function flawOf(tokens: Token[]): Shape {
  const count = (text: string): number => tokens.filter((token) => token.text === text).length;
  if (count('[') > 0) return flawed('brackets', tokens);
  if (count('(') !== count(')')) return flawed('parentheses', tokens);
  const bare = tokens.find(({ text }, at) => registerNamed(text) && tokens[at - 1]?.text !== '%');
  if (bare) return flawed('missing percent', [bare]);
  const gap = tokens.findIndex(
    ({ text, followsSpace }, at) =>
      at > 0 && followsSpace && /^[%$\w]/.test(text) && /[\w)]$/.test(tokens[at - 1].text),
  );
  return gap > 0 ? flawed('missing comma', tokens.slice(gap)) : flawed('malformed', tokens);
}

function readAtt(tokens: Token[], evaluate: Evaluate): Shape {
  if (tokens.length === 0) return flawed('empty', tokens);
  if (tokens[0].text === '[') return flawed('brackets', tokens);
  if (tokens[0].text === '$') {
    const value = evaluate(tokens.slice(1));
    return value ? { kind: 'immediate', value } : flawOf(tokens);
  }
  if (tokens[0].text !== '%') return readMemory(tokens, evaluate);
  const segment = registerNamed(tokens[1]?.text ?? '');
  if (segment?.kind !== 'segment' || tokens[2]?.text !== ':') return readRegister(tokens);
  return readMemory(tokens.slice(tokens[3]?.text === '*' ? 4 : 3), evaluate, segment.name);
}

/** @param near Where to point if the operand is empty. */
export function readAttOperand(all: Token[], near: Span, evaluate: Evaluate): Operand {
  const hasStar = all[0]?.text === '*';
  const decoration = all.findIndex(({ text }) => text === '{'); // an AVX-512 mask, broadcast or rounding
  const tokens = all.slice(hasStar ? 1 : 0, decoration < 0 ? undefined : decoration);
  const shape: Shape = decoration === 0 ? { kind: 'rounding' } : readAtt(tokens, evaluate);
  return { ...shape, ...spanOf(all.length > 0 ? all : [near]), tokens: all, hasStar };
}

function readIntel(all: Token[], isBranch: boolean, evaluate: Evaluate): Shape {
  const tokens = all.filter(({ text }) => !/^(%|ptr|offset|byte|([dqt]|[xyz]mm)?word)$/i.test(text));
  const register = tokens.length === 1 ? registerNamed(tokens[0].text) : undefined;
  if (register) return { kind: 'register', register };
  const segment = tokens[1]?.text === ':' ? tokens.splice(0, 2)[0].text : undefined;
  const isMemory = isBranch || segment !== undefined || tokens.some(({ text }) => text === '[');
  const address: Omit<Address, 'displacement'> = { segment, scale: 1 };
  const terms = tokens.flatMap((token, at): Token[] => {
    const register = registerNamed(token.text);
    if (token.text === '[') return [{ ...token, text: '+' }];
    if (!register) return token.text === ']' ? [] : [token];
    const factor = [1, -1].find((side) => tokens[at + side]?.text === '*');
    if (factor) address.scale = Number(tokens[at + 2 * factor]?.text) || 1;
    address[factor || address.base ? 'index' : 'base'] = register;
    return [{ ...token, kind: 'number', text: '0' }];
  });
  const value = evaluate(terms);
  if (!value) return flawed('malformed', all);
  return isMemory ? { kind: 'memory', ...address, displacement: value } : { kind: 'immediate', value };
}

export function readIntelOperand(tokens: Token[], near: Span, isBranch: boolean, evaluate: Evaluate): Operand {
  const shape = readIntel(tokens, isBranch, evaluate);
  const hasStar = isBranch && (shape.kind === 'register' || tokens.some(({ text }) => text === '['));
  return { ...shape, ...spanOf(tokens.length > 0 ? tokens : [near]), tokens, hasStar };
}
