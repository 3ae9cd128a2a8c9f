import { stripped, type StructType } from '../../binary/model/types';
import { ARGUMENT_REGISTERS, type Guest } from '../guest';
import type { TrackedThread } from '../thread';
import type { RecordedState } from './format';
import { type Field, findMember, type RecordLayout, type RecordShape } from './layout';

const LONGEST_NAME = 128;
const LARGEST_CALLABLE = 64;

/** A library's own struct for one coroutine. */
export class CoroutineRecord {
  thread: TrackedThread | undefined = undefined;
  /** It has not started, and may. */
  isPending = true;
  /** `bornAt` as an instruction count. */
  readonly birth: number;
  previous: CoroutineRecord | undefined = undefined;
  next: CoroutineRecord | undefined = undefined;

  constructor(
    private readonly guest: Guest,
    readonly layout: RecordLayout,
    readonly address: number,
    readonly trace: readonly number[],
    readonly bornAt: number,
  ) {
    this.birth = guest.processor.instructionCount;
  }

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

  /** The body if it is a plain function, or else 0. A `std::function` that holds one starts with its address. */
  get bodyAddress(): number {
    const field = this.shape?.function;
    if (!field || (field.type.kind !== 'pointer' && !isStdFunction(field))) return 0;
    const holder = this.libcxxHolder(field);
    const first = this.guest.word(holder ? holder + 8 : this.address + field.offset);
    return this.guest.isCode(first) ? first : 0;
  }

  /** The body if it is an object. A `std::function` points to functions that are templates over its type. */
  get callableType(): StructType | undefined {
    const field = this.shape?.function;
    if (field?.type.kind !== 'struct') return undefined;
    if (!isStdFunction(field)) return field.type;
    const handler = this.guest.functionsAt(this.firstCodePointer(field)).at(-1)?.owner;
    return handler?.templateArguments.map(({ type }) => stripped(type)).find((type) => type.kind === 'struct');
  }

  /** The body, then what it gets in each argument register, with NaN for what is not known. */
  entryValues(): (number | bigint)[] | undefined {
    const { shape, bodyAddress: body } = this;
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

  /** libc++'s `std::function` points to an object that has a table of virtual functions, and then the callable. */
  private libcxxHolder(field: Field): number | undefined {
    const pointer = isStdFunction(field) ? findMember(field.type, '__f_.__f_') : undefined;
    return pointer && this.guest.word(this.address + field.offset + pointer.offset);
  }

  private firstCodePointer(field: Field): number {
    const { offset, size } = field;
    const holder = this.libcxxHolder(field);
    if (holder !== undefined) {
      // The first two are destructors, which may be the base class's.
      const clone = this.guest.word(this.guest.word(holder) + 16);
      return this.guest.isCode(clone) ? clone : 0;
    }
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

function isStdFunction({ type }: Field): boolean {
  return type.kind === 'struct' && type.name?.startsWith('function<') === true;
}
