/** Facts about a plan's control flow that the writer needs before it starts. */
import { NO_REGISTER } from '../cpu/instruction';
import { type Element, type Loop, Node, nodesOf, type Plan } from './plan';
import { NO_PINS, type Pins, Slot } from './slots';

/** More than the host has registers for would only be spilled. */
const MOST_PINNED = { general: 8, xmm: 12 };

export interface NodeFacts {
  /** Its position in the region, which is also the number that routes to it. */
  readonly number: number;
  /** The loops around it, outermost first. */
  readonly loops: readonly Loop[];
  edgesIn: number;
  /** The most instructions that can run from here before the budget is next checked. */
  need: number;
}

export class Flow {
  readonly nodes: Node[];
  private readonly facts = new Map<Node, NodeFacts>();
  /** For each loop, the nodes other than its head that are reached from outside it. */
  private readonly sideEntries = new Map<Loop, Set<Node>>();
  private readonly pins = new Map<Loop, Pins>();

  constructor(private readonly plan: Plan) {
    this.nodes = nodesOf(plan.elements);
    this.number(plan.elements, []);
    for (const node of this.nodes.toReversed()) {
      const facts = this.of(node);
      if (node.isEntry) this.noteArrival(node, []);
      for (const next of node.successors) {
        this.of(next).edgesIn++;
        this.noteArrival(next, facts.loops);
        if (!this.checksBudget(node, next)) facts.need = Math.max(facts.need, this.of(next).need);
      }
      facts.need += node.block.instructions.length;
    }
  }

  of(node: Node): NodeFacts {
    return this.facts.get(node)!;
  }

  goesBack(from: Node, to: Node): boolean {
    return this.of(to).number <= this.of(from).number;
  }

  checksBudget(from: Node, to: Node): boolean {
    return this.plan.tier === 'stepped' || this.goesBack(from, to);
  }

  /** Whether every way into the node is a forward edge that leads straight to it, so that all are written before it. */
  hasKnownWaysIn(node: Node): boolean {
    const loop = this.of(node).loops.at(-1);
    return !node.isEntry && !(loop && (loop.body[0] === node || this.sideEntriesOf(loop).has(node)));
  }

  /** Whether it can go on with nothing stored. */
  continuesPath(node: Node): boolean {
    return this.of(node).edgesIn === 1 && this.hasKnownWaysIn(node);
  }

  sideEntriesOf(loop: Loop): ReadonlySet<Node> {
    return this.sideEntries.get(loop)!;
  }

  /** Only an innermost loop with one way in keeps registers in locals throughout. */
  pinsOf(loop: Loop | undefined): Pins {
    if (!loop || this.sideEntriesOf(loop).size > 0 || !loop.body.every((element) => element instanceof Node))
      return NO_PINS;
    if (!this.pins.has(loop)) this.pins.set(loop, choosePins(loop.body));
    return this.pins.get(loop)!;
  }

  private number(elements: readonly Element[], loops: Loop[]): void {
    for (const element of elements) {
      if (element instanceof Node) {
        this.facts.set(element, { number: this.facts.size, loops, edgesIn: 0, need: 0 });
      } else {
        this.sideEntries.set(element, new Set());
        this.number(element.body, [...loops, element]);
      }
    }
  }

  private noteArrival(node: Node, from: readonly Loop[]): void {
    for (const loop of this.of(node).loops) {
      if (!from.includes(loop) && loop.body[0] !== node) this.sideEntries.get(loop)!.add(node);
    }
  }
}

/** A guess from the operands. A wrong one costs a load or a store. */
function choosePins(nodes: readonly Node[]): Pins {
  const uses = new Map<number, number>();
  const written = new Set<number>();
  const use = (slot: number): void => {
    if (slot !== NO_REGISTER) uses.set(slot, (uses.get(slot) ?? 0) + 1);
  };
  for (const { operands, mnemonic } of nodes.flatMap((node) => node.block.instructions)) {
    operands.forEach((operand, position) => {
      if (operand.kind === 'memory') [operand.base, operand.index].forEach(use);
      if (operand.kind !== 'register' && operand.kind !== 'xmm') return;
      const slot = operand.kind === 'xmm' ? Slot.xmm + operand.index : operand.index;
      use(slot);
      if (position === 0 && !['Cmp', 'Test', 'Push'].includes(mnemonic)) written.add(slot);
    });
  }
  const busiest = [...uses.keys()].sort((a, b) => uses.get(b)! - uses.get(a)!);
  const cached = [
    ...busiest.filter((slot) => slot < Slot.xmm).slice(0, MOST_PINNED.general),
    ...busiest.filter((slot) => slot >= Slot.xmm).slice(0, MOST_PINNED.xmm),
  ];
  return { cached, dirty: cached.filter((slot) => written.has(slot)) };
}
