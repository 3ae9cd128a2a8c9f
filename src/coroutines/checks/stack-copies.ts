import { Reg } from '../../emu/cpu/registers';
import { holds, type Range } from '../../emu/memory/range-map';
import { isUserModule } from '../guest';
import type { Stack } from '../stacks/stacks';
import type { StartParts } from '../starts';
import type { TrackedThread } from '../thread';

/** A call that copied bytes out of this range of a stack, or into it. */
export interface Copy extends Range {
  readonly trace: readonly number[];
  /** How many times the stack's occupant had been switched to. */
  readonly turn: number;
}

const COPY_FUNCTIONS = ['memcpy', 'memmove', '__memcpy_chk', '__memmove_chk'].flatMap((name) => [name, `${name}@plt`]);
/** The first copy out comes before a stack is known to be shared, so a run's first few are all looked at. */
const EARLY_CALLS = 2000;

/** Finds the lines of a library that copy frames out of a shared stack and back, so that they can be named. */
export class StackCopies {
  private removers: (() => void)[] | undefined = undefined;
  private callsLeft = EARLY_CALLS;
  /** The last copy into a stack since a thread left it. */
  private lastIn: (Copy & { readonly stack: Stack }) | undefined = undefined;

  constructor(private readonly parts: StartParts) {}

  watch(isShared: boolean): void {
    const { guest } = this.parts;
    if (isShared) this.callsLeft = Infinity;
    if (this.removers !== undefined || this.callsLeft === 0) return;
    const symbols = guest.modules.all
      .filter(isUserModule)
      .flatMap((module) => COPY_FUNCTIONS.flatMap((name) => module.symbolsNamed(name)));
    const entries = symbols.filter(({ kind }) => kind === 'plt' || kind === 'function').map(({ address }) => address);
    this.removers = [...new Set(entries)].map((address) => guest.processor.addProbe(address, () => this.copying()));
  }

  copyInto(stack: Stack | undefined): Copy | undefined {
    return this.lastIn?.stack === stack ? this.lastIn : undefined;
  }

  /** The thread has left its stack, so earlier copies into it say nothing of the next resume. */
  left({ region }: TrackedThread): void {
    if (this.lastIn?.stack === region) this.lastIn = undefined;
  }

  private copying(): void {
    const { guest, stacks, chain } = this.parts;
    if (--this.callsLeft === 0) {
      for (const remove of this.removers ?? []) remove();
      this.removers = undefined;
    }
    const [target, source, size] = [guest.register(Reg.rdi), guest.register(Reg.rsi), guest.register(Reg.rdx)];
    // A copy that is out of place may start outside the stack, but it is near the top.
    const [into, outOf] = [target, source].map((start) => {
      const stack = stacks.at(start + size / 2);
      return stack?.occupant?.kind === 'coroutine' && holds({ start: 0, end: stack.top }, start) ? stack : undefined;
    });
    if (into === outOf) return;
    const trace = chain.startAtCaller().trace(Infinity);
    if (into)
      this.lastIn = { start: target, end: target + size, trace, turn: into.occupant?.switches ?? 0, stack: into };
    if (outOf?.occupant)
      outOf.occupant.copiedOut = { start: source, end: source + size, trace, turn: outOf.occupant.switches };
  }
}
