/** One wrong instruction can lose many registers. It is found as the smallest change that brings most of them back. */
import { Mnemonic } from 'iced-x86';
import { CALLEE_SAVED, Reg } from '../../../emu/cpu/registers';
import { candidatesOf, KINDS, registersOf, type Repair } from './candidates';
import { agreement, type Layout } from './declared-layouts';
import type { Dialect } from './dialect';
import { NO_START, type Start } from './first-call';
import { type Code, type Edit, isEnd, isStore } from './pass';
import type { RoundTrip } from './round-trip';

/** How a message speaks of a routine and its instructions. */
export interface Wording {
  readonly routine: string;
  readonly dialect: () => Dialect;
}

/** A routine, and what there is to judge a change of it by. */
export interface Bench extends Wording {
  readonly code: Code;
  tryOut(edit?: Edit): RoundTrip;
  readonly hasBeenCalled: boolean;
  /** What its first call would have come to, with the edit that gave `trip`. */
  tryStart(trip: RoundTrip, edit?: Edit): Start;
  layouts(): readonly Layout[];
}

export interface Choice {
  readonly repair: Repair;
  readonly trip: RoundTrip;
  /** A repair of other instructions that only custom speaks against. */
  readonly rival: Repair | undefined;
}

const LONGEST_ROUTINE = 64;

/** A save and a load that disagree can be mended at either end. Authors keep their slots together, and in order. */
function untidiness({ saves, link, operations }: RoundTrip): number {
  const offsets = saves.map(({ address }) => address.offset);
  const gaps = Math.max(...offsets) - Math.min(...offsets);
  const turns = (values: number[]): number =>
    values.slice(2).filter((value, index) => (value - values[index + 1]) * (values[index + 1] - values[index]) < 0)
      .length;
  const slotOf = (register: number): number[] =>
    saves.filter(({ value }) => value.symbol === `A:${register}`).map(({ address }) => address.offset);
  const slots = CALLEE_SAVED.flatMap(slotOf);
  const overlaps = offsets.filter((offset) => slots.some((slot) => slot < offset && offset < slot + 8)).length;
  const [rbx, rbp, ...numbered] = CALLEE_SAVED.map(slotOf);
  const disorder = turns(offsets) + turns([rbx, ...numbered].flat()) + turns([rbp, ...numbered].flat());
  const spread = slots.length > 0 ? Math.max(...slots) - Math.min(...slots) : 0;
  // All else being equal, the frame pointer is pushed first, and there is one scratch register, which is rax.
  const isRbpLate = operations.some(({ mnemonic }) => mnemonic === Mnemonic.Push) && rbp[0] < rbx[0];
  const usesOfRax = operations.filter((operation) => registersOf(operation).includes(Reg.rax)).length;
  const variety = new Set(operations.flatMap(registersOf)).size;
  const habits = Number(isRbpLate) / 4 + variety / 8 - usesOfRax / 256;
  // Most switches resume the thread that their second argument names.
  const restoresFromSecond = link?.[0] === `B:${Reg.rsi}`;
  return gaps + spread / 8 + 8 * overlaps + disorder + Number(!restoresFromSecond) + habits;
}

/** A save is best added early, and anything else just before it is needed. */
function lateness({ kind, old, added }: Repair): number {
  if (kind !== 'insert') return 0;
  return isStore(added[0]) && added[0].mnemonic !== Mnemonic.Push ? old[0].address : -old[0].address;
}

/** How many of the author's instructions have a part in it. */
function reachOf(code: Code, { operations }: RoundTrip, edit: Edit): number {
  const addresses = operations.flatMap((own) => (code.get(own.address) === own && !isEnd(own) ? own.address : []));
  return new Set([...addresses, ...edit.keys()]).size;
}

function compare(a: readonly number[], b: readonly number[]): number {
  return a.map((value, index) => value - b[index]).find(Boolean) ?? 0;
}

/** The best change that loses nothing more, of those that are `isBetter`. */
export function bestRepair(
  bench: Bench,
  trip: RoundTrip,
  earlier: Edit,
  isBetter: (repaired: RoundTrip, edit: Edit) => boolean,
): Choice | undefined {
  const addresses = new Set(trip.operations.map(({ address }) => address).filter((address) => !earlier.has(address)));
  if (addresses.size > LONGEST_ROUTINE) return undefined;
  const operations = [...addresses].flatMap((address) => bench.code.get(address) ?? []);
  const startsNow = bench.tryStart(trip, earlier).flaws < NO_START;
  const reachedNow = reachOf(bench.code, trip, earlier);
  const ranked = [];
  for (const repair of candidatesOf(bench.code, operations)) {
    const edit = new Map([...earlier, ...repair.edit]);
    const repaired = bench.tryOut(edit);
    if (!trip.kept.every((register) => repaired.kept.includes(register)) || !isBetter(repaired, edit)) continue;
    const { kept, oddities, looseEnds } = repaired;
    const reached = reachOf(bench.code, repaired, edit);
    const { flaws, ignored } = bench.tryStart(repaired, edit);
    const cutsShort = repair.kind === 'insert' && reached < reachedNow;
    if (cutsShort || (flaws === NO_START && startsNow)) continue;
    const evidence = [
      -kept.length,
      flaws,
      oddities,
      -agreement(repaired, bench.layouts()),
      -reached,
      looseEnds + ignored,
    ];
    const custom = [KINDS.indexOf(repair.kind), repair.old.length, untidiness(repaired), lateness(repair)];
    ranked.push({ repair, trip: repaired, evidence, custom });
  }
  const [best] = ranked.sort((a, b) => compare(a.evidence, b.evidence) || compare(a.custom, b.custom));
  const isRival = ({ repair: { kind, old }, evidence }: typeof best): boolean =>
    kind === best.repair.kind &&
    kind !== 'insert' &&
    compare(evidence, best.evidence) === 0 &&
    !old.some((operation) => best.repair.old.includes(operation));
  return best && { repair: best.repair, trip: best.trip, rival: ranked.find(isRival)?.repair };
}
