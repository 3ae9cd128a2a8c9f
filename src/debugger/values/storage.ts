import type { Address } from '../../binary/address';
import { fromBytes, toBytes } from '../../binary/bytes';
import { optimizedOut, type Location, type Piece, type Place } from '../../binary/model/locations';
import type { ValueContext } from './context';
import { cannotAccess, EvaluationError, OPTIMIZED_OUT } from './errors';

// Reading, writing and slicing of locations. Only here does it matter that a value may be in registers or in pieces.

const PAGE = 4096n;

/** Why a value has no bytes, in the words that stand for it. */
export type Absence = '<optimized out>' | '<synthetic pointer>' | '<not saved>';

export function memoryAt(address: Address): Place {
  return { kind: 'memory', address: BigInt.asUintN(64, address) };
}

/** As many of `size` bytes as can be read before the first unmapped page. */
export function readPrefix(context: ValueContext, address: Address, size: number): Uint8Array {
  const whole = context.readMemory(address, size);
  if (whole) return whole;
  const chunks: Uint8Array[] = [];
  for (let done = 0; done < size; done += chunks.at(-1)!.length) {
    const start = address + BigInt(done);
    const chunk = context.readMemory(start, Math.min(size - done, Number(PAGE - (start % PAGE))));
    if (!chunk) break;
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

export function readMemory(context: ValueContext, address: Address, size: number): Uint8Array {
  const bytes = context.readMemory(address, size) ?? readPrefix(context, address, size);
  if (bytes.length < size) throw cannotAccess(address + BigInt(bytes.length));
  return bytes;
}

export function readWord(context: ValueContext, address: Address): bigint {
  return fromBytes(readMemory(context, BigInt.asUintN(64, address), 8));
}

/** `bitSize` bits from `bitOffset` on. */
export function slice(location: Location, bitOffset: number, bitSize: number): Location {
  if (location.kind !== 'pieces') return simplest([shifted(location, bitOffset, bitSize)]);
  const pieces: Piece[] = [];
  let start = 0;
  for (const piece of location.pieces) {
    const from = Math.max(start, bitOffset);
    const to = Math.min(start + piece.bitSize, bitOffset + bitSize);
    if (from < to) pieces.push(shifted(piece.place, piece.bitOffset + from - start, to - from));
    start += piece.bitSize;
  }
  const uncovered = bitOffset + bitSize - Math.max(start, bitOffset);
  if (uncovered > 0) pieces.push({ place: optimizedOut, bitOffset: 0, bitSize: uncovered });
  return simplest(pieces);
}

function shifted(place: Place, bitOffset: number, bitSize: number): Piece {
  const bytes = Math.floor(bitOffset / 8);
  const rest = { bitOffset: bitOffset - bytes * 8, bitSize };
  if (place.kind === 'memory') return { place: memoryAt(place.address + BigInt(bytes)), ...rest };
  if (place.kind === 'value') return { place: { kind: 'value', bytes: place.bytes.subarray(bytes) }, ...rest };
  return { place, bitOffset, bitSize };
}

function simplest(pieces: Piece[]): Location {
  const isWhole = pieces.length === 1 && pieces[0].bitOffset === 0 && pieces[0].bitSize % 8 === 0;
  return isWhole ? pieces[0].place : { kind: 'pieces', pieces };
}

export function placesOf(location: Location): Place[] {
  return location.kind === 'pieces' ? location.pieces.map((piece) => piece.place) : [location];
}

export function absenceOf(place: Place, context: ValueContext): Absence | undefined {
  if (place.kind === 'implicitPointer') return '<synthetic pointer>';
  if (place.kind === 'unavailable') return place.reason === 'unreadable' ? undefined : '<optimized out>';
  return place.kind === 'register' && context.register(place.register) === undefined ? '<optimized out>' : undefined;
}

function bytesSpanned({ bitOffset, bitSize }: Piece): number {
  return Math.ceil((bitOffset + bitSize) / 8);
}

export function read(location: Location, size: number, context: ValueContext): Uint8Array {
  switch (location.kind) {
    case 'memory':
      return readMemory(context, location.address, size);
    case 'value':
      if (location.bytes.length === size) return location.bytes;
      return location.bytes.length > size ? location.bytes.subarray(0, size) : toBytes(fromBytes(location.bytes), size);
    case 'register': {
      const contents = context.register(location.register);
      if (contents === undefined) break;
      return toBytes(contents, size);
    }
    case 'pieces': {
      const join = (higher: bigint, piece: Piece): bigint => {
        const bits = fromBytes(read(piece.place, bytesSpanned(piece), context)) >> BigInt(piece.bitOffset);
        return (higher << BigInt(piece.bitSize)) | BigInt.asUintN(piece.bitSize, bits);
      };
      return toBytes(location.pieces.reduceRight(join, 0n), size);
    }
    case 'unavailable':
      if (location.address !== undefined) throw cannotAccess(location.address);
  }
  throw new EvaluationError(OPTIMIZED_OUT);
}

export function isWritable(location: Location): boolean {
  return placesOf(location).every(({ kind }) => kind === 'memory' || kind === 'register');
}

function notRestored(): EvaluationError {
  return new EvaluationError(
    'Cannot tell where the program will restore that value from. Set it when this frame is the one that runs.',
  );
}

export function write(location: Location, bytes: Uint8Array, context: ValueContext): void {
  if (location.kind === 'memory') {
    if (context.writeMemory(location.address, bytes)) return;
    throw context.readMemory(location.address, bytes.length) ? notRestored() : cannotAccess(location.address);
  }
  let bits = fromBytes(bytes);
  const whole = { bitOffset: 0, bitSize: bytes.length * 8 };
  for (const piece of location.kind === 'pieces' ? location.pieces : [{ place: location, ...whole }]) {
    writePiece(piece, BigInt.asUintN(piece.bitSize, bits), context);
    bits >>= BigInt(piece.bitSize);
  }
}

function writePiece(piece: Piece, bits: bigint, context: ValueContext): void {
  const { place, bitOffset, bitSize } = piece;
  const mask = BigInt.asUintN(bitSize, -1n) << BigInt(bitOffset);
  const merged = (old: bigint): bigint => (old & ~mask) | (bits << BigInt(bitOffset));
  if (place.kind === 'register') {
    const old = context.register(place.register);
    if (old === undefined) throw new EvaluationError('Attempt to assign to a register that was not saved.');
    if (context.writeRegister(place.register, merged(old))) return;
    throw notRestored();
  }
  const size = bytesSpanned(piece);
  write(place, toBytes(merged(fromBytes(read(place, size, context))), size), context);
}

/** The same bytes, no longer tied to a frame or to memory that may change. */
export function detached(location: Location, size: number, context: ValueContext): Location {
  const keep = (place: Place, length: number): Place => {
    if (absenceOf(place, context)) return place.kind === 'register' ? optimizedOut : place;
    return { kind: 'value', bytes: Uint8Array.from(read(place, length, context)) };
  };
  if (location.kind !== 'pieces') return keep(location, size);
  const pieces = location.pieces.map((piece) => ({ ...piece, place: keep(piece.place, bytesSpanned(piece)) }));
  return { kind: 'pieces', pieces };
}
