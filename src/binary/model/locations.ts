import type { Address } from '../address';
import { fromBytes } from '../bytes';
import type { Variable } from './program';

/** The x86-64 psABI's DWARF register numbers, which every API here uses. The order is not the processor's. */
export const DwarfRegister = {
  rax: 0,
  rdx: 1,
  rcx: 2,
  rbx: 3,
  rsi: 4,
  rdi: 5,
  rbp: 6,
  rsp: 7,
  r8: 8,
  r9: 9,
  r10: 10,
  r11: 11,
  r12: 12,
  r13: 13,
  r14: 14,
  r15: 15,
  rip: 16,
  /** To xmm15, 32. */
  xmm0: 17,
  /** To st7, 40. */
  st0: 33,
  rflags: 49,
  fsBase: 58,
} as const;

/** What an expression may ask about one frame. Answer undefined for whatever is not known; never throw. */
export interface FrameContext {
  /** Picks from location lists and CFI. In a frame that is waiting for a call, the return address less one. */
  readonly pc: Address;
  /** The whole register, unsigned: 128 bits for XMM and 80 for x87. */
  register(dwarfNumber: number): bigint | undefined;
  /**
   * In a frame that waits for a call: the innermost frame's value of a register that calls may overwrite. gcc keeps a
   * variable in one only if it knows that this callee leaves it alone, so it is used for gcc's locations only.
   */
  scratchRegister?(dwarfNumber: number): bigint | undefined;
  readMemory(address: Address, size: number): Uint8Array | undefined;
  /** The canonical frame address. gcc places every local from it. */
  cfa?(): Address | undefined;
  /** The address, in this frame's thread, of `offset` in the thread-local block of the module loaded at `bias`. */
  threadLocal?(offset: bigint, bias: Address): Address | undefined;
  /** What a parameter was when this function was called. `ModuleSet.entryValue` works it out from the caller. */
  entryValue?(request: EntryValueRequest): bigint | undefined;
}

export type EntryValueRequest =
  /** With `dereferenced`, the value that the register pointed to. */
  | { readonly kind: 'register'; readonly register: number; readonly dereferenced: boolean }
  /** A parameter that the optimiser removed from the call. */
  | { readonly kind: 'parameter'; readonly id: number };

export type Place =
  | { readonly kind: 'memory'; readonly address: Address }
  | { readonly kind: 'register'; readonly register: number }
  /** Known, but stored nowhere. Little-endian; it may be longer than the type, whose bytes come first. */
  | { readonly kind: 'value'; readonly bytes: Uint8Array }
  /** A pointer that was optimised away, though what it points to is known: gdb's `<synthetic pointer>`. */
  | { readonly kind: 'implicitPointer'; readonly target: Variable; readonly offset: number }
  | Unavailable;

export interface Unavailable {
  readonly kind: 'unavailable';
  /** `unreadable` is memory that the expression needed, at `address`. */
  readonly reason: 'optimizedOut' | 'unreadable' | 'unsupported';
  readonly address?: Address;
}

/** The next `bitSize` bits of the value, found `bitOffset` bits into `place`. */
export interface Piece {
  readonly place: Place;
  readonly bitSize: number;
  readonly bitOffset: number;
}

/** Where a value is. Not knowing is a result, never an exception. */
export type Location = Place | { readonly kind: 'pieces'; readonly pieces: readonly Piece[] };

export const optimizedOut: Unavailable = { kind: 'unavailable', reason: 'optimizedOut' };

/** The value of a pointer or a number that is all in one place. It may have other bits above its own. */
export function wordAt(location: Location | undefined, frame: FrameContext): bigint | undefined {
  if (location?.kind === 'register') return frame.register(location.register);
  if (location?.kind === 'value') return fromBytes(location.bytes.subarray(0, 8));
  const bytes = location?.kind === 'memory' ? frame.readMemory(location.address, 8) : undefined;
  return bytes && fromBytes(bytes);
}

/** A frame's caller, as call-frame information gives it. */
export interface UnwoundFrame {
  /** Of the frame that was unwound: its `rsp` before the call pushed the return address. */
  readonly cfa: Address;
  /** The caller's registers 0 to 16; 16 is the return address. Undefined where the value is lost. */
  readonly registers: readonly (bigint | undefined)[];
  /** Where in memory the unwound frame keeps each of the caller's registers, if it does. */
  readonly savedAt: ReadonlyMap<number, Address>;
  /** The information says that there is no caller, as in `_start`. */
  readonly outermost: boolean;
  /** The unwound frame is a signal trampoline, so the caller was interrupted: its `pc` is exact, not less one. */
  readonly signalFrame: boolean;
}
