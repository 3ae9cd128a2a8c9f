import { NotMangled, templateOf, type FunctionNode, type Node, type Part } from './nodes';

/** The arguments of the function template being printed, which its parameters stand for. */
interface Scope {
  readonly args: Node[];
  readonly outer: Scope | undefined;
}

/** A type's text on either side of where a declared name would go. */
interface Declarator {
  readonly left: string;
  readonly right: string;
  /** A pointer to one of these needs brackets. */
  readonly shape?: 'function' | 'array';
}

/** Substitutions let a short name describe an enormous one. */
const MAX_STEPS = 200_000;
const MAX_LENGTH = 1 << 20;
const MAX_DEPTH = 600;

/** Prints as GNU c++filt does, down to its spaces. */
export class Printer {
  private scope: Scope | undefined;
  private packIndex: number | undefined;
  private inLambdaSignature = false;
  private steps = 0;
  private readonly open: Node[] = [];
  /** A reference to a parameter keeps the meaning that it first had, when a substitution repeats it elsewhere. */
  private readonly firstScopes = new Map<Node, Scope | undefined>();

  print(part: Part): string {
    if (typeof part === 'string') return part;
    const { left, right } = this.declarator(part);
    return left + right;
  }

  /** The name of a function or variable alone. */
  printName(node: Node): string {
    if (node.kind !== 'encoding') return this.print(node);
    return this.within(this.scopeOf(node.name), () => this.print(node.name));
  }

  private declarator(node: Node): Declarator {
    if (++this.steps > MAX_STEPS || this.open.push(node) > MAX_DEPTH) throw new NotMangled();
    const result = this.compose(node);
    if (result.left.length + result.right.length > MAX_LENGTH) throw new NotMangled();
    this.open.pop();
    return result;
  }

  private compose(node: Node): Declarator {
    switch (node.kind) {
      case 'parameter':
        if (this.inLambdaSignature) return { left: `auto:${node.index + 1}`, right: '' };
        return this.withArgument(node.index, (argument) => this.declarator(argument));
      case 'modified':
        return node.modifier[0] === '&'
          ? this.reference(node, node.modifier, node.inner)
          : this.modify(node.inner, node.modifier);
      case 'memberPointer': {
        const inner = this.declarator(node.inner);
        return point(inner, `${inner.shape ? '' : ' '}${this.print(node.owner)}::*`);
      }
      case 'array': {
        const { left, right, shape } = this.declarator(node.inner);
        return {
          left,
          right: ` [${this.print(node.size)}]${shape === 'array' ? right.trimStart() : right}`,
          shape: 'array',
        };
      }
      case 'function':
        return this.function(node, () => '');
      case 'encoding': {
        const outer = this.scope;
        const name = (): string => this.within(outer, () => this.print(node.name));
        const { left, right } = this.within(this.scopeOf(node.name), () => this.function(node.type, name));
        return { left: left + right, right: '' };
      }
      default:
        return { left: this.text(node), right: '' };
    }
  }

  private text(
    node: Exclude<Node, { kind: 'parameter' | 'modified' | 'memberPointer' | 'array' | 'function' | 'encoding' }>,
  ): string {
    switch (node.kind) {
      case 'name':
        return node.text;
      case 'row':
        return node.parts.map((part) => this.print(part)).join('');
      case 'qualified':
      case 'local':
        return `${this.print(node.scope)}::${this.print(node.name)}`;
      case 'tagged':
        return `${this.print(node.name)}[abi:${node.tag}]`;
      case 'special': {
        const template = this.open.findLast((outer) => outer.kind === 'template');
        return node.prefix + this.within(template ? this.scopeOf(template) : this.scope, () => this.print(node.name));
      }
      case 'template': {
        const name = this.print(node.name);
        const args = node.args.map((argument) => this.print(argument));
        const last = node.args.at(-1);
        const space = args.at(-1)?.endsWith('>') && !(last && this.endsWithEmptyPack(last)) ? ' ' : '';
        return `${name}${name.endsWith('<') ? ' ' : ''}<${joinItems(args)}${space}>`;
      }
      case 'list':
        return this.printList(node.items);
      case 'expansion':
        return this.expand(node.pattern);
      case 'packSize':
        return String(node.pack.kind === 'list' ? node.pack.items.length : (this.findPack(node.pack)?.length ?? 0));
      case 'operand': {
        const { inner } = node;
        const simple = inner.kind === 'name' || inner.kind === 'qualified' || (inner.kind === 'row' && inner.simple);
        return simple ? this.print(inner) : `(${this.print(inner)})`;
      }
      case 'lambda': {
        const outer = this.inLambdaSignature;
        this.inLambdaSignature = true;
        const parameters = this.printList(node.parameters);
        this.inLambdaSignature = outer;
        return `{lambda(${parameters})#${node.number}}`;
      }
    }
  }

  private function({ returns, parameters, qualifiers }: FunctionNode, name: () => string): Declarator {
    const result = returns && this.declarator(returns);
    const left = (result ? result.left + (result.right ? '' : ' ') : '') + name();
    const suffix = qualifiers.map((qualifier) => this.print(qualifier)).join('');
    return { left, right: `(${this.printList(parameters)})${suffix}${result?.right ?? ''}`, shape: 'function' };
  }

  private modify(innerNode: Node, modifier: string): Declarator {
    const inner = this.declarator(innerNode);
    if (modifier[0] !== ' ' || inner.shape === 'function') return point(inner, modifier);
    return inner.left.endsWith(modifier) ? inner : { ...inner, left: inner.left + modifier };
  }

  /** A reference to a reference collapses. */
  private reference(node: Node, modifier: string, inner: Node): Declarator {
    const collapse = (target: Node): Declarator =>
      target.kind === 'modified' && target.modifier[0] === '&'
        ? this.modify(target.inner, target.modifier === '&' ? '&' : modifier)
        : this.modify(target, modifier);
    if (inner.kind !== 'parameter' || this.inLambdaSignature) return collapse(inner);
    if (!this.firstScopes.has(inner)) this.firstScopes.set(inner, this.scope);
    const beneathItself = this.open.includes(inner) || this.open.indexOf(node) < this.open.length - 1;
    return this.within(beneathItself ? this.scope : this.firstScopes.get(inner), () =>
      this.withArgument(inner.index, collapse),
    );
  }

  private expand(pattern: Node): string {
    const pack = this.findPack(pattern);
    if (!pack) return `${this.print({ kind: 'operand', inner: pattern })}...`;
    const outer = this.packIndex;
    const items = pack.map((_, index) => {
      this.packIndex = index;
      return this.print(pattern);
    });
    this.packIndex = outer;
    return items.join(', ');
  }

  private findPack(node: Node): Node[] | undefined {
    if (++this.steps > MAX_STEPS) throw new NotMangled();
    if (node.kind === 'expansion' || node.kind === 'lambda' || this.inLambdaSignature) return undefined;
    if (node.kind === 'parameter') {
      const argument = this.scope?.args[node.index];
      return argument?.kind === 'list' ? argument.items : undefined;
    }
    for (const child of Object.values(node).flat()) {
      const pack = typeof child === 'object' && this.findPack(child as Node);
      if (pack) return pack;
    }
    return undefined;
  }

  private withArgument<Result>(index: number, use: (argument: Node) => Result): Result {
    const whole = this.scope?.args[index];
    const argument = whole?.kind === 'list' && this.packIndex !== undefined ? whole.items[this.packIndex] : whole;
    if (!argument) throw new NotMangled();
    return this.within(this.scope?.outer, () => use(argument));
  }

  private endsWithEmptyPack(node: Node): boolean {
    const last = node.kind === 'list' ? node.items.at(-1) : undefined;
    return last !== undefined && (last.kind === 'list' || last.kind === 'expansion') && this.print(last) === '';
  }

  private scopeOf(name: Node): Scope | undefined {
    const template = templateOf(name);
    return template ? { args: template.args, outer: this.scope } : this.scope;
  }

  private within<Result>(scope: Scope | undefined, action: () => Result): Result {
    const outer = this.scope;
    this.scope = scope;
    const result = action();
    this.scope = outer;
    return result;
  }

  private printList(items: Node[]): string {
    return joinItems(items.map((item) => this.print(item)));
  }
}

/** Empty packs at the end leave no comma. */
function joinItems(items: string[]): string {
  return items.slice(0, items.findLastIndex(Boolean) + 1).join(', ');
}

function point({ left, right, shape }: Declarator, symbol: string): Declarator {
  if (!shape) return { left: left + symbol, right };
  return { left: `${left}${shape === 'array' ? ' ' : ''}(${symbol}`, right: `)${right}` };
}
