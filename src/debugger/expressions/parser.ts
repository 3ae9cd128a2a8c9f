import type { Type } from '../../binary/model/types';
import { EvaluationError } from '../values/errors';
import { registerViews } from '../values/registers';
import { builtin, pointerTo, voidPointer } from '../values/types';
import { builtinFunctions } from './calls';
import { Tokens } from './lexer';
import { constant, numberLiteral, stringLiteral, unquote, type Constant } from './literals';
import type { Scope } from './scope';
import type { CastStyle, Node } from './syntax';
import { TypeParser } from './type-parser';

/** From the loosest to the tightest. gdb's `@` binds just looser than `+`. */
const LEVELS = ['||', '&&', '|', '^', '&', '== !=', '< > <= >=', '<< >>', '@', '+ -', '* / %', '.* ->*'];
const precedence = new Map(LEVELS.flatMap((level, index) => level.split(' ').map((operator) => [operator, index])));
const ASSIGNMENT = /^([-+*/%&|^]|<<|>>)?=$/;
const SPELLED_OUT = new Map(Object.entries({ and: '&&', or: '||', not: '!' }));
const ONE = literal(constant(builtin.int, 1n));
const keywords = new Map(
  Object.entries({
    true: constant(builtin.bool, 1n),
    false: constant(builtin.bool, 0n),
    nullptr: constant(voidPointer, 0n),
    NULL: constant(voidPointer, 0n),
  }),
);

/** Keeps the parser and the evaluator, which both recurse, well within the stack. */
const DEEPEST = 200;
const LONGEST = 2000;

function literal(value: Constant): Node {
  return { kind: 'constant', ...value };
}

/** A whole expression, or a type name. `typeOf` gives an expression's type, for `decltype`. */
export function parse(text: string, scope: Scope, typeOf: (node: Node) => Type): Node {
  return new Parser(new Tokens(text), scope, typeOf).whole();
}

class Parser {
  private readonly types: TypeParser;
  private depth = 0;

  constructor(
    private readonly tokens: Tokens,
    private readonly scope: Scope,
    typeOf: (node: Node) => Type,
  ) {
    this.types = new TypeParser(tokens, scope, () => typeOf(this.typeOrExpression()));
  }

  whole(): Node {
    const { tokens } = this;
    if (tokens.peek(LONGEST).kind !== 'end') throw new EvaluationError('The expression is too long.');
    const node = this.typeOrExpression();
    if (tokens.peek().kind !== 'end') throw tokens.syntaxError();
    return node;
  }

  /** A type if one reaches to the end, or to a closing parenthesis. */
  private typeOrExpression(): Node {
    const { tokens } = this;
    const start = tokens.position;
    const type = this.types.optionalType();
    if (type && ['', ')'].includes(tokens.peek().text)) return { kind: 'type', type };
    tokens.position = start;
    return this.expression();
  }

  private expression(): Node {
    let left = this.assignment();
    while (this.tokens.accept(',')) left = { kind: 'binary', operator: ',', left, right: this.assignment() };
    return left;
  }

  private assignment(): Node {
    const { tokens } = this;
    const left = this.binary(0);
    if (tokens.accept('?')) {
      const then = this.expression();
      tokens.expect(':');
      return { kind: 'conditional', condition: left, then, otherwise: this.assignment() };
    }
    const match = ASSIGNMENT.exec(tokens.peek().text);
    if (!match) return left;
    tokens.next();
    return { kind: 'assign', operator: match[1], target: left, source: this.assignment() };
  }

  private binary(loosest: number): Node {
    let left = this.unary();
    for (;;) {
      const { text } = this.tokens.peek();
      const operator = SPELLED_OUT.get(text) ?? text;
      const level = precedence.get(operator) ?? -1;
      if (level < loosest) return left;
      this.tokens.next();
      left = { kind: 'binary', operator, left, right: this.binary(level + 1) };
    }
  }

  private unary(): Node {
    if (++this.depth > DEEPEST) throw new EvaluationError('The expression is nested too deeply.');
    const node = this.prefixed();
    this.depth--;
    return node;
  }

  private prefixed(): Node {
    const { tokens } = this;
    const start = tokens.position;
    const { text } = tokens.next();
    if (/^[-+!~*&]$/.test(text) || (text === 'not' && !this.scope.findValue(text))) {
      return { kind: 'unary', operator: SPELLED_OUT.get(text) ?? text, operand: this.unary() };
    }
    if (text === '++' || text === '--') return { kind: 'assign', operator: text[0], target: this.unary(), source: ONE };
    if (/^(sizeof|alignof|_Alignof|__alignof__)$/.test(text)) {
      const type = this.enclosedType('(', ')');
      const operand: Node = type ? { kind: 'type', type } : this.unary();
      return { kind: 'unary', operator: text === 'sizeof' ? text : 'alignof', operand };
    }
    tokens.position = start;
    const type = this.enclosedType('(', ')');
    if (type) return { kind: 'cast', style: 'c', type, operand: this.unary() };
    const stored = this.enclosedType('{', '}');
    if (!stored) return this.postfix(this.primary());
    const pointer: Node = { kind: 'cast', style: 'c', type: pointerTo(stored), operand: this.unary() };
    return { kind: 'unary', operator: '*', operand: pointer };
  }

  private enclosedType(opening: string, closing: string): Type | undefined {
    const { tokens } = this;
    const start = tokens.position;
    const type = tokens.accept(opening) ? this.types.optionalType() : undefined;
    if (type && tokens.accept(closing)) return type;
    tokens.position = start;
    return undefined;
  }

  private postfix(node: Node): Node {
    const { tokens } = this;
    for (;;) {
      const { text } = tokens.peek();
      if (tokens.accept('[')) {
        node = { kind: 'index', object: node, index: this.expression() };
        tokens.expect(']');
      } else if (tokens.accept('(')) {
        node = { kind: 'call', callee: node, parameters: this.list(')') };
      } else if (tokens.accept('.') || tokens.accept('->')) {
        node = { kind: 'member', object: node, arrow: text === '->', ...this.memberName() };
      } else if (tokens.accept('++') || tokens.accept('--')) {
        node = { kind: 'assign', operator: text[0], target: node, source: ONE, givesOld: true };
      } else {
        return node;
      }
    }
  }

  private memberName(): { name: string; owner?: Type } {
    const { tokens } = this;
    if (tokens.peek().kind !== 'name') throw tokens.syntaxError();
    if (tokens.peek(1).text !== '::') return { name: tokens.next().text };
    const [, outer, name] = /^(.*?)\s*::\s*(\w+)$/.exec(this.types.qualifiedName()) ?? [];
    const owner = outer === undefined ? undefined : this.scope.findType(outer);
    if (!owner) throw new EvaluationError(`No type "${outer}" within class or namespace.`);
    return { name, owner };
  }

  private list(closing: string): Node[] {
    const nodes: Node[] = [];
    while (!this.tokens.accept(closing)) {
      if (nodes.length > 0) this.tokens.expect(',');
      nodes.push(this.assignment());
    }
    return nodes;
  }

  private parenthesized(): Node {
    this.tokens.expect('(');
    const node = this.expression();
    this.tokens.expect(')');
    return node;
  }

  private primary(): Node {
    const { tokens } = this;
    const { kind, text } = tokens.peek();
    if (text === '(') return this.parenthesized();
    if (builtinFunctions.has(text) && tokens.peek(1).text === '(') {
      tokens.position += 2;
      return { kind: 'builtin', name: text, parameters: this.list(')') };
    }
    if (kind === 'name' || text === '::') return this.name();
    if (text === '%' && registerViews().has(tokens.peek(1).text)) {
      tokens.next();
      return { kind: 'dollar', name: tokens.next().text };
    }
    if (tokens.accept('{')) return { kind: 'array', elements: this.list('}') };
    if (kind === 'punctuation' || kind === 'end') throw tokens.syntaxError();
    tokens.next();
    if (kind === 'number') return literal(numberLiteral(text));
    if (kind === 'dollar') return { kind: 'dollar', name: text.slice(1) };
    if (kind === 'quoted') return this.quoted(text);
    const literals = [text];
    while (tokens.peek().kind === 'string') literals.push(tokens.next().text);
    return literal(stringLiteral(literals));
  }

  /** A character, a name that is not an identifier, or the file or function before `::`. */
  private quoted(text: string): Node {
    const { type, units } = unquote(text);
    if (units.length === 0) throw new EvaluationError('A character constant must not be empty.');
    const inside = text.slice(1, -1);
    if (!this.tokens.accept('::'))
      return units.length === 1 ? literal(constant(type, BigInt(units[0]))) : this.lookUp(inside);
    const name = this.types.qualifiedName();
    const bound = this.scope.findInFile(inside, name) ?? this.scope.findValue(`${inside}::${name}`);
    if (!bound) throw new EvaluationError(`No symbol "${name}" in specified context.`);
    return { kind: 'name', bound };
  }

  private name(): Node {
    const { tokens, types } = this;
    const start = tokens.position;
    const { text } = tokens.next();
    if (/^(static|dynamic|reinterpret|const)_cast$/.test(text) && tokens.accept('<')) {
      const type = types.type();
      tokens.expect('>');
      return { kind: 'cast', style: text as CastStyle, type, operand: this.parenthesized() };
    }
    if (tokens.peek().text === '@' && tokens.peek(1).text === 'entry') {
      tokens.position += 2;
      return { kind: 'name', bound: this.scope.findAtEntry(text) };
    }
    const keyword = keywords.get(text);
    if (keyword && !this.scope.findValue(text)) return literal(keyword);
    tokens.position = start;
    const type = types.specifiers();
    if (type) return { kind: 'cast', style: 'c', type, operand: this.parenthesized() };
    tokens.position = start;
    const name = types.qualifiedName();
    const index = name === 'std::get' && tokens.accept('<') ? this.primary() : undefined;
    if (!index) return this.lookUp(name);
    tokens.expect('>');
    return { kind: 'index', object: this.parenthesized(), index };
  }

  private lookUp(name: string): Node {
    const bound = this.scope.findValue(name) ?? this.scope.findSymbol(name);
    if (bound) return { kind: 'name', bound };
    const [, outer, last] = /^(.+)::(\w+)$/.exec(name) ?? [];
    if (outer !== undefined && this.scope.findType(outer)) throw new EvaluationError(`There is no field named ${last}`);
    throw new EvaluationError(`No symbol "${name}" in current context.`);
  }
}
