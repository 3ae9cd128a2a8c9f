import { type Address, type AddressRange, inRanges } from '../../binary/address';
import { type CodeMap, haveSameSource, inlineChain, isSecondPart, sameLine, type View } from '../code/code-map';
import { flowAt, successors } from '../code/decode';
import { isIndirect, type MyCode } from './my-code';

export type LineStepKind = 'next' | 'step' | 'until' | 'out';

/** What a step does on coming to an instruction of the function that it is in. */
export type Ruling =
  | { readonly action: 'stop'; readonly view: View }
  /** It has jumped into the middle of another line, and will finish that one instead. */
  | { readonly action: 'adopt'; readonly view: View }
  | { readonly action: 'go on' };

const GO_ON: Ruling = { action: 'go on' };

/** The code that a step passes over in one call: the rest of a line, or for `out` the rest of an inlined function. */
export class StepRange {
  readonly routine: readonly AddressRange[];
  private readonly exits = new Map<Address, Address[]>();
  private readonly callsWithDoors = new Map<Address, boolean>();

  /**
   * @param cfa Tells this call from others of the same function.
   * @param view The function, which may be inlined, and its line.
   */
  constructor(
    private readonly code: CodeMap,
    private readonly mine: MyCode,
    private readonly kind: LineStepKind,
    private readonly start: Address,
    readonly cfa: Address,
    private readonly view: View,
  ) {
    this.routine = code.routineAt(start);
  }

  rule(pc: Address): Ruling {
    const { code, mine, kind, view } = this;
    const present = code.modules.functionsAt(pc);
    const stepped = inlineChain(view.function);
    // The stepped function, or once its inlined code has ended, the one that it was inlined into.
    const depth = stepped.findIndex((copy) => present.includes(copy));
    if (kind === 'out') return depth === 0 ? GO_ON : { action: 'stop', view: code.outermostView(pc) };
    if (kind === 'until' && pc < this.start && depth === 0) return GO_ON;
    const viewer = present.find((copy) => copy.inlinedInto === stepped[depth] && isSecondPart(copy)) ?? stepped[depth];
    const line = depth > 0 ? stepped[depth - 1].calledAt : view.position;
    const here = code.viewFrom(pc, viewer);
    const inlined = code.inlinedCallAt(pc, viewer);
    const startsLine = code.startsLine(pc);

    if (inlined) {
      if (inlined.entry !== pc && !startsLine) return GO_ON;
      if (!sameLine(here.position, line) && mine.includes(here.position)) return { action: 'stop', view: here };
      if (kind !== 'step') return GO_ON;
      const inner = present.slice(0, present.indexOf(viewer)).map((copy) => code.viewFrom(pc, copy));
      const entered = inner.findLast(({ position }) => mine.includes(position));
      return entered ? { action: 'stop', view: entered } : GO_ON;
    }
    if (!mine.includes(here.position)) return GO_ON;
    const isOtherLine = !sameLine(here.position, line);
    if (startsLine) return isOtherLine || depth > 0 ? { action: 'stop', view: here } : GO_ON;
    return isOtherLine && depth <= 0 && code.lineAt(pc)?.isStatement ? { action: 'adopt', view: here } : GO_ON;
  }

  /** Whether a call or jump to `target` only goes on with the stepped function, in the part that gcc split off. */
  continuesAt(target: Address): boolean {
    const { modules } = this.code;
    if (this.kind === 'out' || inRanges(this.routine, target)) return false;
    const match = modules.symbolAt(target);
    const isPart = match?.offset === 0 && /\.part\.\d+/.test(match.symbol.name);
    return isPart && haveSameSource(this.view.function, modules.functionsAt(target).at(-1));
  }

  /** Whether only running the instruction can tell where the step goes. */
  mustWatch(pc: Address): boolean {
    const flow = flowAt(this.code.read, pc);
    if (!flow || flow.kind === 'return' || flow.kind === 'halt') return true;
    if (flow.kind !== 'call') return isIndirect(flow);
    if (flow.target === undefined) return this.kind === 'step';
    return this.continuesAt(flow.target) || (this.kind === 'step' && this.hasDoors(flow.target));
  }

  /** The first instructions, on every path from `from`, that the step cannot simply run past. */
  exitsFrom(from: Address): Address[] {
    let exits = this.exits.get(from);
    if (exits) return exits;
    exits = [];
    const reached = new Set([from]);
    for (const pc of reached) {
      if (!inRanges(this.routine, pc) || this.rule(pc) !== GO_ON || this.mustWatch(pc)) {
        exits.push(pc);
        continue;
      }
      const flow = flowAt(this.code.read, pc);
      for (const next of flow ? successors(flow) : []) reached.add(next);
    }
    this.exits.set(from, exits);
    return exits;
  }

  private hasDoors(target: Address): boolean {
    let answer = this.callsWithDoors.get(target);
    if (answer === undefined) {
      answer = this.mine.viewAt(target) !== undefined || this.mine.doors([target], new Set(), false).length > 0;
      this.callsWithDoors.set(target, answer);
    }
    return answer;
  }
}
