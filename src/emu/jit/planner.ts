import { lastOf, localSuccessors } from './blocks';
import { HotPlanner } from './hot-planner';
import { Node, type Plan, type Surroundings } from './plan';

/** In instructions. */
const COLD_SIZE = 120;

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

  hot(start: number): Plan {
    return new HotPlanner(start, this.around, this.copies).plan();
  }
}
