import type { Address } from '../binary/address';
import type { KernelThread } from '../emu/machine';
import type { Copy } from './checks/stack-copies';
import type { EntryPoint } from './code/entry-points';
import type { SwitchSite } from './code/switch-sites';
import type { Inspector } from './inspector';
import type { CoroutineRecord } from './profiles/record';
import { SavedFrame, setNumberAt } from './saved-frame';
import type { StackCopy } from './stacks/sharing';
import { NEARBY, type Stack } from './stacks/stacks';
import type {
  ControlThread,
  Creation,
  EntryCall,
  SavedContext,
  StackBounds,
  ThreadMemory,
  ThreadState,
  UnwindStart,
} from './types';

const NONE: readonly number[] = [];

/** The plain facts that a switch records. All that a user sees is worked out from them by the inspector, on demand. */
export class TrackedThread implements ControlThread {
  isRunning = false;
  isFinished = false;
  /** Its entry has returned, or its stack or record was freed under it: it finishes when it next switches away. */
  isEnding = false;
  /** It ran a switch that led to no stack, so `frame` is all that is left of its callers. */
  isLost = false;
  lastKernelThread: KernelThread | undefined = undefined;
  /** Of the kernel thread whose own stack this is. */
  firstTid = 0;

  readonly frame = new SavedFrame();
  /** The code that last switched away from it. */
  site: SwitchSite | undefined = undefined;
  /** The last `setjmp` or `getcontext`. It is where the thread goes on if it leaves by a switch that saves nothing. */
  checkpoint: SavedFrame | undefined = undefined;
  /** Where a signal last interrupted it. */
  interrupted: SavedFrame | undefined = undefined;

  region: Stack | undefined = undefined;
  base = Infinity;
  lowestSp = Infinity;
  /** A frame that grows past its stack's `limit` is reported. */
  hasLimit = false;
  /** If inline assembly called its function: that assembly, the thread that ran it, and its `switches` then. */
  starter: { readonly site: SwitchSite; readonly thread: TrackedThread; readonly switches: number } | undefined =
    undefined;
  /** Where it was last resumed. */
  resumedSp = NaN;
  resumedPc = NaN;
  /** The library's last copy out of its stack. */
  copiedOut: Copy | undefined = undefined;
  baseline: StackCopy | undefined = undefined;
  /** Its frames, on a shared stack. */
  copy: StackCopy | undefined = undefined;
  /** `not back yet` says that the stack did not hold them when it was resumed. */
  copyIs: 'for this switch' | 'from the last switch' | 'not back yet' = 'from the last switch';

  /** The struct that its first switch restored from, or NaN. */
  startContext = NaN;
  entryPoint: EntryPoint | undefined = undefined;
  /** The entry function and its arguments; NaN where not known. */
  entryValues: readonly (number | bigint)[] = NONE;
  /** rsp on entry to that function, and the word there. */
  functionSp = NaN;
  entryReturnAddress = NaN;
  trace: readonly number[] = NONE;
  /** When the calls of `trace` were made, on the clock of `Machine.elapsed`. NaN if not known. */
  bornAt = NaN;
  birth = 0;
  libraryRecord: CoroutineRecord | undefined = undefined;
  knownName: string | undefined = undefined;
  /** Its outermost frames when it first switched away, which name it after they are gone. */
  firstFrames: readonly number[] = NONE;

  /** The thread that waits for this one to yield, and the one that this one waits for. */
  resumer: TrackedThread | undefined = undefined;
  resumed: TrackedThread | undefined = undefined;
  joins: CoroutineRecord | undefined = undefined;
  sleepsUntil: bigint | undefined = undefined;
  resumedBy: number | undefined = undefined;
  switches = 0;
  /** Its seat is newer than its frame. */
  hasBeenRelayed = false;

  previous: TrackedThread | undefined = undefined;
  next: TrackedThread | undefined = undefined;

  constructor(
    readonly id: number,
    readonly kind: ControlThread['kind'],
    private readonly inspector: Inspector,
  ) {}

  /** Whether `sp` is just where it expects to be resumed, before or after the return from the switch. */
  expects(sp: number): boolean {
    const above = this.frame.sp - sp;
    return (above === 0 || above === 8) && !this.isRunning && !this.isFinished;
  }

  /** What translated code tests rsp against, as `State.stackLow`, `stackSize` and `stackLimit` hold it. */
  writeBounds(words: Uint32Array, boundsOffset: number, limitOffset: number): void {
    const { region } = this;
    if (region === undefined) return;
    const { start, end, limit } = region;
    setNumberAt(words, boundsOffset, start);
    // rsp may stand at the end itself, on an empty stack.
    setNumberAt(words, boundsOffset + 8, end === start ? 0 : end - start + 1);
    setNumberAt(words, limitOffset, !this.hasLimit ? 0 : limit > start ? limit : start);
  }

  isNear(sp: number): boolean {
    return !this.isRunning && Math.abs(this.frame.sp - sp) <= NEARBY;
  }

  /** In a library with a join, switching to a coroutine is not waiting for it. */
  get isJoinable(): boolean {
    return this.libraryRecord?.layout.profile.join !== undefined;
  }

  /** It has resumed a thread that has yet to give control back. */
  get waitsForResumed(): boolean {
    return this.resumed !== undefined && !this.resumed.isJoinable;
  }

  get name(): string {
    return this.inspector.name(this);
  }

  get state(): ThreadState {
    return this.inspector.state(this);
  }

  get kernelThread(): KernelThread | undefined {
    return this.isRunning ? this.lastKernelThread : undefined;
  }

  get fsBase(): Address | undefined {
    return this.lastKernelThread?.registers.fsBase;
  }

  get unwindStart(): UnwindStart | undefined {
    return this.inspector.unwindStart(this);
  }

  get stackBase(): Address | undefined {
    return Number.isFinite(this.base) ? BigInt(this.base) : undefined;
  }

  get memory(): ThreadMemory {
    return this.inspector.memory(this);
  }

  get stack(): StackBounds | undefined {
    return this.inspector.bounds(this);
  }

  get peakStackUse(): number | undefined {
    return this.inspector.peakStackUse(this);
  }

  get entry(): EntryCall | undefined {
    const values = this.libraryRecord?.entryValues() ?? this.entryValues;
    const [address, ...rest] = values.map((value) =>
      Number.isNaN(value) ? undefined : BigInt.asUintN(64, BigInt(value)),
    );
    return address === undefined ? undefined : { function: address, arguments: rest };
  }

  get creationTrace(): readonly Address[] {
    return this.trace.map(BigInt);
  }

  get creation(): Creation | undefined {
    return this.inspector.creation(this);
  }

  get waitsFor(): number | undefined {
    return this.inspector.awaited(this)?.id;
  }

  get wakesAt(): bigint | undefined {
    return !this.isRunning && this.state === 'sleeping' ? this.sleepsUntil : undefined;
  }

  get savedContext(): SavedContext | undefined {
    const { context } = this.frame;
    if (this.isRunning || !(context > 0)) return undefined;
    const slots = this.site?.saves ? this.site.slots : [];
    return {
      address: BigInt(context),
      slots: slots.map(({ register, offset }) => ({ register, address: BigInt(context + offset) })),
    };
  }

  get record(): ControlThread['record'] {
    const record = this.libraryRecord;
    return record?.shape && { address: BigInt(record.address), type: record.shape.type };
  }
}
