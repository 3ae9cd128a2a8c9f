import { type Address, hex } from '../../binary/address';

export type AccessKind = 'read' | 'write' | 'execute';

/** Bits with the values of Linux's PROT_*. */
export const Permission = { none: 0, read: 1, write: 2, execute: 4 } as const;

/** Whole pages with one permission and one origin. */
export interface Mapping {
  readonly start: Address;
  readonly end: Address;
  readonly permissions: number;
  /** Shared by all the pieces of what one call to `map` made. */
  readonly origin: MappingOrigin;
}

export interface MappingOrigin {
  /** A file's path, `[stack]`, `[heap]`, or empty. */
  readonly name: string;
  readonly start: Address;
  readonly end: Address;
}

export interface Watch {
  readonly address: Address;
  readonly length: number;
  readonly onRead: boolean;
  readonly onWrite: boolean;
}

export interface WatchHit {
  readonly watch: Watch;
  readonly access: 'read' | 'write';
}

export class MemoryFault extends Error {
  constructor(
    readonly address: Address,
    readonly access: AccessKind,
  ) {
    super(`Cannot access memory at address ${hex(address)}`);
  }
}

/** The guest has used all the memory that it may have, or that the host can give. */
export class OutOfGuestMemory extends Error {
  constructor(
    readonly bytes: number,
    readonly limitedBy: 'setting' | 'host',
  ) {
    super(`The program needs more than ${Math.round(bytes / 2 ** 20)} MiB of memory`);
  }
}
