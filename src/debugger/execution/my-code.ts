import type { Address } from '../../binary/address';
import type { SourcePosition } from '../../binary/model/program';
import type { CodeMap, View } from '../code/code-map';
import { type Flow, flowAt, successors } from '../code/decode';

/** How much library code is searched for a way into the user's. */
const MAX_SEARCHED = 20_000;

export function isIndirect(flow: Flow | undefined): boolean {
  return (flow?.kind === 'call' || flow?.kind === 'jump') && flow.target === undefined;
}

/** The code that a step may end in: whatever has lines, less the system's headers if they are to be skipped. */
export class MyCode {
  constructor(
    private readonly code: CodeMap,
    readonly skipsSystemHeaders: boolean,
  ) {}

  includes(position: SourcePosition | undefined): boolean {
    return position !== undefined && !(this.skipsSystemHeaders && this.code.isSystemHeader(position));
  }

  /** The innermost of the functions at `pc` that is the user's. */
  viewAt(pc: Address): View | undefined {
    const { code } = this;
    const chain = code.modules.functionsAt(pc);
    const views = chain.length > 0 ? chain.map((copy) => code.viewFrom(pc, copy)) : [code.innermostView(pc)];
    return views.find((view) => this.includes(view.position ?? view.function?.declaredAt));
  }

  /**
   * Where control can pass from the library code at `starts` into the user's: the first instructions of the user's
   * that it leads to, and its indirect calls and jumps, which must be watched as they happen. A PLT stub leads to
   * every function of its name, so the lazy resolver need not be followed.
   *
   * @param searched The instructions whose doors are known already. It grows.
   * @param crossesLineless Also search code without lines, other than through the PLT.
   */
  doors(starts: readonly Address[], searched: Set<Address>, crossesLineless: boolean): Address[] {
    const { code } = this;
    const doors: Address[] = [];
    const pending = [...starts];
    for (let pc = pending.shift(); pc !== undefined && searched.size < MAX_SEARCHED; pc = pending.shift()) {
      if (searched.has(pc)) continue;
      searched.add(pc);
      if (this.includes(code.lineAt(pc))) {
        doors.push(pc);
      } else if (code.isPlt(pc)) {
        pending.push(...this.behindStub(pc));
      } else if (crossesLineless || code.hasLines(pc)) {
        const flow = flowAt(code.read, pc);
        if (isIndirect(flow)) doors.push(pc);
        if (flow) pending.push(...successors(flow));
        if (flow?.kind === 'call' && flow.target !== undefined) {
          if (this.viewAt(flow.target)) doors.push(flow.target);
          else pending.push(flow.target);
        }
      }
    }
    return doors;
  }

  private behindStub(pc: Address): Address[] {
    const { modules } = this.code;
    const name = modules.symbolAt(pc)?.symbol.name.replace(/@plt$/, '');
    const withLines = modules.all.filter(({ debug }) => !debug.isEmpty);
    const symbols = name === undefined ? [] : withLines.flatMap((module) => module.symbolsNamed(name));
    return symbols.filter(({ kind, address }) => kind !== 'plt' && this.code.hasLines(address)).map((it) => it.address);
  }
}
