import { fromBytes } from '../../binary/bytes';
import { stripped, voidType, type QualifiedType, type Type } from '../../binary/model/types';
import { EvaluationError } from '../values/errors';
import { canonicalInteger } from '../values/type-names';
import { arrayOf, builtin, functionReturning, pointerTo } from '../values/types';
import type { Tokens } from './lexer';
import { numberLiteral } from './literals';
import type { Scope } from './scope';

const TYPE_WORD = /^(unsigned|signed|short|long|int|char|float|double|__int128|bool|wchar_t|char(8|16|32)_t)$/;
const TAG = /^(struct|class|union|enum)$/;
const QUALIFIER = /^(const|volatile|restrict)$/;
/** What may stand between a template's angle brackets, apart from names and numbers. */
const IN_ARGUMENTS = /^(::|[,*&()[\]-]|&&|\.\.\.|<|>|>>)$/;

/** The fixed-width names work in a program that never included <stdint.h>. */
function standardTypedef(name: string): Type | undefined {
  const [, unsigned, bits] =
    /^(?:std::)?(u?)int(8|16|32|64|ptr)_t$/.exec(name.replace(/^(std::)?size_t$/, 'uint64_t')) ?? [];
  if (!bits) return undefined;
  const width = ({ 8: 'char', 16: 'short', 32: 'int' } as const)[Number(bits)] ?? 'long';
  const target = builtin[unsigned ? (`unsigned ${width}` as const) : width];
  return { kind: 'typedef', name, qualifiedName: name, target, size: target.size };
}

/** Reads qualified names and C's type names. `typeOf` parses the operand of `decltype` and gives its type. */
export class TypeParser {
  constructor(
    private readonly tokens: Tokens,
    private readonly scope: Scope,
    private readonly typeOf: () => Type,
  ) {}

  /** `a::b<int>::c`. A `<` starts template arguments only if the name before it is not a value. */
  qualifiedName(): string {
    const { tokens } = this;
    const start = tokens.position;
    tokens.accept('::');
    for (;;) {
      if (tokens.peek().kind !== 'name') throw tokens.syntaxError();
      tokens.next();
      if (tokens.peek().text === '<') this.templateArguments(start);
      if (tokens.peek().text !== '::' || tokens.peek(1).kind !== 'name') return tokens.since(start);
      tokens.next();
    }
  }

  private templateArguments(start: number): void {
    const { tokens, scope } = this;
    const opening = tokens.position;
    for (let depth = 0; ;) {
      const { kind, text } = tokens.next();
      if (kind !== 'name' && kind !== 'number' && !IN_ARGUMENTS.test(text)) break;
      depth += text === '<' ? 1 : text === '>' ? -1 : text === '>>' ? -2 : 0;
      if (depth < 0) break;
      if (depth > 0) continue;
      const name = tokens.since(start);
      if (scope.findType(name) ?? scope.findValue(name)) return;
      break;
    }
    tokens.position = opening;
  }

  /** A whole type name, or undefined with nothing consumed. */
  optionalType(): Type | undefined {
    const { tokens } = this;
    const start = tokens.position;
    const type = this.specifiers();
    if (type) return this.declarator(type);
    tokens.position = start;
    return undefined;
  }

  type(): Type {
    const type = this.optionalType();
    if (type) return type;
    if (this.tokens.peek().kind !== 'name') throw this.tokens.syntaxError();
    throw new EvaluationError(`No symbol "${this.qualifiedName()}" in current context.`);
  }

  /** The type that a declaration starts with, without `*` or `[]`. */
  specifiers(): Type | undefined {
    const { tokens } = this;
    const qualifiers: string[] = [];
    const words: string[] = [];
    let named: Type | undefined;
    for (;;) {
      const { text } = tokens.peek();
      if (QUALIFIER.test(text)) qualifiers.push(tokens.next().text);
      else if (!named && TYPE_WORD.test(text)) words.push(tokens.next().text);
      else if (named || words.length > 0 || !(named = this.namedType())) break;
    }
    const type = words.length > 0 ? this.builtinType(words) : named;
    return type && qualifiers.reduce(qualified, type);
  }

  private builtinType(words: string[]): Type {
    const name = canonicalInteger(words);
    if (!Object.hasOwn(builtin, name)) throw this.tokens.syntaxError();
    return builtin[name as keyof typeof builtin];
  }

  private namedType(): Type | undefined {
    const { tokens, scope } = this;
    const { kind, text } = tokens.peek();
    if (tokens.accept('void')) return voidType;
    if (/^(decltype|typeof|__typeof__)$/.test(text) && tokens.peek(1).text === '(') {
      tokens.position += 2;
      const type = this.typeOf();
      tokens.expect(')');
      return type;
    }
    if (TAG.test(text) && tokens.peek(1).kind === 'name') {
      tokens.next();
      const name = this.qualifiedName();
      const type = scope.findType(`${text} ${name}`);
      if (!type) throw new EvaluationError(`No ${text} type named ${name}.`);
      return type;
    }
    if (kind !== 'name' && kind !== 'quoted' && text !== '::') return undefined;
    const name = kind === 'quoted' ? tokens.next().text.slice(1, -1) : this.qualifiedName();
    if (kind === 'quoted' && name.length < 2) return undefined;
    return scope.findValue(name) ? undefined : (scope.findType(name) ?? standardTypedef(name));
  }

  /** An abstract declarator: `*const`, `(*)[3]`, `(*)(int)`. */
  private declarator(type: Type): Type {
    const { tokens } = this;
    for (;;) {
      const { text } = tokens.peek();
      if (text === '*') type = pointerTo(type);
      else if (text === '&' || text === '&&')
        type = { kind: 'reference', target: type, rvalue: text === '&&', size: 8 };
      else if (QUALIFIER.test(text)) type = qualified(type, text);
      else break;
      tokens.next();
    }
    if (tokens.peek().text !== '(' || !/^[*&]$/.test(tokens.peek(1).text)) return this.suffixes(type);

    // What is in parentheses applies last, so skip it, and read it again once the suffixes are known.
    tokens.next();
    const inner = tokens.position;
    for (let depth = 1; depth > 0;) {
      const { kind, text } = tokens.next();
      depth += text === '(' ? 1 : text === ')' ? -1 : 0;
      if (kind === 'end') throw tokens.syntaxError();
    }
    const outer = this.suffixes(type);
    const end = tokens.position;
    tokens.position = inner;
    const whole = this.declarator(outer);
    // Otherwise it was an operand, as in `int(*p)`.
    const isDeclarator = tokens.peek().text === ')';
    tokens.position = isDeclarator ? end : inner - 1;
    return isDeclarator ? whole : type;
  }

  private suffixes(type: Type): Type {
    const { tokens } = this;
    if (tokens.accept('[')) {
      const count = tokens.peek().kind === 'number' ? numberLiteral(tokens.next().text) : undefined;
      tokens.expect(']');
      return arrayOf(this.suffixes(type), count && Number(fromBytes(count.bytes)));
    }
    const start = tokens.position;
    if (!tokens.accept('(')) return type;
    const parameters: Type[] = [];
    for (let parameter; (parameter = this.optionalType()); tokens.accept(',')) parameters.push(parameter);
    const variadic = tokens.accept('...');
    if (tokens.accept(')')) {
      const real = parameters.filter((parameter) => stripped(parameter).kind !== 'void');
      return { ...functionReturning(type, real, variadic), prototyped: parameters.length > 0 };
    }
    tokens.position = start;
    return type;
  }
}

function qualified(target: Type, qualifier: string): Type {
  return { kind: 'qualified', qualifier: qualifier as QualifiedType['qualifier'], target, size: target.size };
}
