import { ADDRESS_LIMIT } from '../layout';
import { type Block, type Blocks, lastOf } from './blocks';
import { type Element, Node, type Plan, structure } from './plan';
import type { Profiles } from './profiles';

/** Sizes are in instructions. */
const COLD_SIZE = 120;
const HOT_SIZE = 600;
/** Times that the dispatcher enters cold code at one address before it is translated again as hot. */
export const HOT_THRESHOLD = 10_000;
/** A block that has run less often than this stays out of hot regions. */
const WARM_THRESHOLD = HOT_THRESHOLD / 50;
const DEEPEST_INLINING = 8;
/** How many regions may copy code that another hot region starts at. */
const MOST_COPIES = 2;

export interface Surroundings {
  readonly blocks: Blocks;
  readonly profiles: Profiles;
  hasBreakpoint(address: number): boolean;
  tierAt(address: number): Plan['tier'] | undefined;
  loadsStack(block: Block): boolean;
  /** Must be told of each address that may be a routine's entry before a region takes it in. */
  arriving(address: number): void;
}

/** The calls that a hot region has followed to reach a node. */
class Context {
  readonly nodes = new Map<number, Node>();
  readonly depth: number;

  constructor(
    readonly callee: number,
    readonly returnAddress = 0,
    readonly caller?: Context,
  ) {
    this.depth = caller ? caller.depth + 1 : 0;
  }

  isInside(callee: number): boolean {
    return this.callee === callee || (this.caller?.isInside(callee) ?? false);
  }
}

/** Where control can go within the function: a call is taken to return. */
export function localSuccessors(block: Block): number[] {
  const { flow, next, target, failure, mnemonic } = lastOf(block);
  if (flow === 'return' || failure || (flow === 'leave' && mnemonic !== 'Syscall')) return [];
  const addresses = flow === 'jump' ? [target] : flow === 'branch' ? [next, target] : [next];
  return addresses.filter(
    (address): address is number => address !== undefined && address >= 0 && address < ADDRESS_LIMIT,
  );
}

/** Chooses the blocks of a region. No edge ever leads to a breakpoint. */
export class Planner {
  private readonly copies = new Map<number, number>();

  constructor(private readonly around: Surroundings) {}

  stepped(start: number): Plan {
    const nodes = this.around.blocks.at(start).instructions.map((instruction) => {
      const end = instruction.failure ? this.around.blocks.at(start).end : instruction.next;
      return new Node({ start: instruction.address, end, instructions: [instruction] }, true);
    });
    nodes.slice(1).forEach((node, index) => nodes[index].successors.push(node));
    return { tier: 'stepped', elements: nodes };
  }

  /** The nearest code of the same function that has no translation yet. */
  cold(start: number): Plan {
    const { around } = this;
    const nodes = new Map<number, Node>();
    const queue = [start];
    const arrivals = new Set<number | undefined>();
    for (let size = 0; queue.length > 0 && size < COLD_SIZE;) {
      const address = queue.shift()!;
      if (nodes.has(address) || (address !== start && around.tierAt(address))) continue;
      if (arrivals.has(address)) around.arriving(address);
      const block = around.blocks.at(address);
      // What follows a call that never returns is the entry of another routine.
      const { flow, target, next } = lastOf(block);
      if (flow === 'jump' || flow === 'call') arrivals.add(flow === 'jump' ? target : next);
      nodes.set(address, new Node(block, true));
      size += block.instructions.length;
      queue.push(...localSuccessors(block));
    }
    for (const node of nodes.values()) {
      const { flow } = lastOf(node.block);
      if (flow === 'call' || flow === 'leave') continue;
      for (const address of localSuccessors(node.block)) {
        const next = nodes.get(address);
        if (next && address > node.block.start && !around.hasBreakpoint(address)) node.successors.push(next);
      }
    }
    return { tier: 'cold', elements: [...nodes.values()].sort((a, b) => a.block.start - b.block.start) };
  }

  /** Follows the busier way first, so that the main loop closes before the size runs out. */
  hot(start: number): Plan {
    const { around } = this;
    const outermost = new Context(start);
    const nodes: Node[] = [];
    const returnSites: [address: number, context: Context][] = [];
    let size = 0;

    const visit = (address: number, context: Context): Node | undefined => {
      const known = context.nodes.get(address);
      if (known || (nodes.length > 0 && (size >= HOT_SIZE || !this.admits(address, context)))) return known;
      const block = around.blocks.at(address);
      const node = new Node(block, nodes.length === 0, context === outermost);
      context.nodes.set(address, node);
      nodes.push(node);
      size += block.instructions.length;

      // After a switch of stacks, no return leads back to the calls that were followed.
      const current = around.loadsStack(block) ? outermost : context;
      const follow = (next: number, within: Context): boolean => {
        const successor = around.hasBreakpoint(next) ? undefined : visit(next, within);
        if (successor) node.successors.push(successor);
        return successor !== undefined;
      };
      const { flow, next, target } = lastOf(block);
      const targets = target === undefined ? around.profiles.targets(address) : [target];
      if (flow === 'call') {
        const canInline = (callee: number): boolean => current.depth < DEEPEST_INLINING && !current.isInside(callee);
        const inlined = targets.filter(
          (callee) => canInline(callee) && follow(callee, new Context(callee, next, current)),
        );
        if (targets.includes(start)) follow(start, outermost);
        if (inlined.length === 0) returnSites.push([next, current]);
      } else if (flow === 'return' && current.caller) {
        follow(current.returnAddress, current.caller);
      } else if (flow === 'return' || flow === 'jump') {
        for (const destination of targets) follow(destination, current);
      } else if (flow !== 'leave') {
        const ways = localSuccessors(block).sort((a, b) => around.profiles.count(b) - around.profiles.count(a));
        for (const way of ways) follow(way, current);
      }
      return node;
    };

    visit(start, outermost);
    for (const [address, context] of returnSites) {
      const node = context === outermost ? visit(address, context) : undefined;
      if (node) node.isEntry = true;
    }
    const elements = structure(nodes);
    markLoopEntries(elements);
    return { tier: 'hot', elements };
  }

  private admits(address: number, context: Context): boolean {
    if (this.around.profiles.count(address) < WARM_THRESHOLD) return false;
    if (context.caller || this.around.tierAt(address) !== 'hot') return true;
    const copies = this.copies.get(address) ?? 0;
    this.copies.set(address, copies + 1);
    return copies < MOST_COPIES;
  }
}

/** A loop that runs out of budget is entered again at its head. */
function markLoopEntries(elements: readonly Element[]): void {
  for (const element of elements) {
    if (element instanceof Node) continue;
    const head = element.body[0] as Node;
    head.isEntry ||= head.isOutermost;
    markLoopEntries(element.body);
  }
}
