import type { Address } from '../../binary/address';
import { fromBytes, toBytes } from '../../binary/bytes';
import type { Location } from '../../binary/model/locations';
import { stripped, type BaseType, type Member, type Type } from '../../binary/model/types';
import type { ValueContext } from './context';
import { EvaluationError } from './errors';
import { decodeReal, encodeReal, floatFormat, realOf, type Real } from './real';
import { absenceOf, detached, memoryAt, placesOf, read, slice, type Absence } from './storage';
import { isAggregate, isFloating, isSigned, knownSize, untypedData } from './types';

/** Larger values are never read whole. */
export const LARGEST_READ = 1 << 20;

interface Traits {
  /** The width of a bit-field. */
  readonly bitSize?: number;
  /** Where a snapshot was taken from. It still has an address, though it no longer reads from it. */
  readonly origin?: Address;
  /** A `$register`, which is "not saved" rather than optimised out. */
  readonly isRegister?: boolean;
}

/** A type and a place. It holds no bytes of the guest: each use reads them anew, so a write shows at once. */
export class Value {
  constructor(
    readonly type: Type,
    readonly location: Location,
    readonly context: ValueContext,
    readonly traits: Traits = {},
  ) {}

  static at(type: Type, address: Address, context: ValueContext): Value {
    return new Value(type, memoryAt(address), context);
  }

  static ofBytes(type: Type, bytes: Uint8Array, context: ValueContext): Value {
    return new Value(type, { kind: 'value', bytes }, context);
  }

  /** Wraps to the size of `type`. */
  static ofBits(type: Type, bits: bigint, context: ValueContext): Value {
    return Value.ofBytes(type, toBytes(bits, stripped(type).size ?? 8), context);
  }

  static ofReal(type: Type, real: Real, context: ValueContext): Value {
    return Value.ofBits(type, encodeReal(real, floatFormat(stripped(type) as BaseType)), context);
  }

  /** The type under typedefs and qualifiers. */
  get plain(): ReturnType<typeof stripped> {
    return stripped(this.type);
  }

  get size(): number {
    return knownSize(this.type) ?? 0;
  }

  get address(): Address | undefined {
    return this.location.kind === 'memory' ? this.location.address : this.traits.origin;
  }

  /** Set if any part of a scalar is missing, or all of an aggregate. */
  get absence(): Absence | undefined {
    if (this.location.kind === 'memory' || this.location.kind === 'value') return undefined;
    const parts = placesOf(this.location).map((place) => absenceOf(place, this.context));
    if (isAggregate(this.type) && parts.some((part) => part !== '<optimized out>')) return undefined;
    const absence = parts.find((part) => part !== undefined);
    return absence && this.traits.isRegister ? '<not saved>' : absence;
  }

  requireAddress(): Address {
    if (this.address !== undefined) return this.address;
    if (this.location.kind === 'unavailable') this.bytes();
    throw new EvaluationError('Attempt to take address of value not located in memory.');
  }

  bytes(): Uint8Array {
    if (this.type === untypedData) {
      const name = this.context.modules.symbolAt(this.address ?? 0n)?.symbol.demangled;
      throw new EvaluationError(`'${name}' has unknown type; cast it to its declared type`);
    }
    const { size } = this;
    if (size > LARGEST_READ)
      throw new EvaluationError(`value requires ${size} bytes, which is more than max-value-size`);
    if (this.traits.isRegister && this.absence) throw new EvaluationError('value is not available');
    return read(this.location, size, this.context);
  }

  /** The bits of a scalar, with the sign of its type. */
  integer(): bigint {
    const bytes = this.bytes();
    const bits = fromBytes(bytes);
    return isSigned(this.type) ? BigInt.asIntN(this.traits.bitSize ?? bytes.length * 8, bits) : bits;
  }

  /** Of any arithmetic type. */
  real(): Real {
    if (!isFloating(this.type)) return realOf(this.integer());
    return decodeReal(fromBytes(this.bytes()), floatFormat(this.plain as BaseType));
  }

  /** The same bytes as another type. */
  as(type: Type): Value {
    return new Value(type, this.location, this.context, this.traits);
  }

  /** What lies `offset` bytes in. */
  part(type: Type, offset: number, bits?: Member['bits']): Value {
    const bitSize = bits?.size ?? (knownSize(type) ?? 0) * 8;
    const location = slice(this.location, offset * 8 + (bits?.offset ?? 0), bitSize);
    const { origin, isRegister } = this.traits;
    const traits = { bitSize: bits?.size, isRegister, origin: origin && !bits ? origin + BigInt(offset) : undefined };
    return new Value(type, location, this.context, traits);
  }

  /** Keeps today's bytes. A value too large to copy stays live. */
  snapshot(): Value {
    if (this.size > LARGEST_READ || this.size === 0) return this;
    const location = detached(this.location, this.size, this.context);
    return new Value(this.type, location, this.context, { ...this.traits, origin: this.address });
  }

  in(context: ValueContext): Value {
    return new Value(this.type, this.location, context, this.traits);
  }
}
