/**
 * Finds the lines that prepared the context which a switch has just restored. They have long since run, so the
 * program's functions are read for stores that account for what the context and the top of the new stack now hold.
 */
import { GENERAL_REGISTERS, Reg } from '../../../emu/cpu/registers';
import { State } from '../../../emu/layout';
import { holds, type Range } from '../../../emu/memory/range-map';
import {
  callReturningTo,
  CONSTANT,
  FRAME,
  FunctionReader,
  type FunctionReading,
  type Write,
} from '../../code/function-reading';
import { stepsOf, type SwitchSite } from '../../code/switch-sites';
import { SymbolicRun, type Value } from '../../code/symbolic';
import { restoredContext, savedContext } from '../../destinations';
import type { Guest } from '../../guest';
import type { StartParts } from '../../starts';
import type { TrackedThread } from '../../thread';
import { placeAt } from '../backtrace';
import type { CodePlace } from '../types';

const LARGEST_CONTEXT = 192;
/** A switch has popped at most this much of a new stack, and a return address or two may lie above. */
const [POPPED, ABOVE] = [96, 24];

/** What a switch has just restored. It is cheap to keep for later, when the coroutine has written over it. */
export interface Landing {
  readonly site: SwitchSite;
  /** Of the call of the switch. */
  readonly returnAddress: number;
  /** The struct that it restored from, and the one that it saved in. */
  readonly context: number;
  readonly otherContext: number;
  /** Return addresses of calls that may have had a part in filling the context. */
  readonly origins: readonly number[];
  readonly registers: readonly number[];
  /** Those of the context and of the top of the stack, by address. */
  readonly words: ReadonlyMap<number, number>;
}

/** The state after a switch. Addresses that are not known are NaN. */
interface Evidence {
  readonly landing: Landing;
  readonly context: Range;
  readonly stack: Range;
  readonly rspSlot: number;
  readonly ripSlot: number;
  /** Where the context is in its struct, as the switch's caller has it; for a global, its address. */
  readonly memberOffset: number;
}

/** A store, the address that it went to, and what is there now. */
interface Filled {
  readonly write: Write;
  readonly address: number;
  readonly word: number;
}

export class SetUp {
  constructor(
    private readonly guest: Guest,
    private readonly evidence: Evidence,
    private readonly filled: readonly Filled[],
    private readonly rsp: Write | undefined,
    /** All that the same code stores, also outside the context and also where that is now null. */
    private readonly all: readonly Filled[],
  ) {}

  get weight(): number {
    const named = this.filled.filter((entry) => isAnchor(this.guest, entry));
    const slots = new Set(this.filled.map(({ address }) => address)).size;
    return 4 * named.length + 2 * Number(this.rsp !== undefined) + Math.min(slots, 1) + slots / 64;
  }

  /** The line that gives the first rsp. Without one, the line that puts it in another slot, or a line beside it. */
  get stackPointer(): CodePlace | undefined {
    const { guest, evidence } = this;
    const isFar = ({ word }: Filled): boolean =>
      guest.isWritable(word - 1) && (word > evidence.context.end || word < evidence.context.start - 1024);
    return this.placeOf(this.rsp ?? this.astray(evidence.rspSlot) ?? this.nearest(evidence.rspSlot, isFar));
  }

  /** Likewise for the first rip. If that is popped and no line puts it there, rsp is what is off. */
  get start(): CodePlace | undefined {
    const { guest, evidence, filled } = this;
    const own = filled.findLast(({ address }) => address === evidence.ripSlot)?.write;
    const rsp = holds(evidence.stack, evidence.ripSlot) ? this.rsp : undefined;
    return this.placeOf(
      own ?? rsp ?? this.astray(evidence.ripSlot) ?? this.nearest(evidence.ripSlot, ({ word }) => guest.isCode(word)),
    );
  }

  /** The context has its function, and nothing that could be a stack. */
  get lacksOnlyStack(): boolean {
    const { guest, filled } = this;
    const { landing, ripSlot, rspSlot } = this.evidence;
    const hasFunction = filled.some(({ address, word }) => address === ripSlot && guest.isCode(word));
    return hasFunction && rspSlot > 0 && !guest.isWritable((landing.words.get(rspSlot) ?? 0) - 8);
  }

  storing(value: number): CodePlace | undefined {
    return this.placeOf(this.filled.findLast(({ word }) => word === value)?.write);
  }

  /** Whether a line stores a variable in the register's slot. */
  fills(register: number): boolean {
    const slot = this.slotOf(register);
    return this.all.some(({ address, write }) => address === slot && write.value.symbol !== CONSTANT);
  }

  /** For a register that no line fills. */
  lineFor(register: number): CodePlace | undefined {
    return this.placeOf(this.astray(this.slotOf(register)) ?? this.filled.at(-1)?.write);
  }

  private slotOf(register: number): number {
    const { site, context } = this.evidence.landing;
    return context + (site.slots.find((slot) => slot.register === GENERAL_REGISTERS[register])?.offset ?? NaN);
  }

  /** The line that fills the same slot of the context that the switch saves in. */
  private astray(slot: number): Write | undefined {
    const { context, otherContext } = this.evidence.landing;
    return this.all.findLast(({ address }) => address === slot - context + otherContext)?.write;
  }

  private nearest(slot: number, isLikely: (entry: Filled) => boolean): Write | undefined {
    const sorted = this.filled.toSorted((a, b) => Math.abs(a.address - slot) - Math.abs(b.address - slot));
    return (sorted.find(isLikely) ?? sorted[0])?.write;
  }

  private placeOf(write: Write | undefined): CodePlace | undefined {
    return write && placeAt(this.guest, write.at);
  }
}

function isAnchor(guest: Guest, { write: { value }, word }: Filled): boolean {
  return value.symbol === CONSTANT && value.offset === word && guest.isCode(word);
}

function wordsIn({ start, end }: Range): number[] {
  return Array.from({ length: (end - start) / 8 }, (_, index) => start + 8 * index);
}

function rangesOf(site: SwitchSite, context: number, sp: number): Pick<Evidence, 'context' | 'stack'> {
  const size = site.slots.length > 0 ? site.slots[site.slots.length - 1].offset + 8 : LARGEST_CONTEXT;
  return { context: { start: context, end: context + size }, stack: { start: sp - POPPED, end: sp + ABOVE } };
}

/** Call it while the switch's registers still stand. */
export function landingOf({ guest, chain, stacks }: StartParts, site: SwitchSite, from: TrackedThread): Landing {
  const context = restoredContext(guest, site);
  const isFresh = site.kind === 'routine' && guest.state(State.snapshotPc) === site.start;
  const returnAddress = isFresh ? guest.state(State.snapshotReturn) : from.frame.pc;
  const [sp, framePointer] = [Reg.rsp, Reg.rbp].map((register) => guest.state(State.snapshot + 8 * register));
  // Many libraries fill the context in on the way to its first resume.
  const callers = isFresh ? chain.startAt(returnAddress - 1, sp + 8, framePointer, guest).trace(from.base) : [];
  const origins = [...((context > 0 && stacks.containerAt(context)?.trace) || []), returnAddress, ...callers];
  const registers = GENERAL_REGISTERS.map((_, register) => guest.register(register));
  const addresses = Object.values(rangesOf(site, context, registers[Reg.rsp])).flatMap(wordsIn);
  return {
    site,
    returnAddress,
    context,
    otherContext: savedContext(guest, site),
    origins,
    registers,
    words: new Map(addresses.map((at) => [at, guest.word(at)])),
  };
}

function evidenceOf(guest: Guest, landing: Landing): Evidence {
  const { site, returnAddress, context } = landing;
  const sp = landing.registers[Reg.rsp];
  const run = new SymbolicRun();
  const operations = [...stepsOf(guest, site.start, site.end)];
  const last = operations.find(({ flow }) => flow === 'jump' || flow === 'return');
  for (const operation of operations) if (operation.address < (last?.address ?? 0)) run.apply(operation);
  const slotOf = (name: string, value: Value): number => {
    const from = value?.kind === 'loaded' ? value.from : undefined;
    const read = from?.kind === 'initial' && from.register === site.restoreRegister ? from.offset : NaN;
    return context + (site.slots.find(({ register }) => register === name)?.offset ?? read);
  };
  // A switch that is handed the new rsp itself restores from no struct.
  const rsp = run.registers[Reg.rsp];
  const rspSlot = rsp?.kind === 'initial' ? NaN : slotOf('rsp', rsp);
  const call = callReturningTo(guest, returnAddress, guest.symbolNameAt(site.start));
  const isStruct = !Number.isNaN(rspSlot);
  const ranges = rangesOf(site, context, sp);
  return {
    landing,
    context: isStruct ? ranges.context : { start: 0, end: 0 },
    stack: ranges.stack,
    rspSlot,
    ripSlot: slotOf('rip', last?.flow === 'jump' ? run.read(last.operands[0]) : undefined) || sp - 8,
    memberOffset: call?.registers[site.restoreRegister]?.offset ?? NaN,
  };
}

/** @param isNear The function has a part in making the coroutine, so a matching offset is evidence enough. */
function match(guest: Guest, evidence: Evidence, reading: FunctionReading, isNear: boolean): SetUp {
  const { context, stack, rspSlot, ripSlot, memberOffset } = evidence;
  const words = [context, stack].flatMap(wordsIn);
  const wordAt = (address: number): number => evidence.landing.words.get(address) ?? 0;
  // A constructor that clears the context sets nothing up.
  const stores = reading.writes.filter(({ value }) => value.symbol !== CONSTANT || value.offset !== 0);
  const writes = stores.filter(({ address }) => address.symbol !== FRAME || address.offset >= 0);
  const values = new Map([[CONSTANT, 0]]);
  const learn = ({ symbol, offset }: Write['address'], value: number | undefined): void => {
    if (value !== undefined && !values.has(symbol)) values.set(symbol, value - offset);
  };
  const valueOf = ({ symbol, offset }: Write['address']): number => (values.get(symbol) ?? NaN) + offset;
  for (const { address, value } of stores) {
    if (value.symbol !== CONSTANT || !guest.isCode(value.offset)) continue;
    const holders = words.filter((at) => wordAt(at) === value.offset);
    learn(address, holders.includes(ripSlot) ? ripSlot : holders[0]);
  }
  for (const { address } of isNear || guest.isWritable(memberOffset) ? writes : []) {
    // The function is given the struct that holds the context, or the context alone.
    for (const slot of [memberOffset, 0].map((offset) => context.start + address.offset - offset))
      if ((slot === rspSlot || slot === ripSlot) && wordAt(slot) !== 0) learn(address, slot);
  }
  const rsp =
    stores.findLast(({ address }) => valueOf(address) === rspSlot) ??
    writes.findLast(({ address, value }) => holds(stack, valueOf(value)) && !holds(stack, valueOf(address)));
  if (rsp && rspSlot > 0) learn(rsp.value, wordAt(rspSlot));
  const filled = stores.map((write) => {
    const address = valueOf(write.address);
    return { write, address, word: wordAt(address) };
  });
  // Another struct may have members at the same offsets. Then what is said to give the rsp has given none.
  const isLookalike =
    !filled.some((entry) => isAnchor(guest, entry)) &&
    filled.some(({ address, word }) => address === rspSlot && word === 0);
  const inPlace = filled.filter(({ address, word }) => !isLookalike && word !== 0 && words.includes(address));
  return new SetUp(guest, evidence, inPlace, inPlace.length > 0 ? rsp : undefined, filled);
}

/** @param trace The calls that made the coroutine or allocated its stack. */
export function findSetUp(guest: Guest, landing: Landing, trace: readonly number[]): SetUp | undefined {
  const { site } = landing;
  if (site.kind === 'frame' || !guest.userModuleAt(site.start)) return undefined;
  const evidence = evidenceOf(guest, landing);
  const reader = new FunctionReader(guest);
  const read = (pc: number): FunctionReading[] => (holds(site, pc) ? [] : reader.read(pc));
  const makers = [...trace, ...landing.origins].flatMap((at) => read(at - 1));
  const calledBy = (callers: FunctionReading[]): FunctionReading[] =>
    callers.flatMap(({ departures }) => departures.flatMap(({ operation }) => read(operation.target ?? 0)));
  // A tail call leaves its function out of the trace, so the helpers of that one are two calls away.
  const nearest = calledBy(makers);
  const helpers = [...nearest, ...calledBy(nearest)];
  const others = reader.starts.flatMap(read);
  const found = [
    ...[...makers, ...helpers].map((reading) => match(guest, evidence, reading, true)),
    ...others.map((reading) => match(guest, evidence, reading, false)),
  ];
  return found.filter(({ weight }) => weight > 0).sort((a, b) => b.weight - a.weight)[0];
}
