import { Run } from '../layout';
import { at, type Expression, i32, type I32 } from '../wasm/expression';
import { type FunctionBody, FunctionWriter, type Hint, type Label } from '../wasm/function';
import { helpers, REGION } from './runtime';
import type { Site, SiteAction } from './sites';
import { Slots } from './slots';

/** The function of one region while it is being written: its locals, its sites and its way out. */
export class Emitter {
  readonly code: FunctionWriter;
  readonly slots: Slots;
  readonly sites: Site[] = [];
  readonly budget: I32;
  private readonly site: I32;
  private readonly siteExit: Label;
  /** Locals for one instruction's use, by type, and how many of each it has taken. */
  private readonly temporaries = new Map<number, { locals: number[]; used: number }>();

  constructor(isWide: boolean) {
    this.code = new FunctionWriter(REGION, isWide);
    this.slots = new Slots(this.code);
    this.budget = this.code.parameter32(1);
    this.site = this.code.variable(i32(0));
    this.siteExit = this.code.block();
  }

  /** A local that is free again at the next instruction. */
  temporary<T extends Expression>(value: T): T {
    let pool = this.temporaries.get(value.type);
    if (!pool) this.temporaries.set(value.type, (pool = { locals: [], used: 0 }));
    const index = (pool.locals[pool.used++] ??= this.code.declare(value.type));
    this.code.setLocal(index, value);
    return value.inLocal(index);
  }

  releaseTemporaries(): void {
    for (const pool of this.temporaries.values()) pool.used = 0;
  }

  when(condition: I32, body: () => void, hint?: Hint): void {
    this.slots.conditionally((arm) => this.code.if(condition, arm, hint), body);
  }

  leave(action: SiteAction, rip: number | undefined): void {
    this.slots.storeDirty();
    this.code.assign(this.site, i32(this.addSite(action, rip)));
    this.code.branch(this.siteExit);
  }

  leaveIf(condition: I32, action: SiteAction, rip: number | undefined): void {
    if (this.slots.path.dirty.length > 0) return this.code.if(condition, () => this.leave(action, rip), 'unlikely');
    this.code.assign(this.site, i32(this.addSite(action, rip)));
    this.code.branchIf(condition, this.siteExit, 'unlikely');
  }

  /** Runs the action with all state stored, and leaves if it says so. */
  callOut(action: SiteAction, rip: number | undefined): void {
    this.slots.flush();
    this.code.assign(this.site, i32(this.addSite(action, rip)));
    const mustLeave = helpers.callOut(this.site, this.budget);
    this.code.branchIf(mustLeave, this.siteExit, 'unlikely');
  }

  finish(): FunctionBody {
    const { code } = this;
    code.end();
    code.storeI32(at(Run.exitSite), this.site);
    code.return(this.budget.xor(-1));
    return code.finish();
  }

  private addSite(action: SiteAction, rip: number | undefined): number {
    return this.sites.push({ action, rip, uncounted: this.slots.path.uncounted }) - 1;
  }
}
