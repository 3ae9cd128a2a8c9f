import type { Address } from '../../binary/address';
import { DwarfRegister, type FrameContext, wordAt } from '../../binary/model/locations';
import type { FunctionInfo } from '../../binary/model/program';
import { append } from '../../binary/search';
import { GENERAL_REGISTERS } from '../../emu/cpu/registers';
import type { Guest } from '../guest';
import type { Body } from './body';
import type { CoroutineFrame } from './frame';
import type { Schedule } from './schedule';

/** The most instructions of other code that the optimiser is taken to have mixed into a copy. */
const LONGEST_GAP = 8;

/** The copy, then those that it is inlined into. */
export function copiesAround(copy: FunctionInfo): FunctionInfo[] {
  return copy.inlinedInto ? [copy, ...copiesAround(copy.inlinedInto)] : [copy];
}

/** The out-of-line function that holds the copy. */
export function holderOf(copy: FunctionInfo): FunctionInfo {
  return copy.inlinedInto ? holderOf(copy.inlinedInto) : copy;
}

/** `this` of an inlined member function, at the instruction that is about to run. Undefined if it is optimised away. */
export function receiverOf({ processor, memory, modules }: Guest, copy: FunctionInfo, pc: number): bigint | undefined {
  const register = (number: number): bigint | undefined => {
    const index = GENERAL_REGISTERS.findIndex((name) => DwarfRegister[name] === number);
    return index < 0 ? undefined : processor.registers.get(index);
  };
  const frame: FrameContext = {
    pc: BigInt(pc),
    register,
    readMemory: (address, size) => memory.peek(address, size),
    cfa: () => modules.moduleAt(frame.pc)?.cfaOf(frame),
  };
  return wordAt(copy.parameters[0]?.locate(frame), frame);
}

/**
 * Follows a coroutine through a copy of its code that is inlined into another function. There is no call or return to
 * go by, so it is entered where control comes into the copy, and left at the first instruction that is another's.
 */
export class InlinedRuns {
  /** Where some copy is left. */
  readonly exits = new Set<Address>();
  private readonly entrances = new Map<number, { readonly copy: FunctionInfo; readonly probe: () => void }[]>();

  constructor(private readonly schedule: Schedule) {}

  /**
   * Gives the removers of its probes.
   * @param frameAt The coroutine that the copy is about to run, if that can be told.
   */
  watch(body: Body, isRamp: boolean, frameAt: (pc: number, cfa: number) => CoroutineFrame | undefined): (() => void)[] {
    const { schedule } = this;
    const { graph, info: copy, statements } = body;
    if (statements.size === 0) return [];
    const all = [...graph.operations.keys()];
    const outside = all.filter((address) => !body.holds(address));
    const ways = [...outside.flatMap((address) => graph.successors(address)), ...graph.roots];
    // A lone instruction is only one that the optimiser has moved.
    const isRun = (address: number): boolean =>
      statements.has(address) || (!isRamp && graph.successors(address).some((next) => body.holds(next)));
    const first = graph.forward(ways, (address) => isRun(address) || !body.holds(address));
    const entrances = new Set([...(isRamp ? [] : [Number(copy.entry)]), ...first.filter((at) => body.holds(at))]);
    const onward = all.filter((address) => body.holds(address)).flatMap((address) => graph.successors(address));
    // An exception may be caught anywhere in the function.
    const handlers = graph.roots.filter((address) => graph.operations.get(address)?.flow !== 'trap');
    const exits = new Set([...onward, ...handlers].filter((at) => !body.holds(at) && !this.leadsBack(body, at)));
    for (const address of exits) this.exits.add(BigInt(address));
    return [
      ...[...exits].map((address) => schedule.probeEntry(address, () => this.leave(address, copy))),
      ...[...entrances].map((address) => {
        const probe = schedule.oncePerVisit(() => this.enter(address, copy, isRamp, frameAt));
        append(this.entrances, address, { copy, probe });
        const remove = schedule.guest.processor.addProbe(BigInt(address), probe);
        return () => {
          this.entrances.delete(address);
          remove();
        };
      }),
    ];
  }

  /**
   * The first instruction of a copy is also that of the line that calls it, and a stop there may be meant for either.
   * This says that it is for `shown`, or for the copies around that.
   */
  arriveIn(shown: FunctionInfo): void {
    if (this.entrances.size === 0) return;
    const entrances = this.entrances.get(Number(this.schedule.guest.processor.registers.rip)) ?? [];
    for (const around of copiesAround(shown).reverse()) entrances.find(({ copy }) => copy === around)?.probe();
  }

  private leadsBack(body: Body, start: number): boolean {
    let operation = body.graph.operations.get(start);
    for (let count = 0; operation && count < LONGEST_GAP; count++) {
      if (body.holds(operation.address)) return true;
      const row = this.schedule.guest.modules.lineAt(BigInt(operation.address));
      if (operation.flow !== 'next' || (row?.isStatement && Number(row.start) === operation.address)) break;
      operation = body.graph.operations.get(operation.end);
    }
    return false;
  }

  private enter(
    pc: number,
    copy: FunctionInfo,
    isRamp: boolean,
    frameAt: (pc: number, cfa: number) => CoroutineFrame | undefined,
  ): void {
    const { schedule } = this;
    const cfa = schedule.chainAt(pc).top;
    const around = copiesAround(copy);
    let top = schedule.unwindTo(cfa - 1);
    while (top?.inlined && top.cfa === cfa && !around.includes(top.inlined)) top = schedule.pop(top);
    if (cfa === 0 || (top?.inlined === copy && top.cfa === cfa && !top.isSpent)) return;
    const frame = frameAt(pc, cfa);
    if (frame && !frame.isFinished && !frame.activation) schedule.enter(frame, cfa, isRamp, undefined, copy);
  }

  private leave(pc: number, copy: FunctionInfo): void {
    const { schedule } = this;
    const cfa = schedule.chainAt(pc).top;
    let top = schedule.unwindTo(cfa - 1);
    while (top?.inlined && top.cfa === cfa && copiesAround(top.inlined).includes(copy)) top = schedule.pop(top);
  }
}
