import { ANONYMOUS_NAMESPACE } from '../cpp-names';
import { Cursor } from './cursor';
import { parseExpression, parseLiteral } from './expressions';
import { list, name, row, templateOf, type FunctionNode, type Node, type Part } from './nodes';
import { builtinTypes, nameLabels, operators, standardNames, typeLabels } from './tables';

const modifiers: Record<string, string> = { P: '*', R: '&', O: '&&', C: ' _Complex', G: ' _Imaginary' };

/** The grammar of the Itanium C++ ABI, section 5.1, from just after `_Z`. */
export class Parser extends Cursor {
  private readonly substitutions: Node[] = [];
  /** What a constructor would be called. */
  private lastIdentifier = '';
  /** Those of the nested name last read, which belong after the function's parameters. */
  private memberQualifiers: Part[] = [];
  private inConversion = false;

  /** `oldScopes` reads `A::x` in an expression as gcc wrote it before version 11: with no `E` after the scopes. */
  constructor(
    text: string,
    readonly oldScopes: boolean,
  ) {
    super(text);
  }

  encoding(): Node {
    if (/[TG]/.test(this.peek())) return this.nested(() => this.specialName());
    const entity = this.name();
    const qualifiers = this.memberQualifiers;
    if (/^[E.]?$/.test(this.peek())) return entity;
    const returns = hasReturnType(entity) ? this.type() : undefined;
    const parameters = this.parameters();
    this.skipConstraint();
    return { kind: 'encoding', name: entity, type: { kind: 'function', returns, parameters, qualifiers } };
  }

  type(): Node {
    const code = this.peek(this.peek() === 'D' ? 2 : 1);
    if (code in builtinTypes) return row(builtinTypes[this.take(code.length)]);
    const float = this.match(/DF\d+[_x]/y);
    if (float) return row(`_Float${float.slice(2).replace('_', '')}`);
    if (this.peek() === 'S' && this.peek(2) !== 'St') {
      const substitute = this.substitution();
      return this.peek() === 'I' ? this.remember(this.instantiate(substitute)) : substitute;
    }
    return this.remember(this.nested(() => this.compoundType()));
  }

  templateArgument(): Node {
    this.skipParameterDeclaration();
    if (this.peek() === 'L') return this.nested(() => parseLiteral(this));
    if (this.match(/[IJ]/y)) return list(this.nested(() => this.until('E', () => this.templateArgument())));
    if (!this.eat('X')) return this.type();
    const expression = parseExpression(this);
    this.expect('E');
    return expression;
  }

  /** `template` with the arguments that follow, if any do. */
  instantiate(template: Node): Node {
    if (!this.eat('I')) return template;
    const { lastIdentifier, inConversion } = this;
    this.inConversion = false;
    const args = this.until('E', () => (this.skipConstraint() ? [] : [this.templateArgument()])).flat();
    Object.assign(this, { lastIdentifier, inConversion });
    return { kind: 'template', name: template, args };
  }

  templateParameter(): Node {
    this.expect('T');
    this.match(/L\d+_/y);
    return { kind: 'parameter', index: this.ordinal() };
  }

  unqualifiedName(): Node {
    let node = this.untaggedName();
    const { lastIdentifier } = this;
    while (this.eat('B')) node = { kind: 'tagged', name: node, tag: this.identifier() };
    this.lastIdentifier = lastIdentifier;
    return node;
  }

  /** clang 18 began to mangle `requires` clauses. They are read for the substitutions that they add, and not shown. */
  private skipConstraint(): boolean {
    return this.eat('Q') && Boolean(parseExpression(this));
  }

  /** Likewise for how a template parameter was declared. */
  private skipParameterDeclaration(): boolean {
    const code = this.match(/T[yknpt]/y);
    if (code === 'Tk') this.name();
    else if (code === 'Tn') this.type();
    else if (code === 'Tp') this.nested(() => this.skipParameterDeclaration());
    else if (code === 'Tt')
      this.nested(() => this.until('E', () => this.skipParameterDeclaration() || this.skipConstraint() || this.fail()));
    return code !== undefined;
  }

  private specialName(): Node {
    const code = this.take(2);
    if (code in typeLabels) return row(typeLabels[code], this.type());
    if (code in nameLabels) return row(nameLabels[code], this.name());
    if (code === 'TA') return row('template parameter object for ', this.templateArgument());
    if (code === 'Th' && this.match(/n?\d+_/y)) return row('non-virtual thunk to ', this.encoding());
    if (code === 'Tv' && this.match(/(n?\d+_){2}/y)) return row('virtual thunk to ', this.encoding());
    if (code === 'Tc' && this.match(/([hv](n?\d+_)+){2}/y)) return row('covariant return thunk to ', this.encoding());
    if (code === 'GT') return row(this.take(1) === 'n' ? 'non-' : '', 'transaction clone for ', this.encoding());
    if (code === 'GR') {
      const variable = this.name();
      return row(`reference temporary #${this.rest ? this.ordinal(36) : 0} for `, variable);
    }
    if (code !== 'TC') this.fail();
    const derived = this.type();
    this.ordinal();
    return row('construction vtable for ', this.type(), '-in-', derived);
  }

  name(): Node {
    if (this.eat('N')) return this.nestedName();
    if (this.eat('Z')) return this.nested(() => this.localName());
    const substituted = this.peek() === 'S' && this.peek(2) !== 'St';
    let node: Node;
    if (this.eat('St')) node = { kind: 'qualified', scope: name('std'), name: this.unqualifiedName() };
    else node = substituted ? this.substitution() : this.unqualifiedName();
    if (this.peek() === 'I') node = this.instantiate(substituted ? node : this.remember(node));
    this.memberQualifiers = [];
    return node;
  }

  private nestedName(): Node {
    const qualifiers = [...this.qualifiers(), this.eat('R') ? ' &' : this.eat('O') ? ' &&' : ''];
    let node: Node | undefined;
    while (!this.eat('E')) {
      if (this.match(/[MF]/y)) continue;
      if (!node && this.peek() === 'S') {
        node = this.substitution();
        continue;
      }
      if (!node && /^D[tT]/.test(this.peek(2))) node = this.compoundType();
      else if (!node) node = this.peek() === 'T' ? this.templateParameter() : this.unqualifiedName();
      else
        node =
          this.peek() === 'I'
            ? this.instantiate(node)
            : { kind: 'qualified', scope: node, name: this.unqualifiedName() };
      if (this.peek() !== 'E') this.remember(node);
    }
    this.memberQualifiers = qualifiers;
    return node ?? this.fail();
  }

  private localName(): Node {
    const outer = this.encoding();
    const scope: Node = outer.kind === 'encoding' ? { ...outer, type: { ...outer.type, returns: undefined } } : outer;
    this.expect('E');
    let entity: Node;
    if (this.eat('s')) entity = name('string literal');
    else if (this.eat('d'))
      entity = { kind: 'local', scope: name(`{default arg#${this.ordinal() + 1}}`), name: this.name() };
    else entity = this.name();
    this.match(/__\d+_|_\d/y);
    return { kind: 'local', scope, name: entity };
  }

  private untaggedName(): Node {
    if (this.eat('L') || /\d/.test(this.peek())) {
      const text = this.identifier();
      return name(/^_GLOBAL_[._$]N/.test(text) ? ANONYMOUS_NAMESPACE : text);
    }
    if (this.eat('Ut')) return row(`{unnamed type#${this.ordinal() + 1}}`);
    if (this.eat('Ul')) {
      while (this.skipParameterDeclaration() || this.skipConstraint());
      const parameters = this.parameters();
      this.skipConstraint();
      this.expect('E');
      return { kind: 'lambda', parameters, number: this.ordinal() + 1 };
    }
    if (this.eat('DC')) return row('[', list(this.until('E', () => name(this.identifier()))), ']');
    const structor = this.match(/CI?[1-5]|D[0-5]/y);
    if (!structor) return this.operatorName();
    if (structor[1] === 'I') this.type();
    return { kind: 'special', prefix: structor[0] === 'D' ? '~' : '', name: name(this.lastIdentifier) };
  }

  private operatorName(): Node {
    this.eat('on');
    const code = this.take(2);
    if (code === 'li') return row('operator"" ', this.identifier());
    if (code !== 'cv') {
      const spelling = operators[code]?.trim() ?? this.fail();
      return row(/^\w/.test(spelling) ? `operator ${spelling}` : `operator${spelling}`);
    }
    const outer = this.inConversion;
    this.inConversion = true;
    const target = this.type();
    this.inConversion = outer;
    return { kind: 'special', prefix: 'operator ', name: target };
  }

  private identifier(): string {
    return (this.lastIdentifier = this.take(Number(this.match(/\d+/y) ?? this.fail())));
  }

  private compoundType(): Node {
    const qualifiers = this.qualifiers();
    if (this.eat('F')) return this.functionType(qualifiers);
    if (qualifiers.length > 0) {
      return qualifiers.reduce<Node>(
        (inner, modifier) => ({
          kind: 'modified',
          modifier: typeof modifier === 'string' ? modifier : this.fail(),
          inner,
        }),
        this.type(),
      );
    }
    if (this.peek() in modifiers) return { kind: 'modified', modifier: modifiers[this.take(1)], inner: this.type() };
    if (this.eat('M')) return { kind: 'memberPointer', owner: this.type(), inner: this.type() };
    if (this.eat('A')) return { kind: 'array', size: this.dimension(), inner: this.type() };
    if (this.eat('Dp')) return { kind: 'expansion', pattern: this.type() };
    if (this.eat('u')) return this.instantiate(row(this.identifier()));
    if (this.match(/D[kK]/y)) return row(this.name(), ' auto');
    if (this.match(/Dv_?/y)) {
      const size = this.dimension();
      return row(this.type(), ' __vector(', size, ')');
    }
    if (this.match(/D[tT]/y)) return row('decltype (', ...this.until('E', () => parseExpression(this)), ')');
    if (/^U\d/.test(this.peek(2)) && this.eat('U'))
      return { kind: 'modified', modifier: ` ${this.identifier()}`, inner: this.type() };
    if (this.peek() !== 'T') return /[\dNZS]/.test(this.peek()) ? this.name() : this.fail();
    const parameter = this.templateParameter();
    // In `operator T<int>` the arguments are the operator's.
    return this.peek() === 'I' && !this.inConversion ? this.instantiate(this.remember(parameter)) : parameter;
  }

  private dimension(): Node {
    const size = this.peek() === '_' || /\d/.test(this.peek()) ? name(this.match(/\d+/y) ?? '') : parseExpression(this);
    this.expect('_');
    return size;
  }

  /** In the order that they are printed. */
  private qualifiers(): Part[] {
    const found: Part[] = [];
    if (this.eat('r')) found.push(' restrict');
    if (this.eat('V')) found.push(' volatile');
    if (this.eat('K')) found.push(' const');
    if (this.eat('Do')) found.push(' noexcept');
    if (this.eat('DO')) found.push(row(' noexcept(', ...this.until('E', () => parseExpression(this)), ')'));
    if (this.eat('Dx')) found.push(' transaction_safe');
    return found.reverse();
  }

  private functionType(qualifiers: Part[]): FunctionNode {
    this.eat('Y');
    const returns = this.type();
    const parameters = this.parameters();
    const reference = this.eat('R') ? ' &' : this.eat('O') ? ' &&' : '';
    this.expect('E');
    return { kind: 'function', returns, parameters, qualifiers: [...qualifiers, reference] };
  }

  private parameters(): Node[] {
    if (this.match(/v(?=[RO]?E|[.Q]|$)/y)) return [];
    const types = [this.type()];
    while (!/^([RO]?E|[.Q]|$)/.test(this.peek(2))) types.push(this.type());
    return types;
  }

  private substitution(): Node {
    this.expect('S');
    if (!(this.peek() in standardNames)) return this.substitutions[this.ordinal(36)] ?? this.fail();
    const text = standardNames[this.take(1)];
    this.lastIdentifier = /std::(\w+)/.exec(text)?.[1] ?? this.lastIdentifier;
    return row(text);
  }

  private remember(node: Node): Node {
    this.substitutions.push(node);
    return node;
  }
}

function hasReturnType(entity: Node): boolean {
  let last = templateOf(entity)?.name;
  while (last?.kind === 'qualified' || last?.kind === 'tagged') last = last.name;
  return last !== undefined && last.kind !== 'special';
}
