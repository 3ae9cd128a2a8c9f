import type { Guest } from '../guest';
import { holds, type Range } from '../../emu/memory/range-map';
import { AddressCache } from './address-cache';
import { decode, isIndirect, type Operation } from './decode';

const NEVER_RETURNS =
  /^(abort|_?exit|__assert_fail|__stack_chk_fail|_Unwind_Resume|_ZSt9terminatev|_ZSt\d+__throw_.*)$/;
const CALLS_STD_FUNCTION = /^_ZNKSt(3__1)?8functionI.*EclE/;
const INCIDENTAL = /^(__tls_get_addr|_ZNKSt(3__1)?8functionI.*cvb.*)$/;
const LONGEST_WRAPPER = 4096;

/**
 * Most libraries start a coroutine in a function of their own that calls the body through a pointer, notes the end,
 * and switches away for good. Once it waits in that last switch, the coroutine has finished.
 */
export class Wrapper {
  private readonly operations = new Map<number, Operation>();
  private readonly callsBodyFirst: boolean;
  private readonly verdicts = new AddressCache((pc) => this.judge(pc));
  readonly callsBody: boolean;

  constructor(
    private readonly guest: Guest,
    private readonly code: Range,
  ) {
    for (const operation of decode(guest.memory, code.start, code.end))
      this.operations.set(operation.address, operation);
    const calls = [...this.operations.values()].filter((call) => call.flow === 'call' && !this.isIncidental(call));
    this.callsBody = calls.some((call) => this.isBodyCall(call));
    this.callsBodyFirst = this.callsBody && this.isBodyCall(calls[0]);
  }

  /** @param pc Inside the call that the coroutine's outermost compiled frame is waiting for. */
  hasNothingLeft(pc: number): boolean {
    return this.verdicts.get(pc);
  }

  private judge(pc: number): boolean {
    if (!holds(this.code, pc)) return this.callsBodyFirst && this.tailCalls(pc);
    const call = [...this.operations.values()].findLast(({ address }) => address <= pc);
    if (!call || this.isBodyCall(call)) return false;
    const pending = [call.end];
    const seen = new Set<number>();
    for (let address; (address = pending.pop()) !== undefined;) {
      const operation = this.operations.get(address);
      if (seen.has(address) || address === this.code.end || operation?.flow === 'trap') continue;
      seen.add(address);
      if (!operation || isIndirect(operation)) return false;
      // The last statement of a user's own function may be a yield too, and that one expects to be resumed.
      if (operation.flow === 'return' && !this.callsBodyFirst) return false;
      if (operation.flow === 'call' && !NEVER_RETURNS.test(this.calleeOf(operation))) return false;
      if (operation.flow === 'next' || operation.flow === 'branch') pending.push(operation.end);
      if (operation.flow === 'jump' || operation.flow === 'branch') pending.push(operation.target ?? 0);
    }
    return !seen.has(call.address);
  }

  /** Whether the wrapper's frame may have given way to the function at `pc`, as opposed to being out of sight. */
  private tailCalls(pc: number): boolean {
    const jumps = [...this.operations.values()].filter(({ flow }) => flow === 'jump');
    const leaves = jumps.some(({ target }) => target !== undefined && !holds(this.code, target));
    return leaves && !jumps.some(isIndirect) && !this.guest.symbolNameAt(pc).endsWith('.cold');
  }

  private isBodyCall(call: Operation): boolean {
    return isIndirect(call) || CALLS_STD_FUNCTION.test(this.calleeOf(call));
  }

  private isIncidental(call: Operation): boolean {
    const callee = this.calleeOf(call);
    return NEVER_RETURNS.test(callee) || INCIDENTAL.test(callee);
  }

  private calleeOf({ target }: Operation): string {
    return target === undefined ? '' : this.guest.symbolNameAt(target);
  }
}

/** By entry function; undefined for one that is the body itself. */
export function wrappers(guest: Guest): AddressCache<Wrapper | undefined> {
  return new AddressCache((address) => {
    const code = address > 0 ? guest.frameRangeAt(address) : undefined;
    if (code?.start !== address || code.end - code.start > LONGEST_WRAPPER) return undefined;
    const wrapper = new Wrapper(guest, code);
    return wrapper.callsBody ? wrapper : undefined;
  });
}
