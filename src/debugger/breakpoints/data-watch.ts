import * as l10n from '@vscode/l10n';
import type { Address } from '../../binary/address';
import { DwarfRegister } from '../../binary/model/locations';
import type { ControlThread } from '../../coroutines/types';
import type { Watch, WatchHit } from '../../emu/memory/types';
import type { DataTarget } from '../api';
import type { Debuggee } from '../debuggee';
import { DebuggerError } from '../errors';
import type { Expression, Item } from '../expressions/api';
import type { StackFrame } from '../frames/stack-frame';
import { type CoroutineScope, coroutineScopeOf } from '../stackless/watch-scope';
import type { ValueContext } from '../values/context';
import { EvaluationError } from '../values/errors';

const UNREADABLE = '<unreadable>';

export interface DataAccess {
  readonly oldValue?: string;
  readonly value: string;
  readonly isWrite: boolean;
}

/** The call whose variables a watched expression names. */
export interface WatchScope {
  readonly threadId: number;
  readonly cfa: Address;
  readonly entry: Address | undefined;
  readonly returnAddress: Address | undefined;
}

/** The memory behind one data breakpoint in one run, and the value that it last had. */
export class DataWatch {
  readonly scope: WatchScope | undefined;
  private readonly expression: Expression;
  private readonly context: ValueContext;
  private readonly coroutine: CoroutineScope | undefined;
  private watches: Watch[] = [];
  private last: Item | undefined;

  constructor(
    private readonly debuggee: Debuggee,
    private readonly target: DataTarget,
    frame: StackFrame | undefined,
  ) {
    this.expression = debuggee.inspector.parse(target.expression);
    this.coroutine = coroutineScopeOf(frame, this.expression);
    this.context = this.coroutine?.context ?? (frame ? lasting(frame) : debuggee.globalContext);
    const cfa = frame && !this.coroutine && this.expression.usesLocals(this.context) ? frame.cfa : undefined;
    const returnAddress = frame?.call.unwound?.registers[DwarfRegister.rip];
    const entry = frame && debuggee.modules.functionsAt(frame.call.pc).at(-1)?.entry;
    this.scope = frame && cfa !== undefined ? { threadId: frame.thread.id, cfa, entry, returnAddress } : undefined;
    if (this.expression.memoryRead(this.context).length === 0) {
      throw new DebuggerError(
        l10n.t("Cannot watch `{0}': it is a constant or is kept in a register.", target.expression),
      );
    }
  }

  /** Whether the call has returned, or has been left by a jump or with its coroutine. */
  get isOutOfScope(): boolean {
    if (!this.scope) return this.coroutine?.isOver() ?? false;
    const thread = this.debuggee.threads.get(this.scope.threadId);
    const sp = thread?.calls.at(0)?.sp;
    return !thread || (sp !== undefined && sp >= this.scope.cfa && !thread.calls.isSwitching);
  }

  /** Whether the processor is at the first instruction of the call, before which the variables are not there. */
  get isAtStartOfScope(): boolean {
    const { scope, debuggee } = this;
    return debuggee.stacks.currentId === scope?.threadId && debuggee.stacks.top.cfa === scope.cfa;
  }

  /** After a jump in time, which may have passed over the start or the end of the call. */
  get isLost(): boolean {
    const { scope, debuggee } = this;
    if (!scope) return this.isOutOfScope;
    const isTheCall = ({ cfa, call }: StackFrame): boolean =>
      cfa === scope.cfa && debuggee.modules.functionsAt(call.pc).at(-1)?.entry === scope.entry;
    return !debuggee.threads.get(scope.threadId)?.findFrame(isTheCall);
  }

  /** Takes the value as it is now, and watches what it depends on. */
  arm(): void {
    const onWrite = this.target.access !== 'read';
    let wanted = this.watches;
    try {
      const item = this.expression.evaluate(this.context);
      wanted = this.expression.memoryRead(this.context).map(({ address, size }) => {
        const isResult = !item.storage || item.storage.address === address;
        return {
          address,
          length: size,
          onWrite: onWrite || !isResult,
          onRead: isResult && this.target.access !== 'write',
        };
      });
      this.last = item.snapshot();
    } catch (error) {
      if (!(error instanceof EvaluationError)) throw error;
      this.last = undefined;
    }
    const isKept = (watch: Watch, index: number): boolean =>
      watch.address === this.watches[index].address && watch.length === this.watches[index].length;
    if (wanted.length === this.watches.length && wanted.every(isKept)) return;
    this.disarm();
    this.watches = wanted;
    for (const watch of wanted) this.debuggee.memory.addWatch(watch);
  }

  disarm(): void {
    for (const watch of this.watches) this.debuggee.memory.removeWatch(watch);
    this.watches = [];
  }

  isHitBy(hits: readonly WatchHit[]): boolean {
    return hits.some(({ watch }) => this.watches.includes(watch));
  }

  /** What to report of `hits`, if anything. */
  access(hits: readonly WatchHit[]): DataAccess | undefined {
    const own = hits.filter(({ watch }) => this.watches.includes(watch));
    const before = this.last;
    this.arm();
    const { last } = this;
    const hasChanged = before && last ? !before.sameAs(last) : before !== last;
    const { access } = this.target;
    if (hasChanged && access !== 'read') return { oldValue: textOf(before), value: textOf(last), isWrite: true };
    // On a shared stack, other coroutines use the same addresses for their own variables.
    const owner = this.scope && this.debuggee.tracker.stackOwner(this.scope.cfa - 1n);
    const touches = own.filter(({ watch }) => watch.onRead && (!owner || owner.id === this.scope?.threadId));
    if (touches.some((hit) => hit.access === 'read')) return { value: textOf(last), isWrite: false };
    return access === 'readWrite' && touches.length > 0 ? { value: textOf(last), isWrite: true } : undefined;
  }
}

/** The frame's registers as they are now, which go on locating its variables, over its thread's memory of any time. */
function lasting({ variableContext: context, thread: { control, debuggee } }: StackFrame): ValueContext {
  const { tracker } = debuggee;
  // After time has gone back, another object may stand for the same thread.
  const thread = (): ControlThread =>
    tracker.current.id === control.id ? tracker.current : (tracker.thread(control.id) ?? control);
  const readMemory: ValueContext['readMemory'] = (address, size) => thread().memory.read(address, size);
  return Object.assign(context, { readMemory });
}

function textOf(item: Item | undefined): string {
  return item?.listed() ?? UNREADABLE;
}
