import { stripped } from '../../binary/model/types';
import { type Guest, orUnknown } from '../guest';
import { LinkedList } from '../linked-list';
import { type Range, RangeMap } from '../../emu/memory/range-map';
import type { Roster } from '../roster';
import type { Allocation, Allocations } from '../stacks/allocations';
import type { Stacks } from '../stacks/stacks';
import type { TrackedThread } from '../thread';
import { findMember, type RecordLayout } from './layout';
import { CoroutineRecord } from './record';

/** Blocks that look like records and are never filled in, as for `main`, are not looked at for ever. */
const MOST_UNFILLED = 64;

/** A call of the library's creating function, and the instruction count at its entry. */
export interface CreatingCall {
  readonly trace: readonly number[];
  readonly count: number;
}

/**
 * The records that have not started. They get their ids in order of creation, before anything else draws one, so an
 * id does not depend on whether anyone looked.
 */
export class Records {
  private unnumbered: CoroutineRecord[] = [];
  private readonly pending = new LinkedList<CoroutineRecord>();
  /** Records that are not blocks of their own. */
  private readonly slots = new RangeMap<Range & { readonly record: CoroutineRecord }>();

  constructor(
    private readonly guest: Guest,
    private readonly roster: Roster,
    private readonly allocations: Allocations,
    private readonly stacks: Stacks,
  ) {}

  allocated(allocation: Allocation, layout: RecordLayout): void {
    allocation.record = this.add(layout, allocation.start, allocation.trace);
  }

  /** The library's creating function has returned this record, which may be a slot of a table that was used before. */
  returned(address: number, layout: RecordLayout, { trace, count }: CreatingCall): void {
    if (this.allocations.at(address)?.record?.address === address || !this.guest.isWritable(address)) return;
    const end = address + (layout.type.size ?? 1);
    this.freed(address, end);
    const record = this.add(layout, address, trace);
    this.slots.add({ start: address, end, record });
    // Some libraries run a coroutine as soon as they have made it.
    const room = this.allocations.at(record.stackAddress) ?? { start: address, end };
    const thread = this.stacks.lastWithin(room.start, room.end)?.occupant;
    if (thread?.kind !== 'coroutine' || thread.libraryRecord || thread.birth < count) return;
    this.settle(record);
    record.thread = thread;
    thread.libraryRecord = record;
  }

  freed(start: number, end: number): void {
    if (!this.slots.isEmpty) this.slots.removeWithin(start, end, ({ record }) => this.remove(record));
  }

  at(address: number): CoroutineRecord | undefined {
    return address > 0 ? (this.allocations.at(address)?.record ?? this.slots.at(address)?.record) : undefined;
  }

  remove(record: CoroutineRecord): void {
    this.numberNew();
    this.settle(record);
    if (record.thread) this.roster.finish(record.thread);
    if (record.thread) record.thread.libraryRecord = undefined;
  }

  numberNew(): void {
    if (this.unnumbered.length === 0) return;
    const unfilled = [];
    for (const record of this.unnumbered) {
      if (record.isPending && record.isFilledIn) this.number(record);
      else if (record.isPending) unfilled.push(record);
    }
    this.unnumbered = unfilled.slice(-MOST_UNFILLED);
  }

  /**
   * The thread of the record whose coroutine is starting, if one is. The record holds the stack or the context that
   * the switch restored, or points to the stack.
   */
  claim(sp: number, context: number): TrackedThread | undefined {
    this.numberNew();
    if (!this.pending.first) return undefined;
    const record = ifStartable(this.at(context)) ?? ifStartable(this.at(sp - 1)) ?? this.pointingTo(sp - 1);
    if (!record) return undefined;
    this.settle(record);
    return record.thread ?? this.number(record);
  }

  /** The coroutine that will start on the stack at `address`. During its first switch, rsp is there already. */
  notStartedOn(address: number): TrackedThread | undefined {
    this.numberNew();
    const holder = ifStartable(this.at(address));
    if (!holder) return this.pointingTo(address)?.thread;
    const { offset = 0, size = 0, type } = holder.layout.stack ?? {};
    const isInStack = address >= holder.address + offset && address < holder.address + offset + size;
    return type?.kind === 'array' && isInStack ? holder.thread : undefined;
  }

  /** Some libraries can call the bodies on kernel threads instead, and those records then never start. */
  kernelThreadStarting(): void {
    this.numberNew();
    const verdicts = new Map<RecordLayout, boolean>();
    for (const record of this.pending.toArray()) {
      const { layout } = record;
      if (!verdicts.has(layout)) verdicts.set(layout, orUnknown(() => this.runsOnThreads(layout)) ?? false);
      if (!verdicts.get(layout)) continue;
      this.settle(record);
      if (record.thread) this.roster.finish(record.thread);
    }
  }

  private add(layout: RecordLayout, address: number, trace: readonly number[]): CoroutineRecord {
    const record = new CoroutineRecord(this.guest, layout, address, trace, this.guest.machine.elapsed);
    this.unnumbered.push(record);
    this.pending.add(record);
    return record;
  }

  private number(record: CoroutineRecord): TrackedThread {
    const thread = this.roster.add('coroutine', record.birth);
    thread.libraryRecord = record;
    thread.trace = record.trace;
    thread.bornAt = record.bornAt;
    return (record.thread = thread);
  }

  private settle(record: CoroutineRecord): void {
    if (record.isPending) this.pending.remove(record);
    record.isPending = false;
  }

  private pointingTo(address: number): CoroutineRecord | undefined {
    const stack = this.allocations.at(address);
    for (let record = this.pending.first; stack && record; record = record.next) {
      if (record.stackAddress >= stack.start && record.stackAddress <= stack.end && ifStartable(record)) return record;
    }
    return undefined;
  }

  private runsOnThreads({ profile, debug }: RecordLayout): boolean {
    const [name, ...path] = profile.runsOnThreadsWhen?.split('.') ?? [];
    const variable = name === undefined ? undefined : debug.findVariable(name);
    const place = variable?.locate({ pc: 0n, register: () => undefined, readMemory: () => undefined });
    if (!variable || place?.kind !== 'memory') return false;
    let address = Number(place.address);
    let type = stripped(variable.type);
    for (const member of path) {
      if (type.kind === 'pointer') [address, type] = [this.guest.word(address), stripped(type.target)];
      const field = findMember(type, member);
      if (!field || address === 0) return false;
      [address, type] = [address + field.offset, field.type];
    }
    return this.guest.integer(address, Math.min(type.size ?? 0, 8)) !== 0;
  }
}

function ifStartable(record: CoroutineRecord | undefined): CoroutineRecord | undefined {
  return record?.isPending && (record.thread || record.isFilledIn) ? record : undefined;
}
