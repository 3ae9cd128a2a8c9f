/**
 * Writes a plan as one function. Each element sits after the end of a block that forward edges branch to, and each
 * loop is a WebAssembly loop. WebAssembly cannot branch into a loop, so such an edge sets `route` to its target's
 * number and goes to the top of the loop, where a table takes it further in. The function's entries work the same way.
 *
 * The dispatcher checks that the budget covers the longest path to a backward edge, and each backward edge checks again.
 */
import { Profile, State } from '../layout';
import type { Range } from '../memory/range-map';
import { at, CONSTANT, i32, i64, type I32, type I64, load, loadI32 } from '../wasm/expression';
import type { FunctionBody, FunctionWriter, Label } from '../wasm/function';
import type { AccessTrace } from './access-trace';
import { Accesses } from './accesses';
import { lastOf } from './blocks';
import { Emitter } from './emitter';
import { Flow } from './flow';
import { writeHooked } from './hooks';
import type { Marks } from './marks';
import { type Element, type Loop, Node, type Plan } from './plan';
import { HOT_THRESHOLD, profileIndex, profileOffset } from './profiles';
import { joinRanges } from './range-index';
import { helpers } from './runtime';
import type { Site } from './sites';
import { NO_PINS, type Path } from './slots';
import { lastGrowth, writeLimitTest } from './stack-limit';
import { type Outcome, Translator } from './translator';

export interface RegionFacts {
  readonly entries: readonly { address: number; number: number; need: number }[];
  /** The guest code that it was made from, and the hooks that this had. */
  readonly ranges: readonly Range[];
  readonly hooks: readonly [address: number, hooks: number][];
  readonly sites: readonly Site[];
}

export function writeRegion(
  plan: Plan,
  isWide: boolean,
  hooks: Marks,
  testsStack: boolean,
  trace?: AccessTrace,
): RegionFacts & { body: FunctionBody } {
  return new RegionWriter(plan, isWide, hooks, testsStack, trace).write();
}

class RegionWriter {
  private readonly emitter: Emitter;
  private readonly code: FunctionWriter;
  private readonly accesses: Accesses;
  private readonly translator: Translator;
  private readonly flow: Flow;
  private readonly route: I32;
  private readonly labels = new Map<Element, Label>();
  private readonly loopTops = new Map<Loop, Label>();
  private readonly incoming = new Map<Node, Path[]>();

  constructor(
    private readonly plan: Plan,
    isWide: boolean,
    private readonly hooks: Marks,
    private readonly testsStack: boolean,
    trace?: AccessTrace,
  ) {
    this.emitter = new Emitter(isWide);
    this.code = this.emitter.code;
    this.accesses = new Accesses(this.emitter, plan.tier === 'hot');
    this.translator = new Translator(this.emitter, this.accesses, trace);
    this.flow = new Flow(plan);
    this.route = this.code.parameter32(0);
  }

  write(): ReturnType<typeof writeRegion> {
    const { flow } = this;
    const entries = flow.nodes.filter((node) => node.isEntry);
    if (this.plan.tier === 'cold') this.countEntry();
    this.writeElements(this.plan.elements, 0, entries);
    this.accesses.finish();
    const ranges = joinRanges(flow.nodes.map((node) => node.block));
    return {
      body: this.emitter.finish(),
      ranges,
      hooks: this.hooks.within(ranges),
      sites: this.emitter.sites,
      entries: entries.map((node) => ({
        address: node.block.start,
        number: flow.of(node).number,
        need: flow.of(node).need,
      })),
    };
  }

  private countEntry(): void {
    const counter = at(Profile.start + Profile.entries, this.emitter.temporary(profileIndex(load(8, at(State.rip)))));
    const count = this.emitter.temporary(loadI32(counter).add(1));
    this.code.storeI32(counter, count);
    this.emitter.leaveIf(count.eq(HOT_THRESHOLD), { kind: 'promote' }, undefined);
  }

  /** `routed` are the nodes that `route` may name on arrival here. `depth` is the number of loops around. */
  private writeElements(elements: readonly Element[], depth: number, routed: readonly Node[]): void {
    const { code, flow } = this;
    for (const element of elements.toReversed()) this.labels.set(element, code.block());
    if (routed.length > 0) {
      const labelOf = (node: Node): Label => this.labels.get(flow.of(node).loops[depth] ?? node)!;
      const [first] = routed;
      const table: Label[] = new Array(flow.nodes.length).fill(labelOf(first));
      for (const node of routed) table[flow.of(node).number] = labelOf(node);
      if (routed.length === 1) {
        code.branch(labelOf(first));
      } else {
        if (depth > 0) code.branchIf(this.route.eq(flow.of(first).number), labelOf(first));
        code.branchTable(this.route, table.slice(0, Math.max(...routed.map((node) => flow.of(node).number)) + 1));
      }
    }
    for (const element of elements) {
      code.end();
      if (element instanceof Node) this.writeNode(element);
      else this.writeLoop(element, depth + 1);
    }
  }

  private writeLoop(loop: Loop, depth: number): void {
    const { slots } = this.emitter;
    slots.startPath(NO_PINS);
    slots.conformTo(this.flow.pinsOf(loop));
    this.loopTops.set(loop, this.code.loop());
    this.writeElements(loop.body, depth, [loop.body[0] as Node, ...this.flow.sideEntriesOf(loop)]);
    this.code.end();
  }

  private writeNode(node: Node): void {
    const { emitter, code, translator } = this;
    const paths = this.incoming.get(node);
    const pins = this.flow.pinsOf(this.flow.of(node).loops.at(-1));
    if (!paths) emitter.slots.startPath(pins);
    else if (this.flow.continuesPath(node)) emitter.slots.path = paths[0];
    else emitter.slots.joinPaths(pins, paths);
    if (this.plan.tier === 'cold') {
      const counter = at(profileOffset(node.block.start) + Profile.count);
      code.storeI32(counter, loadI32(counter).add(1));
    }
    let outcome: Outcome = { kind: 'next' };
    const growth = this.testsStack && lastGrowth(node.block.instructions);
    for (const instruction of node.block.instructions) {
      emitter.releaseTemporaries();
      if (instruction === growth) writeLimitTest(emitter, instruction);
      const hooks = this.hooks.get(instruction.address);
      outcome = hooks
        ? writeHooked(emitter, instruction, hooks, () => translator.translate(instruction))
        : translator.translate(instruction);
    }
    if (outcome.kind === 'next') this.goTo(node, lastOf(node.block).next);
    else if (outcome.kind === 'branch') this.writeBranch(node, outcome.condition);
    else if (outcome.kind === 'jump') this.writeJump(node, outcome.target);
  }

  private writeBranch(node: Node, condition: I32): void {
    const { next, target } = lastOf(node.block);
    const stays = (address: number): boolean => node.successors.some((successor) => successor.block.start === address);
    const hint =
      this.plan.tier !== 'hot' || stays(target!) === stays(next) ? undefined : stays(next) ? 'unlikely' : 'likely';
    this.accesses.seal();
    if (this.plan.tier !== 'hot') this.emitter.slots.flush();
    this.code.if(condition, () => this.aside(() => this.goTo(node, target!)), hint);
    this.goTo(node, next);
  }

  private writeJump(node: Node, target: I64): void {
    const { code } = this;
    if (target.symbol === CONSTANT && lastOf(node.block).target !== undefined) return this.goTo(node, target.offset);
    if (this.plan.tier === 'cold') code.discard(helpers.noteTarget(i64(profileOffset(node.block.start)), target));
    if (node.successors.length > 1) this.accesses.seal();
    for (const { block } of node.successors) {
      const hint = node.successors.length === 1 ? 'likely' : undefined;
      code.if(target.eq(block.start), () => this.aside(() => this.goTo(node, block.start)), hint);
    }
    this.dispatch(target);
  }

  /** Writes a way off the path, and leaves the path as it was. */
  private aside(write: () => void): void {
    const { slots } = this.emitter;
    const { path } = slots;
    slots.path = path.clone();
    write();
    slots.path = path;
  }

  private goTo(from: Node, address: number): void {
    const { code, flow } = this;
    const { slots, budget } = this.emitter;
    const to = from.successors.find((successor) => successor.block.start === address);
    if (!to) return this.dispatch(i64(address));
    if (flow.hasKnownWaysIn(to)) this.incoming.set(to, [...(this.incoming.get(to) ?? []), slots.path]);
    if (flow.continuesPath(to)) return code.branch(this.labels.get(to)!);

    const { loops, number, need } = flow.of(to);
    const entered = loops.find((loop) => !flow.of(from).loops.includes(loop));
    slots.conformTo(entered ? NO_PINS : flow.pinsOf(loops.at(-1)));
    code.assign(budget, budget.sub(slots.path.uncounted));
    slots.path.uncounted = 0;
    if (flow.checksBudget(from, to)) code.if(budget.less(need), () => this.dispatch(i64(address)), 'unlikely');

    const repeated = flow.goesBack(from, to) ? loops.at(-1) : undefined;
    const through = entered ?? repeated;
    if (through && flow.sideEntriesOf(through).size > 0) code.assign(this.route, i32(number));
    code.branch(repeated ? this.loopTops.get(repeated)! : this.labels.get(entered ?? to)!);
  }

  private dispatch(target: I64): void {
    const { slots, budget } = this.emitter;
    slots.storeDirty();
    this.code.store(8, at(State.rip), target);
    this.code.return(budget.sub(slots.path.uncounted));
  }
}
