import { AddressCache } from './code/address-cache';
import type { CallChain } from './code/call-chain';
import { type Wrapper, wrappers } from './code/wrappers';
import type { Guest } from './guest';
import type { TrackedThread } from './thread';

/** A coroutine that ends by switching away does so within a few frames of its entry. */
const DEEPEST_LAST_SWITCH = 1024;
const SAME_FUNCTION = 4096;

/** Tells, as a coroutine switches away, whether that was the last thing that it had to do. */
export class Endings {
  readonly wrappers: AddressCache<Wrapper | undefined>;
  readonly isFunction = new AddressCache((address) => this.guest.frameRangeAt(address)?.start === address);

  constructor(
    private readonly guest: Guest,
    private readonly chain: CallChain,
  ) {
    this.wrappers = wrappers(guest);
  }

  hasEnded(thread: TrackedThread): boolean {
    const { libraryRecord, frame, functionSp } = thread;
    if (libraryRecord?.knowsItsEnd) return libraryRecord.state === 'finished';
    // A last switch that is jumped to has no return address to go on at.
    if (this.leftNoWayBack(thread) || (frame.known === 'call' && !this.guest.isCode(frame.pc))) return true;
    if (!(functionSp - frame.sp < DEEPEST_LAST_SWITCH) || frame.sp > functionSp + 8) return false;
    return this.entryHasReturned(thread) || this.wrapperIsDone(thread);
  }

  /** Its first run ends in the C library's `longjmp` or `setcontext`, and nothing has saved its registers. */
  private leftNoWayBack({ switches, site, checkpoint, interrupted }: TrackedThread): boolean {
    const wasSaved = checkpoint !== undefined || interrupted !== undefined || site?.saves !== false;
    return switches === 1 && !wasSaved && site.kind !== 'frame' && !this.guest.userModuleAt(site.start);
  }

  /** The code that called the entry function has since used that place on the stack, or a planted finisher has. */
  entryHasReturned({ functionSp, entryReturnAddress, entryValues }: TrackedThread): boolean {
    const now = this.guest.word(functionSp);
    if (now === entryReturnAddress || !(entryReturnAddress > 0)) return false;
    if (Math.abs(now - entryReturnAddress) < SAME_FUNCTION && this.guest.isCode(now)) return true;
    return entryReturnAddress !== entryValues[0] && this.isFunction.get(entryReturnAddress);
  }

  /** It waits in its wrapper's last switch. */
  wrapperIsDone({ frame, functionSp, entryValues, site }: TrackedThread): boolean {
    const wrapper = this.wrappers.get(Number(entryValues[0]) || 0);
    if (wrapper === undefined || site === undefined) return false;
    if (frame.sp > functionSp) return wrapper.hasNothingLeft(site.start);
    const chain = this.chain.startAt(frame.insidePc, frame.sp, frame.framePointer, this.guest);
    while (chain.up(functionSp));
    return chain.top === functionSp + 8 && wrapper.hasNothingLeft(chain.pc);
  }
}
