/**
 * Finds a use of a pointer to a variable whose frame is copied out of a shared stack. The address alone says nothing,
 * since the coroutine that is on the stack has variables of its own there. So the pointer is followed from its source:
 * an argument of a new coroutine, or a word outside the stack that held it when its owner had to make way.
 */
import * as l10n from '@vscode/l10n';
import { hex } from '../../binary/address';
import { State } from '../../emu/layout';
import { timeless } from '../../emu/history/timeless';
import { holds, type Range } from '../../emu/memory/range-map';
import { Permission, type Watch, type WatchHit } from '../../emu/memory/types';
import { AddressCache } from '../code/address-cache';
import { decode } from '../code/decode';
import { ARGUMENT_REGISTERS, type Guest, isUserModule } from '../guest';
import { isPlumbing } from '../naming';
import type { Stack } from '../stacks/stacks';
import { addressOf, type MemoryOperand } from '../stackless/flow-graph';
import type { TrackedThread } from '../thread';
import { callsOf, framesOf, type Local, localsOf, usersPlace } from './backtrace';
import { type Findings, title } from './findings';
import { type PointerUse, usesOf } from './pointer-flow';

/** A pointer to a variable of a suspended coroutine. */
interface Pointer {
  readonly owner: TrackedThread;
  /** Another coroutine has had the stack since the last search, and may have left it there. */
  readonly mayBeOlder?: boolean;
  readonly value: number;
  readonly variable: Range & { readonly name: string; readonly function: string };
}

/** Each search reads the heap, and a watched page is slow, so after the start of a run only new places are looked at. */
const FIRST_SEARCHES = 48;
const MOST_PLACES = 256;
const LARGEST_AREA = 2 * 1024 * 1024;
const MOST_HOLDERS = 16;
const WATCHED_INSTRUCTIONS = 2_000_000;

export class StalePointerCheck {
  private searches = 0;
  private hasSkipped = false;
  /** Where coroutines have stood when they had to make way, as rsp plus the return address. */
  private readonly places = new Set<number>();
  private holders = new Map<number, Pointer>();
  /** The words that have pointed into a shared stack. */
  private readonly seen = new Map<number, number>();
  private expiry = 0;
  /** The pointers that each thread has picked up. */
  private readonly taken = new Map<TrackedThread, Pointer[]>();
  private readonly watches = timeless(new Map<number, Watch>());
  private readonly followed = new AddressCache((start) => {
    return new AddressCache((register) => {
      for (const use of usesOf(this.guest, start, register))
        this.guest.processor.addProbe(BigInt(use.operation.address), () => this.using(use));
    });
  });

  constructor(
    private readonly guest: Guest,
    private readonly findings: Findings,
    private readonly witness: { readonly current: TrackedThread },
  ) {}

  /** `to` is about to take the stack from its occupant. */
  displacing(stack: Stack, to: TrackedThread): void {
    const { guest } = this;
    const owner = stack.occupant;
    if (!owner || owner === to || !stack.sharing?.suspended.has(owner)) return;
    const place = owner.frame.sp + owner.frame.pc;
    const isNew = this.places.size < MOST_PLACES && !this.places.has(place);
    const mayBeOlder = this.hasSkipped || stack.mayBeShared;
    if ((this.searches >= FIRST_SEARCHES && !isNew) || !this.findings.isOn('shared-stack-corrupt')) {
      this.hasSkipped = true;
      return;
    }
    this.searches++;
    this.places.add(place);
    const frames = { start: owner.frame.sp, end: owner.functionSp };
    let locals: Local[] | undefined;
    const pointerOf = (value: number): Pointer | undefined => {
      if (!holds(frames, value)) return undefined;
      locals ??= framesOf(guest, owner).flatMap((frame) => localsOf(guest, frame));
      const local = locals.find((range) => holds(range, value) && !isPlumbing(range.owner));
      if (!local) return undefined;
      const variable = {
        start: local.start,
        end: local.end,
        name: local.variable.name,
        function: local.owner.qualifiedName,
      };
      return { owner, value, variable };
    };
    const kept = [...this.holders].filter(([, pointer]) => isAlive(pointer));
    const found: [number, Pointer][] = [];
    for (const address of this.wordsInto(stack)) {
      const value = guest.word(address);
      // A pointer that was there before this coroutine had the stack is another's.
      const pointer = this.seen.get(address) === value ? undefined : pointerOf(value);
      this.seen.set(address, value);
      if (pointer) found.push([address, { ...pointer, mayBeOlder }]);
    }
    this.watch([...kept, ...found].slice(0, MOST_HOLDERS));
    if (to.switches > 0) return;
    // `makecontext` leaves what it likes in the registers that are not arguments.
    const entry = Number(to.entryValues[0]);
    const count = guest.functionsAt(entry).at(-1)?.parameters.length ?? 0;
    for (const [index, register] of ARGUMENT_REGISTERS.slice(0, count).entries()) {
      const pointer = pointerOf(Number(to.entryValues[index + 1]));
      if (pointer) this.take(to, pointer, entry, register);
    }
  }

  /** Call it at every stop. The instruction before rip has made the accesses. */
  stopped(hits: readonly WatchHit[]): void {
    const { guest } = this;
    if (this.watches.size === 0) return;
    if (guest.processor.instructionCount > this.expiry) return this.watch([]);
    for (const { watch, access } of hits) {
      const address = Number(watch.address);
      const pointer = this.watches.get(address) === watch ? this.holders.get(address) : undefined;
      if (!pointer) continue;
      const pc = guest.state(State.rip);
      if (access === 'write') {
        this.seen.delete(address);
        this.watch([...this.holders].filter(([other]) => other !== address));
      } else if (this.witness.current !== pointer.owner && guest.userModuleAt(pc)) {
        this.loaded(pointer, pc);
      }
    }
  }

  private loaded(pointer: Pointer, pc: number): void {
    const { guest } = this;
    const start = guest.frameRangeAt(pc)?.start ?? pc;
    const load = [...decode(guest.memory, start, pc)].at(-1);
    const target = load?.end === pc ? load.operands[0] : undefined;
    if (target?.kind !== 'register' || !holds(pointer.variable, guest.register(target.register))) return;
    if (!this.mayBeOwn(this.witness.current, pointer)) this.take(this.witness.current, pointer, pc, target.register);
  }

  /** Coroutines that run the same function have the same variable at the same address. */
  private mayBeOwn(thread: TrackedThread, { mayBeOlder, value, variable }: Pointer): boolean {
    const { guest } = this;
    const locals = mayBeOlder ? framesOf(guest, thread).flatMap((frame) => localsOf(guest, frame)) : [];
    return locals.some((local) => holds(local, value) && local.variable.name === variable.name);
  }

  private take(thread: TrackedThread, pointer: Pointer, pc: number, register: number): void {
    const others = this.taken.get(thread)?.filter((other) => other !== pointer && isAlive(other)) ?? [];
    this.taken.set(thread, [...others, pointer]);
    this.followed.get(pc).get(register);
  }

  private using({ operation, register }: PointerUse): void {
    const { guest } = this;
    const { current } = this.witness;
    const value = guest.register(register);
    const pointer = this.taken.get(current)?.find((other) => holds(other.variable, value) && isStale(other));
    if (!pointer) return;
    const [operand] = operation.operands;
    const isBase = operation.operands.some((other) => other.kind === 'memory' && other.base === register);
    if (isBase) return this.report(current, pointer, operation.address);
    let callee = operation.target;
    if (operand.kind === 'register') callee = guest.register(operand.register);
    else if (operand.kind === 'memory' && operand.isPlain)
      callee = guest.word(addressOf(guest, operand as MemoryOperand));
    if (callee !== undefined && guest.functionsAt(callee).length > 0) this.followed.get(callee).get(register);
  }

  private report(user: TrackedThread, { owner, value, variable }: Pointer, at: number): void {
    const { guest } = this;
    this.findings.reportIfIntact('shared-stack-corrupt', `pointer ${at}`, () => ({
      place: usersPlace(callsOf(guest, user)),
      message: l10n.t(
        '{0} uses a pointer to `{1}` in `{2}`, at {3}, while the frames of {4} are copied out and {5} has the stack.',
        title(user),
        variable.name,
        variable.function,
        hex(value),
        title(owner),
        title(owner.region?.occupant ?? user),
      ),
      fix: l10n.t('Keep what coroutines share on the heap or in a global, and never on a shared stack.'),
      threads: [user, owner],
    }));
  }

  /** The words of the program's globals and of the heap, outside the stack, that point into it. */
  private wordsInto(stack: Range): number[] {
    const { start, end } = stack;
    const { memory, modules } = this.guest;
    const areas = memory.mappings.filter(({ permissions, start: first, origin }) => {
      const module = modules.moduleAt(first);
      return permissions & Permission.write && (origin.name === '[heap]' || (module && isUserModule(module)));
    });
    return areas.flatMap((area) => {
      const bytes = memory.peek(area.start, Math.min(Number(area.end - area.start), LARGEST_AREA));
      const halves = new Uint32Array(bytes?.buffer ?? new ArrayBuffer(0));
      const found = [];
      for (let index = 0; index < halves.length; index += 2) {
        const value = halves[index] + halves[index + 1] * 2 ** 32;
        if (value >= start && value < end) found.push(Number(area.start) + 4 * index);
      }
      return found.filter((address) => !holds(stack, address));
    });
  }

  private watch(holders: [number, Pointer][]): void {
    const { memory, processor } = this.guest;
    if (holders.some(([address]) => !this.holders.has(address)))
      this.expiry = processor.instructionCount + WATCHED_INSTRUCTIONS;
    this.holders = new Map(holders);
    for (const [address, watch] of this.watches) {
      if (!this.holders.has(address) && this.watches.delete(address)) memory.removeWatch(watch);
    }
    for (const address of this.holders.keys()) {
      if (this.watches.has(address)) continue;
      const watch = { address: BigInt(address), length: 8, onRead: true, onWrite: true };
      this.watches.set(address, watch);
      memory.addWatch(watch);
    }
  }
}

function isAlive({ owner }: Pointer): boolean {
  return !owner.isFinished;
}

function isStale(pointer: Pointer): boolean {
  const { owner, value } = pointer;
  return isAlive(pointer) && owner.region?.occupant !== owner && owner.frame.sp <= value;
}
