import type { Block, Blocks } from './blocks';
import type { Profiles } from './profiles';

/** What a planner may ask. */
export interface Surroundings {
  readonly blocks: Blocks;
  readonly profiles: Profiles;
  hasBreakpoint(address: number): boolean;
  tierAt(address: number): Plan['tier'] | undefined;
  /** Must be told of each address that may be a routine's entry before a region takes it in. */
  arriving(address: number): void;
}

/** One copy of a block in a region. */
export class Node {
  /** The transfers that stay in the region. Any other goes back to the dispatcher. */
  readonly successors: Node[] = [];

  constructor(
    readonly block: Block,
    /** Whether the dispatcher may start here. */
    public isEntry: boolean,
    /** False for a copy that was made for one call of its function. */
    readonly isOutermost = true,
  ) {}
}

/** The first element of a loop is a node, and is the target of every edge that goes backwards to within it. */
export interface Loop {
  readonly body: readonly Element[];
}

export type Element = Node | Loop;

/**
 * The three shapes of region, which share every instruction's meaning:
 *
 * - `cold` is quick to compile, has no loops, and counts what runs.
 * - `hot` follows those counts through loops and calls, and has the TLB inline.
 * - `stepped` is one block with an entry and a budget check at each instruction.
 */
export interface Plan {
  readonly tier: 'cold' | 'hot' | 'stepped';
  readonly elements: readonly Element[];
}

export function nodesOf(elements: readonly Element[]): Node[] {
  return elements.flatMap((element) => (element instanceof Node ? [element] : nodesOf(element.body)));
}

/** Orders nodes so that edges go forwards, but for those to the head of a loop: Bourdoncle's weak topological order. */
export function structure(nodes: readonly Node[]): Element[] {
  return components(nodes).map((component) => {
    const [head, ...rest] = component;
    return rest.length > 0 || head.successors.includes(head) ? { body: [head, ...structure(rest)] } : head;
  });
}

/** Tarjan's strongly connected components, in topological order, each led by the node through which it was found. */
function components(nodes: readonly Node[]): Node[][] {
  const unfinished = new Set(nodes);
  const order = new Map<Node, number>();
  const stack: Node[] = [];
  const found: Node[][] = [];
  const visit = (node: Node): number => {
    const position = stack.push(node) - 1;
    order.set(node, position);
    let lowest = position;
    for (const next of node.successors) {
      if (unfinished.has(next)) lowest = Math.min(lowest, order.get(next) ?? visit(next));
    }
    if (lowest === position) {
      const component = stack.splice(position);
      for (const member of component) unfinished.delete(member);
      found.push(component);
    }
    return lowest;
  };
  for (const node of nodes) if (!order.has(node)) visit(node);
  return found.reverse();
}
