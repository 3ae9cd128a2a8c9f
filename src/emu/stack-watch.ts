import type { Address } from '../binary/address';
import { type Block, lastOf, localSuccessors } from './jit/blocks';
import type { CodeCache } from './jit/code-cache';
import { Hook, stackHookOf } from './jit/hooks';
import { Relay } from './layout';
import type { Arena } from './memory/arena';

/** Instructions to read ahead of the start of a routine, or of a load of rsp. */
const LOOKAHEAD = 100;
/** A switch may leave its load of rsp to a helper, which then lies just after it. */
const NEAR_HELPER = 64;

export interface StackObserver {
  /**
   * An instruction that loads rsp, other than to tear down a frame, has been found, before its routine first runs.
   * `reachedFrom` is the nearest target of a call or jump that leads to it.
   */
  stackLoadFound(address: Address, reachedFrom: Address): void;
  /**
   * The first call, return or unconditional jump after a load of rsp has just run. `State.stackLoadAddress` is the
   * first such load, and `State.stackBeforeLoad` is rsp before it.
   */
  transferred(kind: 'call' | 'return' | 'jump', from: number): void;
}

export interface RelayObserver {
  /**
   * Translated code has made this many switches from seat to seat. It is told before any other TypeScript runs.
   * @param countAtZero What to take a listed budget from, to get an instruction count.
   */
  relayed(length: number, countAtZero: number): void;
}

/** Finds the instructions that can change stacks, and hooks them. It does not know what a stack is. */
export class StackWatch {
  /** Told just before an instruction takes rsp past the limit, to `sp`. It may be told again if it leaves the limit. */
  limitObserver?: { limitCrossed(sp: number): void };
  relayObserver?: RelayObserver;
  /** Someone needs to hear of each transfer as it happens, so the relay must stay closed. */
  isFollowedClosely = false;
  private current?: StackObserver;
  private reachedFrom = 0;

  constructor(
    private readonly arena: Arena,
    private readonly cache: CodeCache,
  ) {}

  get observer(): StackObserver | undefined {
    return this.current;
  }

  /** Set it before the first run. */
  set observer(observer: StackObserver | undefined) {
    this.current = observer;
    this.cache.reader = observer && {
      decoded: (block) => this.hookLoads(block),
      arriving: (address) => this.readAhead(address),
    };
  }

  /** TypeScript has control, and may change anything that the relay counts on. */
  closeRelay(countAtZero: number): void {
    const { u32 } = this.arena;
    if (u32[Relay.isOpen / 4] === 0) return;
    const length = u32[Relay.length / 4];
    u32[Relay.isOpen / 4] = u32[Relay.length / 4] = 0;
    if (length > 0) this.relayObserver?.relayed(length, countAtZero);
  }

  /** Whether code that starts at the address has been translated, as it must be to run. */
  hasReached(address: number): boolean {
    return this.cache.regions.entries.has(address);
  }

  /** From now on, reaching this instruction fills `State.snapshot`. */
  snapshotAt(address: Address): void {
    this.cache.setHook(Number(address), Hook.snapshot, true);
  }

  /** Decodes enough from a jump's or call's target to meet a switch routine's load before its entry runs. */
  private readAhead(address: number, isHelper = false): void {
    this.reachedFrom = address;
    const helpers: number[] = [];
    this.walk(address, (block) => {
      const { flow, target = NaN, address: at } = lastOf(block);
      if (flow === 'call' && target > at && target - at < NEAR_HELPER) helpers.push(target);
      return flow !== 'call' && flow !== 'jump';
    });
    for (const helper of isHelper ? [] : helpers) this.readAhead(helper, true);
  }

  private hookLoads(block: Block): void {
    for (const instruction of block.instructions) {
      const hook = stackHookOf(instruction);
      if (hook === 0 || this.cache.hooks.get(instruction.address) & hook) continue;
      this.cache.setHook(instruction.address, hook, true);
      if (hook === Hook.stackLoad) this.current?.stackLoadFound(BigInt(instruction.address), BigInt(this.reachedFrom));
      this.walk(block.start, (reached) => {
        const last = lastOf(reached);
        const transfers = last.flow === 'call' || last.flow === 'return' || last.flow === 'jump';
        if (transfers) this.cache.setHook(last.address, Hook.transfer, true);
        return !transfers;
      });
    }
  }

  /** Visits the blocks that follow, nearest first, going past those for which `visit` says so. */
  private walk(start: number, visit: (block: Block) => boolean): void {
    const seen = new Set([start]);
    let size = 0;
    for (const address of seen) {
      const block = this.cache.blocks.at(address);
      if (visit(block) && (size += block.instructions.length) < LOOKAHEAD) {
        for (const next of localSuccessors(block)) seen.add(next);
      }
    }
  }
}
