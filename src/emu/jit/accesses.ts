/**
 * Guest memory accesses. Cold code calls a helper for each, which is short to compile. Hot code has the TLB inline,
 * and one look-up serves a window: all the nearby accesses from one base value, such as a frame's. Later accesses
 * widen the window by patching its check. If any part of a window cannot be reached, the first instruction is
 * abandoned and the processor goes on one instruction at a time, so faults and watches stay exact.
 */
import { Reg } from '../cpu/registers';
import type { Access } from '../cpu/translation';
import { PAGE_SIZE, Tlb } from '../layout';
import {
  at,
  CONSTANT,
  i32,
  i64,
  type I64,
  load,
  loadI32,
  type Location,
  NO_SYMBOL,
  patchable,
  Placeholder,
} from '../wasm/expression';
import type { Emitter } from './emitter';
import { ACCESS_SHIFT, AccessCode, helpers, tlbEntryOffset } from './runtime';
import type { SiteAction } from './sites';

/** A wider window would cross a page, and so miss, too often. */
const WIDEST_WINDOW = 256;
const OPEN_WINDOWS = 6;
const RETRY: SiteAction = { kind: 'retry' };

export class Window {
  /** The range, relative to the first access. */
  low = 0;
  /** Set once a branch has passed, since the other way must not be checked for accesses that it never makes. */
  isSealed = false;
  readonly start = new Placeholder();
  readonly tlb = new Placeholder();
  readonly lastOffset = new Placeholder();
  readonly request = new Placeholder();
  readonly shift = new Placeholder();

  constructor(
    readonly symbol: number,
    readonly anchor: number,
    public high: number,
    public access: number,
    readonly pointer: I64,
  ) {}

  /** Widens it to serve the access, if it can. */
  admit(address: I64, length: number, access: number): boolean {
    if (address.symbol !== this.symbol) return false;
    const low = Math.min(this.low, address.offset - this.anchor);
    const high = Math.max(this.high, address.offset - this.anchor + length);
    if (this.isSealed) return low === this.low && high === this.high && (access & ~this.access) === 0;
    if (high - low > WIDEST_WINDOW) return false;
    // Neighbouring globals may differ in permission, as the GOT and .data do.
    const page = (offset: number): number => Math.floor((this.anchor + offset) / PAGE_SIZE);
    if (this.symbol === CONSTANT && page(low) !== page(high - 1)) return false;
    [this.low, this.high] = [low, high];
    this.access |= access;
    return true;
  }
}

/** Eight bytes, or 0 if they cannot be read. It neither faults nor fires a watch. */
export function peekWord(emitter: Emitter, address: I64): I64 {
  const { code } = emitter;
  const entry = emitter.temporary(tlbEntryOffset(address));
  const withinPage = emitter.temporary(address.sub(load(8, at(Tlb.read, entry))));
  const pointer = code.variable(address.add(load(8, at(Tlb.read + 8, entry))));
  const miss = (): void => code.assign(pointer, helpers.translate(address, i32(8 | (AccessCode.peek << ACCESS_SHIFT))));
  code.if(withinPage.above(PAGE_SIZE - 8), miss, 'unlikely');
  return pointer.isZero().select(i64(0), load(8, at(0, pointer)));
}

export class Accesses {
  private readonly windows: Window[] = [];
  private readonly pointers: I64[] = [];

  constructor(
    private readonly emitter: Emitter,
    private readonly isHot: boolean,
  ) {}

  check(address: I64, length: number, access: Access, rip: number): Location {
    if (!this.isHot) return this.checkByCall(address, length, AccessCode[access], rip);
    const { windows } = this.emitter.slots.path;
    let window =
      address.symbol === NO_SYMBOL
        ? undefined
        : windows.find((open) => open.admit(address, length, AccessCode[access]));
    if (window) windows.splice(windows.indexOf(window), 1);
    else window = this.open(address, length, AccessCode[access], rip);
    windows.push(window);
    return at(address.offset - window.anchor, window.pointer, window.shift);
  }

  /** Call at a conditional branch. The frame's window stays open: all of a frame can be reached. */
  seal(): void {
    const { values, windows } = this.emitter.slots.path;
    const frame = (values[Reg.rsp] as I64 | undefined)?.symbol;
    for (const window of windows) if (window.symbol !== frame) window.isSealed = true;
  }

  finish(): void {
    const { code } = this.emitter;
    for (const { low, high, access, ...parts } of this.windows) {
      code.fill(parts.start, low);
      code.fill(parts.tlb, access & AccessCode.write ? Tlb.write : Tlb.read);
      code.fill(parts.lastOffset, PAGE_SIZE - (high - low));
      code.fill(parts.request, (high - low) | (access << ACCESS_SHIFT));
      code.fill(parts.shift, -low);
    }
  }

  private checkByCall(address: I64, length: number, access: number, rip: number): Location {
    const { emitter } = this;
    emitter.slots.flush();
    const pointer = emitter.temporary(helpers.translate(address, i32(length | (access << ACCESS_SHIFT))));
    emitter.leaveIf(pointer.isZero(), RETRY, rip);
    return at(0, pointer);
  }

  private open(address: I64, length: number, access: number, rip: number): Window {
    const { emitter } = this;
    const { code } = emitter;
    const window = new Window(address.symbol, address.offset, length, access, this.freePointer());
    const { pointer } = window;
    this.windows.push(window);
    const start = emitter.temporary(address.add(patchable(window.start)));
    const entry = emitter.temporary(tlbEntryOffset(start).toI32()).toI64();
    const withinPage = start.sub(load(8, at(0, entry, window.tlb)));
    const addend = at(8, entry, window.tlb);
    code.setPointer(pointer, code.isWide ? start.add(load(8, addend)) : start.toI32().add(loadI32(addend)).toI64());
    const miss = (): void => {
      code.setPointer(pointer, helpers.translate(start, patchable(window.request).toI32()));
      emitter.leaveIf(pointer.isZero(), RETRY, rip);
    };
    code.if(withinPage.above(patchable(window.lastOffset)), miss, 'unlikely');
    return window;
  }

  /** Closes the least recently used window if it must. */
  private freePointer(): I64 {
    const { windows } = this.emitter.slots.path;
    if (windows.length === OPEN_WINDOWS) windows.shift();
    const free = this.pointers.find((pointer) => !windows.some((window) => window.pointer === pointer));
    if (free) return free;
    const pointer = this.emitter.code.pointer();
    this.pointers.push(pointer);
    return pointer;
  }
}
