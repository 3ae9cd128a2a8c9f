import { stripped } from '../../binary/model/types';
import { ARGUMENT_REGISTERS, type Guest, orUnknown } from '../guest';
import { LinkedList } from '../linked-list';
import type { Roster } from '../roster';
import type { Allocation, Allocations } from '../stacks/allocations';
import type { TrackedThread } from '../thread';
import type { RecordedState } from './format';
import { type Field, findMember, type RecordLayout, type RecordShape } from './layout';

const LONGEST_NAME = 128;
const LARGEST_CALLABLE = 64;
/** Blocks that look like records and are never filled in, as for `main`, are not looked at for ever. */
const MOST_UNFILLED = 64;

/** A library's own struct for one coroutine. */
export class CoroutineRecord {
  thread: TrackedThread | undefined = undefined;
  /** It has not started, and may. */
  isPending = true;
  previous: CoroutineRecord | undefined = undefined;
  next: CoroutineRecord | undefined = undefined;

  constructor(
    private readonly guest: Guest,
    readonly layout: RecordLayout,
    readonly address: number,
    readonly trace: readonly number[],
  ) {}

  get shape(): RecordShape | undefined {
    return this.layout.shapeAt(this.address);
  }

  get knowsItsEnd(): boolean {
    return this.layout.knowsEnd;
  }

  get state(): RecordedState | undefined {
    for (const { state, field, value } of this.layout.rules) if (this.read(field) === value) return state;
    return undefined;
  }

  /** It holds a body to run. */
  get isFilledIn(): boolean {
    const body = this.shape?.function;
    if (body === undefined) return false;
    return (this.layout.isPolymorphic && body.type.kind === 'struct') || this.firstCodePointer(body) !== 0;
  }

  get name(): string | undefined {
    const { label } = this.layout;
    if (!label) return undefined;
    const isInline = label.type.kind === 'array';
    // A std::string starts with a pointer to its text too.
    const start = isInline ? this.address + label.offset : this.guest.word(this.address + label.offset);
    const limit = isInline ? Math.min(label.size, LONGEST_NAME) : LONGEST_NAME;
    const bytes = [];
    for (let byte; bytes.length < limit && (byte = this.guest.integer(start + bytes.length, 1)) !== 0;)
      bytes.push(byte);
    return new TextDecoder().decode(Uint8Array.from(bytes)) || undefined;
  }

  /** Where a stack that is allocated apart is, or 0. */
  get stackAddress(): number {
    const { stack } = this.layout;
    return stack?.type.kind === 'pointer' ? this.read(stack) : 0;
  }

  /** The body, then what it gets in each argument register, with NaN for what is not known. */
  entryValues(): (number | bigint)[] | undefined {
    const { shape } = this;
    const body = shape?.function && this.bodyAt(shape.function);
    if (!shape || !body) return undefined;
    const values: (number | bigint)[] = [];
    const fields = shape.function?.type.kind === 'pointer' ? shape.arguments : [];
    for (const field of fields) {
      if (field?.type.kind === 'base' && field.type.encoding === 'float') continue;
      if (field && (field.type.kind === 'struct' || field.size > 8)) break;
      values.push(field ? this.readExactly(field) : NaN);
    }
    return [body, ...ARGUMENT_REGISTERS.map((_, index) => values[index] ?? NaN)];
  }

  /** A `std::function` that holds a plain function starts with its address. Any other body shows once it runs. */
  private bodyAt(field: Field): number {
    const first = this.guest.word(this.address + field.offset);
    const isPlain =
      field.type.kind === 'pointer' || (field.type.kind === 'struct' && field.type.name?.startsWith('function<'));
    return isPlain && this.guest.isCode(first) ? first : 0;
  }

  private firstCodePointer({ offset, size }: Field): number {
    for (let at = 0; at < size && at < LARGEST_CALLABLE; at += 8) {
      const word = this.guest.word(this.address + offset + at);
      if (this.guest.isCode(word)) return word;
    }
    return 0;
  }

  private read({ offset, size }: Field): number {
    return this.guest.integer(this.address + offset, size);
  }

  private readExactly(field: Field): number | bigint {
    return field.size === 8
      ? (this.guest.memory.peekU64(BigInt(this.address + field.offset)) ?? NaN)
      : this.read(field);
  }
}

/**
 * The records that have not started. They get their ids in order of creation, before anything else draws one, so an
 * id does not depend on whether anyone looked.
 */
export class Records {
  private unnumbered: CoroutineRecord[] = [];
  private readonly pending = new LinkedList<CoroutineRecord>();

  constructor(
    private readonly guest: Guest,
    private readonly roster: Roster,
    private readonly allocations: Allocations,
  ) {}

  add(allocation: Allocation, layout: RecordLayout): void {
    allocation.record = new CoroutineRecord(this.guest, layout, allocation.start, allocation.trace);
    this.unnumbered.push(allocation.record);
    this.pending.add(allocation.record);
  }

  at(address: number): CoroutineRecord | undefined {
    return address > 0 ? this.allocations.at(address)?.record : undefined;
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
  claim(stack: Allocation | undefined, context: number): TrackedThread | undefined {
    this.numberNew();
    if (!this.pending.first) return undefined;
    const holder = this.at(context);
    const record = holder?.isPending
      ? holder
      : stack?.record?.isPending
        ? stack.record
        : stack && this.pointingTo(stack);
    if (!record) return undefined;
    this.settle(record);
    return record.thread ?? this.number(record);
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

  private number(record: CoroutineRecord): TrackedThread {
    const thread = this.roster.add('coroutine');
    thread.libraryRecord = record;
    thread.trace = record.trace;
    return (record.thread = thread);
  }

  private settle(record: CoroutineRecord): void {
    if (record.isPending) this.pending.remove(record);
    record.isPending = false;
  }

  private pointingTo({ start, end }: Allocation): CoroutineRecord | undefined {
    for (let record = this.pending.first; record; record = record.next) {
      if (record.stackAddress >= start && record.stackAddress <= end) return record;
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
