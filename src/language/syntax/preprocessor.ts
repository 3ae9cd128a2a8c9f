/** The C preprocessor, as gcc runs it on assembly for x86-64 Linux. */
import { asUncertain, Conditions } from './conditions';
import { constantOf, evaluate } from './expressions';
import { closingOf, isDirective, type Line, movedTo, split, textOf, type Token, tokenize } from './tokens';

/** Gives the text of an included file, or undefined if it cannot be found. */
export type ReadInclude = (name: string) => string | undefined;

export interface Macro {
  parameters?: string[];
  body: Token[];
}

/** One that only a compiler's own flags and version decide is left out, and makes a test uncertain. */
const predefined = '__ASSEMBLER__ __x86_64__ __x86_64 __amd64__ __amd64 __linux__ __linux __unix__ __ELF__ __LP64__';
const compilerDependent = /^__(GNUC|clang|CET|pi[ce]|PI[CE]|SSE|AVX|BMI|has_|SIZEOF|OPTIMIZE|USER_LABEL)/;
const maxIncludes = 100;
const maxNesting = 100;
const maxExpandedTokens = 500_000;

export class Preprocessor {
  readonly macros = new Map<string, Macro>();
  /** Directives that the compiler will refuse, by their name. A comment such as `# if rsp is …` is the usual cause. */
  readonly refused: Token[] = [];
  /** A header was not found, so any name may be a macro. */
  hasUnknownMacros = false;
  private includes = 0;
  private expandedTokens = 0;

  constructor(private readonly readInclude: ReadInclude) {
    for (const name of predefined.split(' ')) this.macros.set(name, { body: tokenize('1')[0] });
  }

  run(lines: readonly Line[]): Line[] {
    const output: Line[] = [];
    const conditions = new Conditions();
    for (let index = 0; index < lines.length; index++) {
      let line = lines[index];
      if (conditions.isUncertain) line = asUncertain(line);
      if (isDirective(line)) {
        for (const included of this.directive(line, conditions)) output.push(included);
      } else if (conditions.isActive) {
        while (this.hasOpenCall(line) && index + 1 < lines.length && line.length < 1000) {
          line = [...line, ...lines[++index]];
        }
        const expanded = this.expand(line, []);
        const comment = expanded.findIndex(({ text, lookAlike }) => text === '#' && !lookAlike);
        if (comment !== 0 && expanded.length > 0) output.push(comment < 0 ? expanded : expanded.slice(0, comment));
      }
    }
    for (const { opening } of conditions.levels) this.refused.push(opening);
    return output;
  }

  private hasOpenCall(line: Line): boolean {
    return line.some(
      ({ text }, at) => line[at + 1]?.text === '(' && this.macros.get(text)?.parameters && closingOf(line, at + 1) < 0,
    );
  }

  private directive([, name, ...rest]: Line, conditions: Conditions): Line[] {
    const test = (): boolean | undefined => {
      if (name.text === 'else') return true;
      if (!name.text.endsWith('def')) return this.test(rest);
      const isDefined = this.isDefined(rest[0]?.text ?? '');
      return isDefined === undefined ? undefined : isDefined !== name.text.endsWith('ndef');
    };
    if (name.text.startsWith('if')) conditions.open(name, test);
    else if (name.text.startsWith('el')) {
      if (!conditions.otherwise(test)) this.refused.push(name);
    } else if (name.text === 'endif') {
      if (!conditions.close()) this.refused.push(name);
    } else if (conditions.isActive) {
      if (name.text === 'define') this.define(rest);
      if (name.text === 'undef') this.macros.delete(rest[0]?.text);
      // One under a condition may depend on a -D flag.
      if (name.text === 'error' && conditions.levels.length === 0) this.refused.push(name);
      if (name.text.startsWith('include')) return this.include(name, rest);
    }
    return [];
  }

  private isDefined(name: string): boolean | undefined {
    return this.macros.has(name) || (this.hasUnknownMacros || compilerDependent.test(name) ? undefined : false);
  }

  private test(tokens: Token[]): boolean | undefined {
    const text = textOf(tokens).replace(/\bdefined\b ?(?:\( ?(\w+) ?\)|(\w+))/g, (_, inner, bare) => {
      const isDefined = this.isDefined(inner ?? bare);
      return isDefined === undefined ? ' . ' : ` ${Number(isDefined)} `;
    });
    const sum = evaluate(this.expand(tokenize(text).flat(), []), 'preprocessor', (name) =>
      name === '.' || this.isDefined(name) === undefined ? undefined : { constant: 0n },
    );
    const value = constantOf(sum);
    return value === undefined ? undefined : value !== 0n;
  }

  private define([name, ...rest]: Token[]): void {
    if (!name) return;
    const close = rest[0]?.text === '(' && !rest[0].followsSpace ? closingOf(rest, 0) : -1;
    const parameters = close < 0 ? undefined : split(rest.slice(1, close), ',').map(textOf);
    this.macros.set(name.text, { parameters, body: rest.slice(close + 1) });
  }

  private include(directive: Token, tokens: Token[]): Line[] {
    const name = /^["<](.*)[">]$/.exec(textOf(this.expand(tokens, [])))?.[1];
    if (name === undefined && !this.hasUnknownMacros) this.refused.push(directive);
    const text = name !== undefined && this.includes++ < maxIncludes ? this.readInclude(name) : undefined;
    // A header's macros are trusted. Its other lines may be C, behind a test that only a -D flag passes.
    if (text !== undefined) return this.run(tokenize(text).map((line) => movedTo(directive, line))).map(asUncertain);
    this.hasUnknownMacros ||= name !== undefined;
    return [];
  }

  /** @param within The macros being expanded, which do not expand again. */
  private expand(tokens: readonly Token[], within: readonly string[]): Token[] {
    const output: Token[] = [];
    for (let index = 0; index < tokens.length; index++) {
      const token = tokens[index];
      const macro = within.includes(token.text) ? undefined : this.macroCalled(token.text, tokens[index + 1]);
      const close = macro?.parameters && tokens[index + 1]?.text === '(' ? closingOf(tokens, index + 1) : -1;
      if (!macro || (macro.parameters && close < 0)) {
        output.push(token);
      } else if (this.expandedTokens > maxExpandedTokens || within.length > maxNesting) {
        this.hasUnknownMacros = true;
        output.push(...asUncertain([token]));
      } else {
        const values = close < 0 ? [] : split(tokens.slice(index + 2, close), ',');
        const body = this.substitute(token, macro, values, within);
        this.expandedTokens += body.length + 1;
        for (const inner of this.expand(body, [...within, token.text])) output.push(inner);
        index = Math.max(index, close);
      }
    }
    return output;
  }

  /** A macro that is only another's name takes that one's arguments. */
  private macroCalled(name: string, next: Token | undefined): Macro | undefined {
    const macro = this.macros.get(name);
    const isAlias = next?.text === '(' && !macro?.parameters && macro?.body.length === 1;
    const target = isAlias ? this.macros.get(macro.body[0].text) : undefined;
    return target?.parameters ? target : macro;
  }

  private substitute(use: Token, macro: Macro, values: Token[][], within: readonly string[]): Token[] {
    const valueOf = new Map<string, Token[]>();
    macro.parameters?.forEach((parameter, index) => {
      if (!parameter.endsWith('...')) return void valueOf.set(parameter, values[index] ?? []);
      const comma = movedTo(use, tokenize(',')[0]);
      const rest = values.slice(index).flatMap((value, position) => (position > 0 ? [...comma, ...value] : value));
      valueOf.set(parameter.slice(0, -3).trim() || '__VA_ARGS__', rest);
    });
    const fromText = (text: string): Token[] => movedTo(use, tokenize(text).flat());
    const body = movedTo(use, macro.body);
    const output: Token[] = [];
    for (const [index, token] of body.entries()) {
      const [before, after] = [body[index - 1]?.text, body[index + 1]?.text];
      if (token.text === '##' || (token.text === '#' && valueOf.has(after))) continue;
      const value = valueOf.get(token.text);
      let tokens = value ?? [token];
      if (value && before === '#') tokens = fromText(JSON.stringify(textOf(value)));
      else if (value && before !== '##' && after !== '##') tokens = this.expand(value, within);
      else if (!value && token.kind === 'name' && token.text.includes('.')) {
        // To the preprocessor a dot ends a name, so `.name` and `name.end` hold a parameter.
        tokens = fromText(
          token.text.replace(/\w+/g, (part) => (valueOf.has(part) ? textOf(valueOf.get(part)!) : part)),
        );
      }
      let followsSpace = index === 0 ? use.followsSpace : token.followsSpace;
      if (before === '##' && output.length > 0 && valueOf.get(body[index - 2]?.text)?.length !== 0) {
        const left = output.pop()!;
        followsSpace = left.followsSpace;
        tokens = [...fromText(left.text + (tokens[0]?.text ?? '')), ...tokens.slice(1)];
      }
      for (const [at, inner] of tokens.entries()) output.push(at === 0 ? { ...inner, followsSpace } : inner);
    }
    return output;
  }
}
