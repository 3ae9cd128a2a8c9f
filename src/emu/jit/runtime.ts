/** The WebAssembly that is not translated: the dispatcher, and the helpers that every region imports. */
import { EVALUATE_FLAGS, flagEvaluator } from '../cpu/flag-bits';
import { IS_PLAIN_FLOAT, plainFloatTest } from '../cpu/sse/plain-float';
import { QUICK_X87, quickX87 } from '../cpu/x87/quick';
import {
  ADDRESS_LIMIT,
  CHUNK_BITS,
  CHUNK_SIZE,
  ENTRY_BITS,
  FIRST_CHUNK,
  JumpCache,
  PAGE_BITS,
  PAGE_SIZE,
  PageFlag,
  PageTable,
  Profile,
  Run,
  State,
  Tlb,
  WATCHED_RANGES,
} from '../layout';
import type { Arena } from '../memory/arena';
import {
  at,
  callI32,
  callI64,
  callThroughTable,
  type Expression,
  i32,
  I32,
  i64,
  I64,
  load,
  loadI32,
  past,
} from '../wasm/expression';
import { enableBranchHints } from '../wasm/features';
import { type FunctionBody, FunctionWriter, signature } from '../wasm/function';
import { instantiate } from '../wasm/module';
import { RELAY, relay } from './relay';

/** (entry code, budget) gives the budget that is left, inverted if the region left through a site. */
export const REGION = signature(['i32', 'i32'], 'i32');

/** `peek` reads without being seen by a watch. */
export const AccessCode = { read: 1, write: 2, modify: 3, peek: 4 } as const;
export const ACCESS_SHIFT = 12;

const HELPERS = {
  /** (address, length | AccessCode << ACCESS_SHIFT) gives a host offset, or 0 if the instruction must be abandoned. */
  translate: signature(['i64', 'i32'], 'i64'),
  /** (site, budget) runs the site's action, and gives 1 if the region must leave through that site. */
  callOut: signature(['i32', 'i32'], 'i32'),
  /** (profile, target) remembers where an indirect transfer went. */
  noteTarget: signature(['i64', 'i64'], 'i32'),
  evaluateFlags: EVALUATE_FLAGS,
  isPlainFloat: IS_PLAIN_FLOAT,
  quickX87: QUICK_X87,
  relay: RELAY,
};
const HELPER_NAMES = Object.keys(HELPERS) as (keyof typeof HELPERS)[];
const HELPER_TABLE = { size: HELPER_NAMES.length, types: Object.values(HELPERS) };

function helper<T extends I32 | I64>(
  name: keyof typeof HELPERS,
  Result: new (opcode: number) => T,
): (...operands: Expression[]) => T {
  const index = HELPER_NAMES.indexOf(name);
  return (...operands) => callThroughTable(Result, index, i32(index), ...operands);
}

/** Calls from a region. */
export const helpers = {
  translate: helper('translate', I64),
  callOut: helper('callOut', I32),
  noteTarget: helper('noteTarget', I32),
  evaluateFlags: helper('evaluateFlags', I64),
  isPlainFloat: helper('isPlainFloat', I32),
  quickX87: helper('quickX87', I32),
  relay: helper('relay', I32),
};

const HOST_IMPORTS = { resolve: HELPERS.translate, callOut: HELPERS.callOut };
const Index = { resolve: 0, callOut: 1, walk: 3 } as const;

/** The TypeScript behind two of the helpers. */
export interface Host {
  resolve(address: bigint, request: number): bigint;
  callOut(site: number, budget: number): number;
}

export function tlbEntryOffset(address: I64): I64 {
  const mask = (Tlb.entries - 1) * Tlb.entrySize;
  return address
    .toI32()
    .shr(PAGE_BITS - Math.log2(Tlb.entrySize))
    .and(mask)
    .toI64();
}

/**
 * Only this module has the table of regions: V8 copies a table for each instance that imports it. And only this one
 * imports functions: V8 runs its optimising compiler on a wrapper for each import of each module, which costs more
 * than the rest of a cold region together. A region reaches the helpers through a small table of its own.
 */
export class Runtime {
  /** Calls an entry, then goes from region to region for as long as the jump cache and the budget allow. */
  readonly run: (entryCode: number, budget: number) => number;
  readonly isWide: boolean;
  private readonly table: WebAssembly.Table;
  private readonly memoryType: { size: number; isWide: boolean };
  private readonly memory: WebAssembly.Memory;
  private readonly helpers: WebAssembly.Exports;

  constructor({ memory, isWide }: Arena, host: Host) {
    enableBranchHints();
    this.isWide = isWide;
    this.memoryType = { size: FIRST_CHUNK * CHUNK_SIZE, isWide };
    const functions = {
      run: dispatcher(isWide),
      walk: walk(isWide),
      translate: translate(isWide),
      callOut: forwardCallOut(isWide),
      noteTarget: noteTarget(isWide),
      quickX87: quickX87(isWide),
      relay: relay(isWide),
    };
    const parts = { memory: this.memoryType, imports: HOST_IMPORTS, functions, table: { size: 0, types: [REGION] } };
    const exports = instantiate(parts, { memory, resolve: host.resolve, callOut: host.callOut });
    this.run = exports.run as Runtime['run'];
    this.table = exports.table as WebAssembly.Table;
    this.memory = memory;
    this.helpers = { ...exports, evaluateFlags: flagEvaluator(), isPlainFloat: plainFloatTest() };
  }

  /** Gives the functions by their position. V8 compiles each when it is first called. */
  compile(regions: readonly FunctionBody[]): WebAssembly.Exports {
    const parts = { memory: this.memoryType, functions: Object.fromEntries(regions.entries()), table: HELPER_TABLE };
    const exports = instantiate(parts, { memory: this.memory });
    HELPER_NAMES.forEach((name, slot) => (exports.table as WebAssembly.Table).set(slot, this.helpers[name]));
    return exports;
  }

  install(index: number, compiled: unknown): void {
    if (index >= this.table.length) this.table.grow(index + 1024);
    this.table.set(index, compiled);
  }
}

function dispatcher(isWide: boolean): FunctionWriter {
  const code = new FunctionWriter(REGION, isWide);
  const [entry, budget] = [code.parameter32(0), code.parameter32(1)];
  const done = code.block();
  const again = code.loop();
  code.storeI32(at(Run.entryCode), entry);
  code.assign(budget, callThroughTable(I32, 0, entry.shr(ENTRY_BITS), entry.and((1 << ENTRY_BITS) - 1), budget));
  code.branchIf(budget.less(0), done, 'unlikely');
  const rip = code.variable(load(8, at(State.rip)));
  const slot = code.variable(rip.and(JumpCache.sets - 1).mul(2 * JumpCache.entrySize));
  const cached = at(JumpCache.start, slot);
  const trySecondWay = (): void => {
    code.assign(slot, slot.add(JumpCache.entrySize));
    code.branchIf(load(8, cached).ne(rip), done);
  };
  code.if(load(8, cached).ne(rip), trySecondWay, 'unlikely');
  code.branchIf(budget.less(loadI32(past(cached, JumpCache.need))), done, 'unlikely');
  code.assign(entry, loadI32(past(cached, JumpCache.code)));
  code.branch(again);
  code.end();
  code.end();
  code.return(budget);
  return code;
}

/**
 * (address, TLB, first and last byte of the access) gives the host offset of one byte and fills that TLB, or gives 0 if
 * TypeScript must decide. A watched page stays out of the TLB, but an access beside the watches is allowed here.
 */
function walk(isWide: boolean): FunctionWriter {
  const code = new FunctionWriter(signature(['i64', 'i64', 'i64', 'i64'], 'i64'), isWide);
  const [address, tlb, first, last] = [0, 1, 2, 3].map((index) => code.parameter64(index));
  const failed = code.block();
  code.branchIf(address.above(ADDRESS_LIMIT - 1), failed);
  const chunkIndex = address.shr(CHUNK_BITS);
  const directory = code.variable(load(4, at(PageTable.root, chunkIndex.shr(PageTable.directoryBits).shl(2))));
  code.branchIf(directory.isZero(), failed);
  const chunk = load(4, at(0, directory.add(chunkIndex.and((1 << PageTable.directoryBits) - 1).shl(2))));
  // Chunk 0 stands for none, and none of its pages has a flag.
  const host = code.variable(chunk.shl(CHUNK_BITS).or(address.and(CHUNK_SIZE - 1)));
  const flagPlace = at(PageTable.flags, host.shr(PAGE_BITS));
  const flags = code.variable(load(1, flagPlace));
  const watches = tlb.eq(Tlb.read).select(i64(PageFlag.watchRead), i64(PageFlag.watchRead | PageFlag.watchWrite));
  const watched = code.variable(flags.and(watches));
  code.if(watched.ne(0), () => {
    for (let range = Run.watched; range < Run.watched + 16 * WATCHED_RANGES; range += 16) {
      code.branchIf(first.below(load(8, at(range + 8))).and(load(8, at(range)).belowOrEqual(last)), failed);
    }
  });
  code.if(tlb.eq(Tlb.read), () => code.branchIf(flags.and(PageFlag.read).isZero(), failed));
  code.if(tlb.eq(Tlb.write), () => {
    const checked = PageFlag.write | PageFlag.code | PageFlag.shared;
    code.branchIf(flags.and(checked).ne(PageFlag.write), failed);
    code.if(flags.and(PageFlag.touched).isZero(), () => {
      const pagesLeft = at(Run.pagesLeft);
      code.branchIf(loadI32(pagesLeft).not(), failed);
      code.storeI32(pagesLeft, loadI32(pagesLeft).sub(1));
      code.store(1, flagPlace, flags.or(PageFlag.touched));
    });
  });
  code.if(watched.ne(0), () => code.return(host));
  const entry = code.variable(tlbEntryOffset(address).add(tlb));
  code.store(8, at(0, entry), address.and(-PAGE_SIZE));
  code.store(8, at(8, entry), host.sub(address));
  code.return(host);
  code.end();
  code.return(i64(0));
  return code;
}

function translate(isWide: boolean): FunctionWriter {
  const code = new FunctionWriter(HELPERS.translate, isWide);
  const [address, request] = [code.parameter64(0), code.parameter32(1)];
  const lastByte = code.variable(
    request
      .and((1 << ACCESS_SHIFT) - 1)
      .sub(1)
      .toI64(),
  );
  const tlb = code.variable(request.and(AccessCode.write << ACCESS_SHIFT).select(i64(Tlb.write), i64(Tlb.read)));
  const lookUp = (byte: I64): I64 => {
    const entry = code.variable(tlbEntryOffset(byte).add(tlb));
    const withinPage = byte.sub(load(8, at(0, entry)));
    const host = code.variable(byte.add(load(8, at(8, entry))));
    const walked = callI64(Index.walk, byte, tlb, address, address.add(lastByte));
    code.if(withinPage.above(PAGE_SIZE - 1), () => code.assign(host, walked), 'unlikely');
    return host;
  };
  const host = lookUp(address);
  code.if(host.ne(0), () => {
    code.if(
      address
        .and(PAGE_SIZE - 1)
        .add(lastByte)
        .below(PAGE_SIZE),
      () => code.return(host),
      'likely',
    );
    code.if(lookUp(address.add(lastByte)).eq(host.add(lastByte)), () => code.return(host));
  });
  code.return(callI64(Index.resolve, address, request));
  return code;
}

function forwardCallOut(isWide: boolean): FunctionWriter {
  const code = new FunctionWriter(HELPERS.callOut, isWide);
  code.return(callI32(Index.callOut, code.parameter32(0), code.parameter32(1)));
  return code;
}

function noteTarget(isWide: boolean): FunctionWriter {
  const code = new FunctionWriter(HELPERS.noteTarget, isWide);
  const [profile, target] = [code.parameter64(0), code.parameter64(1)];
  const [first, second, misses] = [Profile.targets, Profile.targets + 8, Profile.misses].map((offset) =>
    at(offset, profile),
  );
  code.if(load(8, first).ne(target).and(load(8, second).ne(target)), () => {
    code.store(8, second, load(8, first));
    code.store(8, first, target);
    code.storeI32(misses, loadI32(misses).add(1));
  });
  code.return(i32(0));
  return code;
}
