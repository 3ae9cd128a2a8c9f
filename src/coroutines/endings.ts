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
  readonly isJump = new AddressCache((address) =>
    /^(_*(sig)?longjmp(_chk)?|setcontext)$/.test(this.guest.symbolNameAt(address)),
  );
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
    if (this.onlyJumpsAway(thread)) return true;
    if (!(functionSp - frame.sp < DEEPEST_LAST_SWITCH) || frame.sp > functionSp + 8) return false;
    return this.entryHasReturned(thread) || this.wrapperIsDone(thread);
  }

  /** Code that is back on a scratch stack for a moment leaves it by `longjmp`, and that call looks like a start. */
  private onlyJumpsAway({ switches, entryValues }: TrackedThread): boolean {
    return switches === 1 && this.isJump.get(Number(entryValues[0]) || 0);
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
