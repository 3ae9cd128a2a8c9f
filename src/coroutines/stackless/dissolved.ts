import type { FunctionInfo } from '../../binary/model/program';
import { append } from '../../binary/search';
import { Reg } from '../../emu/cpu/registers';
import { blocksIn } from './compiler-names';
import { FlowGraph } from './flow-graph';
import { CoroutineFrame, type Local } from './frame';
import type { Routine } from './routine';
import type { FrameKeeper, Schedule } from './schedule';

/** The locals of a function and of all that is inlined into it, in order. */
export function localsIn(scope: FunctionInfo): Local[] {
  const own = blocksIn(scope.body).flatMap(({ variables }) => variables.filter(({ role }) => role === 'local'));
  return [...own.map((variable) => ({ variable, scope })), ...scope.inlinedCalls.flatMap(localsIn)];
}

/**
 * Coroutines that the optimiser has taken apart into registers and constants. With no address, each is known by the
 * local variable that stands for it, and lasts as long as that call of the function.
 */
export class DissolvedCoroutines implements FrameKeeper {
  /** By the canonical frame address of the call. */
  private readonly frames = new Map<number, CoroutineFrame[]>();

  constructor(private readonly schedule: Schedule) {}

  /** @param listed Those that are listed from the start of each call. */
  watch(holder: FunctionInfo, listed: readonly [Local, Routine][]): (() => void)[] {
    const { guest } = this.schedule;
    const end = (): number => {
      const cfa = guest.register(Reg.rsp) + 8;
      for (const frame of this.frames.get(cfa) ?? []) this.schedule.finish(frame);
      return cfa;
    };
    const { exits, entry } = new FlowGraph(guest, holder.ranges, Number(holder.entry));
    return [
      this.schedule.probeEntry(entry, () => {
        const cfa = end();
        for (const [local, routine] of listed) this.frameOf(local, routine, cfa);
      }),
      ...exits
        .filter(({ flow, target }) => flow === 'return' || target !== undefined)
        .map((exit) => guest.processor.addProbe(BigInt(exit.address), end)),
    ];
  }

  frameOf(local: Local, routine: Routine, cfa: number): CoroutineFrame {
    const { schedule } = this;
    const siblings = this.frames.get(cfa) ?? [];
    const known = siblings.find((frame) => frame.local?.variable === local.variable);
    if (known) return known;
    const frame = new CoroutineFrame(0, routine);
    frame.local = local;
    frame.home = schedule.homeAt(cfa);
    schedule.add(frame, this);
    // Ids go by the count, and several are made at one instruction.
    frame.birth -= 1 / (siblings.length + 2);
    append(this.frames, cfa, frame);
    return frame;
  }

  left(frame: CoroutineFrame): void {
    frame.hasBegun = true;
  }

  isPresent(): boolean {
    return true;
  }

  forget(frame: CoroutineFrame): void {
    const cfa = frame.home?.cfa ?? 0;
    const others = this.frames.get(cfa)?.filter((other) => other !== frame) ?? [];
    if (others.length > 0) this.frames.set(cfa, others);
    else this.frames.delete(cfa);
  }
}
