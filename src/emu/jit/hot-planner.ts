/**
 * A hot region is the part of one function that has run often, with small callees copied in. A larger callee is left
 * to a region of its own, and the place that it returns to becomes an entry. Past a switch of stacks there is no
 * "one function" any more, so the region follows the returns that were seen, and takes in both sides of the switch.
 */
import { lastOf, localSuccessors } from './blocks';
import { Hook, stackHookOf } from './hooks';
import { type Element, Node, type Plan, structure, type Surroundings } from './plan';
import { HOT_THRESHOLD } from './profiles';

/** Sizes are in instructions. */
const HOT_SIZE = 600;
const LARGEST_INLINED = 150;
const DEEPEST_INLINING = 8;
/** A block that has run less often than this stays out. */
const WARM_THRESHOLD = HOT_THRESHOLD / 50;
/** How many regions may copy code that another hot region starts at. */
const MOST_COPIES = 1;

/** The calls that were followed to reach a node. */
class Context {
  readonly nodes = new Map<number, Node>();
  /** Nodes that go on in the caller. */
  readonly returns: Node[] = [];
  readonly depth: number;

  constructor(
    readonly callee: number,
    readonly caller?: Context,
  ) {
    this.depth = caller ? caller.depth + 1 : 0;
  }

  isInside(callee: number): boolean {
    return this.callee === callee || (this.caller?.isInside(callee) ?? false);
  }
}

export class HotPlanner {
  private readonly outermost: Context;
  private readonly nodes: Node[] = [];
  /** Those that load rsp, whose successors belong to no call that was followed. */
  private readonly switches: Node[] = [];
  private size = 0;
  private limit = HOT_SIZE;
  private followsReturns = false;

  /** `copies` counts, over all regions, how often each hot entry was taken in by another. */
  constructor(
    private readonly start: number,
    private readonly around: Surroundings,
    private readonly copies: Map<number, number>,
  ) {
    this.outermost = new Context(start);
  }

  plan(): Plan {
    const { outermost } = this;
    this.add(this.start, outermost).isEntry = true;
    this.followsReturns = true;
    for (const node of this.switches) this.followSuccessors(node, outermost);
    // Recursion returns to code that is here already.
    for (const node of outermost.returns) {
      const targets = this.around.profiles.targets(node.block.start).filter((target) => outermost.nodes.has(target));
      for (const target of targets) this.link(node, target, outermost);
    }
    const elements = structure(this.nodes);
    markLoopEntries(elements);
    return { tier: 'hot', elements };
  }

  private visit(address: number, context: Context): Node | undefined {
    return context.nodes.get(address) ?? (this.admits(address, context) ? this.add(address, context) : undefined);
  }

  private admits(address: number, context: Context): boolean {
    if (this.size >= this.limit || this.around.profiles.count(address) < WARM_THRESHOLD) return false;
    if (context.caller || this.followsReturns || this.around.tierAt(address) !== 'hot') return true;
    const copies = this.copies.get(address) ?? 0;
    this.copies.set(address, copies + 1);
    return copies < MOST_COPIES;
  }

  private add(address: number, context: Context): Node {
    const block = this.around.blocks.at(address);
    const node = new Node(block, false, context === this.outermost);
    context.nodes.set(address, node);
    this.nodes.push(node);
    this.size += block.instructions.length;
    if (block.instructions.some((instruction) => stackHookOf(instruction) === Hook.stackLoad)) this.switches.push(node);
    else this.followSuccessors(node, context);
    return node;
  }

  private link(from: Node, address: number, context: Context): void {
    const to = this.around.hasBreakpoint(address) ? undefined : this.visit(address, context);
    if (to) from.successors.push(to);
  }

  private followSuccessors(node: Node, context: Context): void {
    const { profiles } = this.around;
    const { flow, target } = lastOf(node.block);
    const targets = target === undefined ? profiles.targets(node.block.start) : [target];
    if (flow === 'call') return this.followCall(node, targets, context);
    if (flow === 'return' && (context.caller || !this.followsReturns)) return void context.returns.push(node);
    if (flow === 'leave') return;
    // The busier way goes first, so that the main loop closes before the size runs out.
    const ways = flow === 'jump' || flow === 'return' ? targets : localSuccessors(node.block);
    for (const way of ways.sort((a, b) => profiles.count(b) - profiles.count(a))) this.link(node, way, context);
  }

  private followCall(node: Node, callees: number[], context: Context): void {
    const { next } = lastOf(node.block);
    const inlined = callees.flatMap((callee) => this.inline(node, callee, context) ?? []);
    for (const exit of inlined.flatMap(({ returns }) => returns)) this.link(exit, next, context);
    if (inlined.length > 0 && inlined.length === callees.length) return;
    // A callee that cannot be copied whole is not worth copying at all.
    if (context.caller) return void (this.size = Infinity);
    if (callees.includes(this.start)) this.link(node, this.start, context);
    const returnSite = this.visit(next, context);
    if (returnSite) returnSite.isEntry = true;
  }

  /** Copies the callee in, and takes it out again if it turns out too large. */
  private inline(call: Node, callee: number, caller: Context): Context | undefined {
    if (caller.depth === DEEPEST_INLINING || caller.isInside(callee)) return undefined;
    const before = { size: this.size, limit: this.limit, nodes: this.nodes.length, switches: this.switches.length };
    const context = new Context(callee, caller);
    this.limit = Math.min(this.limit, this.size + LARGEST_INLINED);
    this.link(call, callee, context);
    const fits = this.size < this.limit;
    this.limit = before.limit;
    if (fits) return context;
    if (context.nodes.has(callee)) call.successors.pop();
    [this.size, this.nodes.length, this.switches.length] = [before.size, before.nodes, before.switches];
    return undefined;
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
