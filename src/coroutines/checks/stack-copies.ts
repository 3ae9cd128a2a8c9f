import { Reg } from '../../emu/cpu/registers';
import { holds, type Range } from '../../emu/memory/range-map';
import { AddressCache } from '../code/address-cache';
import { isUserModule } from '../guest';
import type { Stack } from '../stacks/stacks';
import type { StartParts } from '../starts';
import type { TrackedThread } from '../thread';
import { callsAt, callsOfTrace, tailCallsOf, usersPlace } from './backtrace';
import type { CodePlace } from './types';

/** A call that copied bytes out of this range of a stack, or into it. */
export interface Copy extends Range {
  readonly trace: readonly number[];
  /** How many times the stack's occupant had been switched to. */
  readonly turn: number;
}

const COPIERS = ['memcpy', 'memmove', '__memcpy_chk', '__memmove_chk'];
const COPY_FUNCTIONS = COPIERS.flatMap((name) => [name, `${name}@plt`]);
/** The first copy out comes before a stack is known to be shared, so a run's first few are all looked at. */
const EARLY_CALLS = 2000;
const MOST_HELPERS = 16;

/** Finds the lines of a library that copy frames out of a shared stack and back, so that they can be named. */
export class StackCopies {
  private removers: (() => void)[] | undefined = undefined;
  private callsLeft = EARLY_CALLS;
  /** The last copy into a stack since a thread left it. */
  private lastIn: (Copy & { readonly stack: Stack }) | undefined = undefined;

  /** Such as the standard library's layers under `vector::assign`. */
  private readonly isHelper = new AddressCache((pc) =>
    callsAt(this.parts.guest, pc).every(({ info, isUsers }) => info && !isUsers),
  );

  constructor(private readonly parts: StartParts) {}

  watch(isShared: boolean): void {
    const { guest } = this.parts;
    if (isShared) this.callsLeft = Infinity;
    if (this.removers !== undefined || this.callsLeft === 0) return;
    const symbols = guest.modules.all
      .filter(isUserModule)
      .flatMap(({ elf, bias }) =>
        COPY_FUNCTIONS.flatMap((name) => elf.symbols.named(name).map((symbol) => ({ symbol, bias }))),
      );
    const entries = symbols
      .filter(({ symbol }) => ['plt', 'function'].includes(symbol.kind))
      .map(({ symbol, bias }) => symbol.address + bias);
    this.removers = [...new Set(entries)].map((address) => guest.processor.addProbe(address, () => this.copying()));
  }

  placeOf({ trace }: Copy): CodePlace | undefined {
    const { guest } = this.parts;
    return usersPlace([...tailCallsOf(guest, trace[0] ?? 0, COPIERS), ...callsOfTrace(guest, trace)]);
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
    chain.startAtCaller();
    for (let depth = 0; depth < MOST_HELPERS && this.isHelper.get(chain.pc) && chain.up(); depth++);
    const trace = chain.trace(Infinity);
    if (into)
      this.lastIn = { start: target, end: target + size, trace, turn: into.occupant?.switches ?? 0, stack: into };
    if (outOf?.occupant)
      outOf.occupant.copiedOut = { start: source, end: source + size, trace, turn: outOf.occupant.switches };
  }
}
