import { Reg } from '../../emu/cpu/registers';
import type { Guest } from '../guest';
import type { TrackedThread } from '../thread';
import { copyFrames } from './sharing';

const EARLY_BUDGET = 4 * 1024 * 1024;
const LEAST_COST = 1024;

/**
 * Copies a coroutine's frames on entry to a switch, since a switch on one stack may write over them before it
 * transfers. Nobody knows that a stack is shared until the second coroutine is on it, so a run's first few thousand
 * switches are all copied. After that the probes go, unless there is a shared stack.
 */
export class FrameCopier {
  private readonly removers = new Map<number, (() => void) | undefined>();
  private budget = EARLY_BUDGET;
  private isNeeded = false;

  constructor(
    private readonly guest: Guest,
    private readonly current: () => TrackedThread,
  ) {}

  watch(switchStart: number): void {
    if (this.removers.get(switchStart)) return;
    const isActive = this.isNeeded || this.budget > 0;
    this.removers.set(
      switchStart,
      isActive ? this.guest.processor.addProbe(BigInt(switchStart), () => this.copy()) : undefined,
    );
  }

  stackIsShared(): void {
    this.isNeeded = true;
    for (const switchStart of this.removers.keys()) this.watch(switchStart);
  }

  private copy(): void {
    const thread = this.current();
    const { region } = thread;
    if (thread.kind !== 'coroutine' || !region || (!region.sharing && this.budget <= 0)) return;
    thread.copy = copyFrames(this.guest, this.guest.register(Reg.rsp), region);
    thread.copyIs = 'for this switch';
    this.budget -= Math.max(thread.copy?.bytes.length ?? 0, LEAST_COST);
    if (this.budget > 0 || this.isNeeded) return;
    for (const [switchStart, remove] of this.removers) {
      remove?.();
      this.removers.set(switchStart, undefined);
    }
  }
}
