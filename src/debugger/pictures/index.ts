import path from 'node:path';
import { type Address, hex } from '../../binary/address';
import { EventLog } from '../../coroutines/log/event-log';
import type { TimelineData } from '../../coroutines/log/events';
import { Recorder } from '../../coroutines/log/recorder';
import { timelineData } from '../../coroutines/log/timeline-data';
import type { Cell, Move, StackMoment } from '../../coroutines/stack-picture';
import type { ControlThread, SavedContext } from '../../coroutines/types';
import { GENERAL_REGISTERS, Reg } from '../../emu/cpu/registers';
import { timeless } from '../../emu/history/timeless';
import { Disassembler } from '../code/disassembler';
import type { Debuggee } from '../debuggee';
import { columnOf, KEPT_REGISTERS } from './columns';
import { headingOf, Labels } from './labels';
import { nextMoves } from './moves';
import { chooseSides } from './sides';

const REGISTER_ORDER = [...KEPT_REGISTERS, 'rdi', 'rsi', ...GENERAL_REGISTERS];
const MOST_COLUMNS = 6;
/** For this many instructions after a switch, the picture keeps the context that it restored from. */
const JUST_AFTER = 16;

/** What the picture before this one leaves to it. */
interface Previous {
  readonly count: number;
  readonly moves: readonly Move[] | undefined;
  readonly next: readonly Move[];
  readonly used: readonly Address[];
  readonly restored: { readonly count: number; readonly context: SavedContext } | undefined;
}

function wordsIn(moves: readonly Move[]): Address[] {
  return moves.flatMap(({ from, to }) => [from, to]).flatMap((key) => (key?.startsWith('0x') ? [BigInt(key)] : []));
}

/** What the timeline and the picture of the stacks are drawn from. Make it before the first run. */
export class Pictures {
  readonly log = timeless(new EventLog());
  readonly recorder: Recorder;
  private previous: Previous | undefined = undefined;

  constructor(private readonly debuggee: Debuggee) {
    this.recorder = new Recorder(debuggee.machine, debuggee.tracker, debuggee.stackless, this.log);
    timeless(this, 'previous');
  }

  timeline(program: string, hasEnded: boolean): TimelineData {
    const { machine, stackless } = this.debuggee;
    return timelineData(this.log, machine, stackless.threads(), { title: path.basename(program), hasEnded });
  }

  /** At a stop. `wantsOther` chooses among the threads that have no part in the switch. */
  stacks(wantsOther: (thread: ControlThread) => boolean = () => true): StackMoment {
    const { debuggee, previous } = this;
    const { machine, threads, code, pc } = debuggee;
    const { registers, instructionCount: count } = machine.processor;
    const since = count - (previous?.count ?? -Infinity);
    const moves = since === 0 ? previous?.moves : since === 1 ? previous?.next : undefined;
    const age = count - (previous?.restored?.count ?? Infinity);
    const recent = age > 0 && age <= JUST_AFTER ? previous?.restored : undefined;
    const { sides, omitted, restored } = chooseSides(debuggee, recent?.context, wantsOther, MOST_COLUMNS);
    // What a switch has popped is under rsp when it ends, and is still shown.
    const earlier = moves && (restored || recent) ? (previous?.used ?? []) : [];
    const used = [...new Set([...earlier, ...wordsIn(moves ?? [])])];
    const next = nextMoves(machine);
    this.previous = { count, moves, next, used, restored: restored ? { count, context: restored } : recent };

    const labels = new Labels(debuggee, sides);
    const isSlot = (word: Address): boolean =>
      sides.some(({ context }) => context?.slots.some(({ address }) => address === word));
    const wanted = [registers.get(Reg.rsp), registers.get(Reg.rbp), ...used.filter((word) => !isSlot(word))];
    const registerCell = (name: string): Cell => {
      const word = name === 'rip' ? pc : registers.get((GENERAL_REGISTERS as readonly string[]).indexOf(name));
      const target = name === 'rsp' || name === 'rbp' ? hex(word) : undefined;
      return { key: name, name, value: hex(word), note: labels.target(word), target };
    };
    // In the order of the library's own struct, the arrows between the two do not cross.
    const slots = sides.find(({ context }) => context?.slots.length)?.context?.slots ?? [];
    const { title, detail } = headingOf(threads.top);
    return {
      count,
      currentId: threads.currentId,
      place: detail ? `${title}, ${detail}` : title,
      nextInstruction: new Disassembler(code, 'att').around(pc, 1, 0)[0].text.replace(/\s+/g, ' '),
      registers: [...new Set([...slots.map(({ register }) => register), ...REGISTER_ORDER])].map(registerCell),
      columns: sides.map((side) => columnOf({ debuggee, labels, wanted, sides }, side)),
      omittedThreads: omitted,
      moves,
    };
  }
}
