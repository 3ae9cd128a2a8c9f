import type { Address } from '../../binary/address';
import type { AccessKind, WatchHit } from '../memory/types';

/** An exception of the processor. rip is on the faulting instruction, or just past it for `breakpoint-trap`. */
export type Fault =
  | { kind: 'page'; address: Address; access: AccessKind; mapped: boolean }
  /** #GP. `address` is the operand, for `misaligned` and `non-canonical`. */
  | { kind: 'protection'; reason: 'misaligned' | 'non-canonical' | 'privileged' | 'reserved-bits'; address?: Address }
  | { kind: 'divide' }
  | { kind: 'invalid-opcode' }
  | { kind: 'breakpoint-trap' }
  /** An unmasked SSE or x87 exception. */
  | { kind: 'floating-point'; cause: 'invalid' | 'divide' | 'overflow' | 'underflow' | 'inexact' };

/** A real instruction that the emulator lacks. rip is on it. */
export interface UnsupportedInstruction {
  kind: 'unsupported';
  address: Address;
  /** Its disassembly. */
  text: string;
  /** The CPUID feature that it belongs to, such as `AVX2`. */
  feature: string;
}

/** Why the processor came back. */
export type Exit =
  | { kind: 'limit' }
  /** The instruction is counted, rip is past it, and rcx and r11 are set. */
  | { kind: 'syscall' }
  /** The instruction at rip has not run. */
  | { kind: 'breakpoint' }
  /** The instruction before rip made these accesses. */
  | { kind: 'watchpoint'; hits: WatchHit[] }
  /** A probe or the stack observer called `requestStop`. */
  | { kind: 'requested' }
  | { kind: 'fault'; fault: Fault }
  | UnsupportedInstruction;
