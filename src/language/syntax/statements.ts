/** What the assembler makes of preprocessed lines: labels, directives and instructions, with its macros expanded. */
import { asUncertain, Conditions } from './conditions';
import { constantOf, evaluate, type Sum } from './expressions';
import { argumentsOf, type AssemblerMacro, bind, instantiate, parametersOf } from './macros';
import { type Operand, readAttOperand, readIntelOperand } from './operands';
import type { ReadInclude } from './preprocessor';
import { type Line, movedTo, split, textOf, type Token, tokenize } from './tokens';

interface Written {
  /** The label, the directive or the mnemonic. */
  head: Token;
  /** All but a label's are in lower case. */
  name: string;
  /** What follows `head`. */
  rest: Token[];
  isUncertain: boolean;
}

export interface Instruction extends Written {
  kind: 'instruction';
  /** In AT&T order, whatever the syntax. */
  operands: Operand[];
  syntax: 'att' | 'intel' | 'noprefix';
  is64Bit: boolean;
  followsSemicolon: boolean;
}

export type Statement = Instruction | (Written & { kind: 'label' | 'directive' });

export const prefixPattern =
  /^(lock|rep(n?[ez])?|notrack|bnd|xacquire|xrelease|(data|addr)(16|32)|rex(64)?(\.?[wrxbyz]+)?|[c-gs]s|h?nt|ht|f?wait|a?d?word)$/i;
export const assignmentPattern = /^\.(set|equ|equiv|eqv)$/;
const repeatPattern = /^\.(rept?|ire?pc?)$/i;
const maxExpandedStatements = 50_000;
const maxDepth = 100;
/** More passes of a `.rept` show no new error. */
const maxRepeats = 64;

const comparisons: Record<string, (value: bigint) => boolean> = {
  ...{ if: (value) => value !== 0n, ifne: (value) => value !== 0n, ifeq: (value) => value === 0n },
  ...{ ifgt: (value) => value > 0n, ifge: (value) => value >= 0n, iflt: (value) => value < 0n },
  ...{ ifle: (value) => value <= 0n, elseif: (value) => value !== 0n },
};

/** How many tokens at the start are labels and their colons. */
export function lengthOfLabels(tokens: readonly Token[]): number {
  let length = 0;
  while (tokens[length + 1]?.text === ':' && tokens[length].kind !== 'punctuation') length += 2;
  return length;
}

export function isBranch(mnemonic: string): boolean {
  return /^(j|call|loop|xbegin)/.test(mnemonic);
}

export class Assembler {
  readonly statements: Statement[] = [];
  readonly constants = new Map<string, Sum>();
  /** Blocks that never end, and ends with no block. */
  readonly unpaired: Token[] = [];
  /** Some text was not read, so any name may be a macro or a label. */
  hasUnknownMacros = false;
  private readonly macros = new Map<string, AssemblerMacro>();
  private readonly registerAliases = new Map<string, Token[]>();
  private readonly defined = new Set<string>();
  private readonly afterSemicolon = new Set<Token>();
  private syntax: Instruction['syntax'] = 'att';
  private is64Bit = true;
  private isUncertain = false;
  private hasEnded = false;
  private expandedStatements = 0;
  private macroUses = 0;

  constructor(private readonly readInclude: ReadInclude) {}

  run(lines: readonly Line[], depth = 0): void {
    const statements = lines.flatMap((line) => {
      const parts = split(line, ';');
      for (const [first] of parts.slice(1)) this.afterSemicolon.add(first);
      return parts.filter((tokens) => tokens.length > 0);
    });
    this.read(statements, depth);
  }

  private readonly evaluate = (tokens: readonly Token[]): Sum | undefined =>
    evaluate(tokens, 'assembler', (name) => this.constants.get(name));

  private read(statements: readonly Token[][], depth: number, isInUncertainBlock = false): void {
    const conditions = new Conditions();
    for (let index = 0; index < statements.length && !this.hasEnded; index++) {
      const isUncertain = this.isUncertain || isInUncertainBlock || conditions.isUncertain;
      const tokens = isUncertain ? asUncertain(statements[index]) : statements[index];
      const start = lengthOfLabels(tokens);
      if (conditions.isActive) for (let at = 0; at < start; at += 2) this.add('label', tokens[at], []);
      const [head, ...rest] = tokens.slice(start);
      if (!head || this.condition(head, rest, conditions) || !conditions.isActive) continue;
      const name = head.text.toLowerCase();
      if (name === '.exitm') return;
      if (name !== '.macro' && !repeatPattern.test(name)) {
        this.statement(head, rest, depth);
        continue;
      }
      const end = this.endOfBlock(statements, index, head);
      const body = statements.slice(index + 1, end);
      index = end;
      if (name !== '.macro') this.repeat(head, rest, body, depth);
      else if (rest[0]) {
        const parameters = parametersOf(rest.slice(rest[1]?.text === ',' ? 2 : 1));
        this.macros.set(rest[0].text.toLowerCase(), { parameters, body });
      }
    }
    if (!this.hasEnded) for (const { opening } of conditions.levels) this.unpaired.push(opening);
  }

  private endOfBlock(statements: readonly Token[][], start: number, head: Token): number {
    const [opening, closing] = repeatPattern.test(head.text)
      ? [repeatPattern, /^\.endr$/i]
      : [/^\.macro$/i, /^\.endm$/i];
    for (let index = start, depth = 0; index < statements.length; index++) {
      const word = statements[index][lengthOfLabels(statements[index])]?.text ?? '';
      if (opening.test(word)) depth++;
      if (closing.test(word) && --depth === 0) return index;
    }
    this.unpaired.push(head);
    this.hasUnknownMacros = true;
    return statements.length;
  }

  private condition(head: Token, rest: Token[], conditions: Conditions): boolean {
    const name = /^\.(if(?:n?(?:otdef|def|b|c)|eqs?|nes?|[gl][et])?|else(?:if|c)?|end(?:if|c))$/i.exec(head.text)?.[1];
    if (!name) return false;
    const test = (): boolean | undefined => this.test(name.toLowerCase(), rest);
    if (/^if/i.test(name)) conditions.open(head, test);
    else if (!(/^el/i.test(name) ? conditions.otherwise(test) : conditions.close())) this.unpaired.push(head);
    return true;
  }

  private test(name: string, tokens: Token[]): boolean | undefined {
    if (name in comparisons) {
      const value = constantOf(this.evaluate(tokens));
      return value === undefined ? undefined : comparisons[name](value);
    }
    if (name.startsWith('else')) return true;
    const isNegated = name.startsWith('ifn');
    if (name.endsWith('def')) return this.defined.has(tokens[0]?.text) !== isNegated;
    if (name.endsWith('b')) return (tokens.length === 0) !== isNegated;
    const [left, right] = split(tokens, ',').map(textOf);
    return (left === right) !== isNegated;
  }

  private repeat(head: Token, rest: Token[], body: Token[][], depth: number): void {
    if (/^\.rep/i.test(head.text)) {
      const count = Number(constantOf(this.evaluate(rest)) ?? NaN);
      const passes = Number.isNaN(count) ? 1 : Math.min(count, maxRepeats);
      for (let pass = 0; pass < passes; pass++) this.expand(body, depth, head.isUncertain || Number.isNaN(count));
      // Counters in the body now have the wrong value.
      if (count > maxRepeats) this.constants.clear();
      return;
    }
    const [parameter, ...words] = argumentsOf(rest);
    for (const value of /c$/i.test(head.text) ? words.join('') : words) {
      this.expand(instantiate(body, new Map([[parameter, value]])), depth, head.isUncertain);
    }
  }

  private expand(body: Token[][], depth: number, isUncertain?: boolean): void {
    this.expandedStatements += body.length + 1;
    if (depth < maxDepth && this.expandedStatements < maxExpandedStatements) this.read(body, depth + 1, isUncertain);
    else this.hasUnknownMacros = this.isUncertain = true;
  }

  private statement(head: Token, rest: Token[], depth: number): void {
    const macro = this.macros.get(head.text.toLowerCase());
    if (rest[0]?.text === '=' || rest[0]?.text === '==') this.assign(head, rest.slice(1));
    else if (macro) {
      const values = bind(macro, rest).set('@', String(this.macroUses++));
      // A macro that doubles its argument would fill memory long before it reached the other limits.
      this.expandedStatements += textOf(rest).length >> 6;
      this.expand(instantiate(macro.body, values, head), depth, head.isUncertain);
    } else if (head.text.startsWith('.')) this.directive(head, rest, depth);
    else this.instruction([head, ...rest]);
  }

  private assign(name: Token, value: Token[]): void {
    this.defined.add(name.text);
    const tokens = this.withoutAliases(value);
    const sum = this.evaluate(tokens);
    this.registerAliases.delete(name.text);
    this.constants.delete(name.text);
    if (tokens[0]?.text === '%') this.registerAliases.set(name.text, tokens);
    else if (sum && (sum.symbol?.length ?? 0) < 200) this.constants.set(name.text, sum);
  }

  private withoutAliases(tokens: Token[]): Token[] {
    if (this.registerAliases.size === 0) return tokens;
    return tokens.flatMap((token, index) => {
      const alias = tokens[index - 1]?.text === '%' ? undefined : this.registerAliases.get(token.text);
      return alias ? movedTo(token, alias) : [token];
    });
  }

  private directive(head: Token, rest: Token[], depth: number): void {
    const { name } = this.add('directive', head, rest);
    if (assignmentPattern.test(name) && rest[0]) this.assign(rest[0], rest.slice(2));
    if (/^\.code\d/.test(name)) this.is64Bit = name === '.code64';
    if (name === '.intel_syntax') this.syntax = 'intel';
    if (name === '.att_syntax') this.syntax = rest[0]?.text === 'noprefix' ? 'noprefix' : 'att';
    if (name === '.purgem') this.macros.delete(rest[0]?.text.toLowerCase());
    if (name === '.altmacro') this.hasUnknownMacros = this.isUncertain = true;
    if (name === '.end') this.hasEnded = true;
    if (name !== '.include') return;
    this.expandedStatements += maxExpandedStatements / maxDepth;
    const canRead = rest[0] && this.expandedStatements < maxExpandedStatements;
    const text = canRead ? this.readInclude(rest[0].text.slice(1, -1)) : undefined;
    if (text === undefined) this.hasUnknownMacros = true;
    const lines = tokenize(text ?? '', false).map((line) => asUncertain(movedTo(head, line)));
    this.run(lines, depth + 1);
  }

  private instruction(tokens: Token[]): void {
    let start = 0;
    for (;;) {
      if (tokens[start].text === '{' && tokens[start + 3]) start += 3;
      else if (prefixPattern.test(tokens[start].text) && /^[a-z{]/i.test(tokens[start + 1]?.text ?? '')) start++;
      else break;
    }
    const head = tokens[start];
    const name = head.text.toLowerCase();
    const hasHint = tokens[start + 1]?.text === ',' && /^p[tn]$/.test(tokens[start + 2]?.text ?? '');
    const rest = this.withoutAliases(tokens.slice(start + (hasHint ? 3 : 1)));
    const parts = rest.length > 0 ? split(rest, ',') : [];
    const { syntax, is64Bit } = this;
    const operands =
      syntax === 'intel'
        ? parts.map((part) => readIntelOperand(part, head, isBranch(name), this.evaluate)).reverse()
        : parts.map((part) => readAttOperand(part, rest.at(-1)!, this.evaluate));
    const isUncertain = tokens.some((token) => token.isUncertain);
    const followsSemicolon = this.afterSemicolon.has(tokens[0]);
    const kind = 'instruction';
    this.statements.push({ kind, head, name, rest, isUncertain, operands, syntax, is64Bit, followsSemicolon });
  }

  private add(kind: 'label' | 'directive', head: Token, rest: Token[]): Statement {
    if (kind === 'label') this.defined.add(head.text);
    const name = kind === 'label' ? head.text : head.text.toLowerCase();
    const statement = { kind, head, name, rest, isUncertain: head.isUncertain === true };
    this.statements.push(statement);
    return statement;
  }
}
