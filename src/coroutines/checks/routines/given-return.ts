/** A switch need not save rip, if its callers fill that slot with the address of a `ret` before they call it. */
import { Mnemonic } from 'iced-x86';
import type { Operation } from '../../code/decode';
import { storesOfConstants } from '../../code/function-reading';
import { ARGUMENT_REGISTERS, type Guest } from '../../guest';
import { saveOf } from './defects';
import { type Code, type Edit, RIP } from './pass';
import type { RoundTrip } from './round-trip';

/** A `ret` in assembly whose address compiled code stores somewhere. */
function storedReturn(guest: Guest, code: Code): number | undefined {
  const addresses = storesOfConstants(guest).map(({ value }) => value.offset);
  return addresses.find((at) => code.get(at)?.flow === 'return' && code.isHelper(at));
}

/** The callers' store, as the first instruction of the routine at `start`. */
export function givenReturn(guest: Guest, code: Code, start: number, trip: RoundTrip): Edit | undefined {
  const { symbol } = trip.registers[RIP];
  const slot = /^\[A:(\d+)\+(\d+)\]$/.exec(symbol);
  const [base, displacement] = [Number(slot?.[1]), Number(slot?.[2])];
  const first = code.get(start);
  if (!first || saveOf(trip, RIP) || !ARGUMENT_REGISTERS.includes(base)) return undefined;
  const label = storedReturn(guest, code);
  if (label === undefined) return undefined;
  const store: Operation = {
    ...first,
    mnemonic: Mnemonic.Mov,
    flow: 'next',
    target: undefined,
    operands: [
      { kind: 'memory', base, displacement, isPlain: true, size: 8 },
      { kind: 'immediate', value: label },
    ],
  };
  return new Map([[start, [store, first]]]);
}

/** An edit of the routine's own instructions, after the callers' store. */
export function after(given: Edit | undefined, edit: Edit | undefined): Edit | undefined {
  if (!given || !edit) return given ?? edit;
  const [[start, [store, first]]] = given;
  return new Map([...edit, [start, [store, ...(edit.get(start) ?? [first])]]]);
}
