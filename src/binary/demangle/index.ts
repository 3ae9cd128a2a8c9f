import { NotMangled, type Node } from './nodes';
import { Parser } from './parser';
import { Printer } from './printer';

const CLONE = /\.[a-z\d_]+(\.\d+)*/gy;
/** Longer names are left mangled, which bounds the depth of their trees. */
const MAX_MANGLED_LENGTH = 1 << 13;

/** The name as c++filt prints it. One that is not a valid C++ symbol comes back unchanged. */
export function demangle(symbol: string): string {
  return render(
    symbol,
    (node, clones) => new Printer().print(node) + clones.map((clone) => ` [clone ${clone}]`).join(''),
  );
}

/** `ns::f<int>` for `void ns::f<int>(int) const [clone .cold]`: qualified, with no types around it and no ABI tags. */
export function plainName(symbol: string): string {
  return render(symbol, (node) => new Printer().printName(node).replace(/\[abi:\w+]/g, ''));
}

function render(symbol: string, print: (node: Node, clones: string[]) => string): string {
  if (!symbol.startsWith('_Z') || symbol.length > MAX_MANGLED_LENGTH) return symbol;
  const [mangled] = symbol.split('@');
  for (const oldScopes of mangled.includes('sr') ? [false, true] : [false]) {
    try {
      const parser = new Parser(mangled.slice(2), oldScopes);
      const node = parser.encoding();
      const clones = parser.rest.match(CLONE) ?? [];
      if (clones.join('') === parser.rest) return print(node, clones) + symbol.slice(mangled.length);
    } catch (error) {
      if (!(error instanceof NotMangled)) throw error;
    }
  }
  return symbol;
}
