import { Mnemonic } from 'iced-x86';
import { inRanges } from '../../binary/address';
import { bareName } from '../../binary/cpp-names';
import type { FunctionInfo, SourcePosition } from '../../binary/model/program';
import { type Method, stripped, type Type } from '../../binary/model/types';
import { memoize, once } from '../../binary/once';
import { Reg } from '../../emu/cpu/registers';
import type { Operation } from '../code/decode';
import type { Guest } from '../guest';
import type { Range } from '../../emu/memory/range-map';
import { Body } from './body';
import {
  coroutineKey,
  framePointerOf,
  frameTypeOf,
  isDestruction,
  isGccRamp,
  isHandles,
  promiseOf,
} from './compiler-names';
import { beginsCatch, FlowGraph, spilledArguments, storeOf } from './flow-graph';
import { holderOf } from './inlined-runs';
import type { Routine } from './routine';

/** Every frame starts with the addresses of the functions that resume and destroy it. */
export const FRAME_HEADER = 16;
/** gcc's index is 0 before the ramp's call, 2 at the initial suspension, and odd when the frame is being destroyed. */
export const GCC_INITIAL_INDEX = 2;
const UNKNOWN_FRAME_SIZE = 128;

function compare(a: SourcePosition, b: SourcePosition): number {
  return a.line - b.line || a.column - b.column;
}

/** One C++20 coroutine, as gcc or clang compiled it. All is worked out when it is first needed. */
export class CompiledRoutine implements Routine {
  readonly kind = 'compiled';
  readonly entry: number;
  readonly isFromGcc: boolean;
  readonly graphOf = memoize((info: FunctionInfo) => new FlowGraph(this.guest, info.ranges, Number(info.entry)));
  /** The offset in the frame of the number that says where to go on. */
  readonly indexOffset: number | undefined;
  readonly isOptimised: boolean;
  readonly promise: { readonly type: Type; readonly offset: number; readonly size: number } | undefined;
  /** How much of a frame may hold pointers. */
  readonly frameSize: number;
  /** gcc leaves the template arguments out of the name of the function that resumes. */
  readonly named = once((): FunctionInfo => {
    const makers = this.creations.flatMap((address) => this.guest.functionsAt(address));
    return (this.isFromGcc && makers.find((info) => this.isCopy(info))) || this.info;
  });
  private readonly bodyOf = memoize((copy: FunctionInfo) => this.makeBody(copy));
  private readonly isWritten = once(() => (this.isFromGcc ? this.writtenByGcc() : this.writtenByClang()));

  /**
   * @param info The function that resumes it, or an inlined copy of that where there is no other.
   * @param creations The instructions that store its address in a new frame.
   */
  constructor(
    private readonly guest: Guest,
    readonly info: FunctionInfo,
    private readonly creations: readonly number[],
  ) {
    this.entry = Number(info.entry);
    const frameType = frameTypeOf(info);
    this.isFromGcc = frameType !== undefined;
    const opening = this.opening();
    this.isOptimised = spilledArguments(opening).length === 0;
    this.indexOffset = info.inlinedInto ? undefined : this.findIndex(opening);
    // clang sorts a frame's fields by alignment, so no pointer comes after the index.
    this.frameSize = frameType?.size ?? this.indexOffset ?? UNKNOWN_FRAME_SIZE;
    const type = promiseOf(info)?.type;
    const bare = type && stripped(type);
    const stated = frameType?.members.find(({ name }) => name === '_Coro_promise')?.offset;
    const offset = stated ?? Math.max(FRAME_HEADER, (bare?.kind === 'struct' && bare.alignment) || 0);
    this.promise = type && { type, offset, size: bare?.size ?? 0 };
  }

  get name(): string {
    const { name, qualifiedName, owner } = this.named();
    const isLambda = name.startsWith('operator()') && (!owner?.name || owner.name.includes('lambda'));
    const place = isLambda && this.guest.modules.lineAt(this.info.entry);
    return place ? `lambda at ${place.file.split('/').at(-1)}:${place.line}` : qualifiedName;
  }

  /** The out-of-line functions that make its frames: its ramp, and those that the ramp is inlined into. */
  get creators(): FunctionInfo[] {
    return [...new Set(this.creations.flatMap((address) => this.guest.functionsAt(address).slice(-1)))];
  }

  /** What a call of the coroutine calls. clang's also runs the body until it first suspends. */
  get ramps(): FunctionInfo[] {
    return this.creators.filter((creator) => creator !== this.info && this.isRamp(creator));
  }

  get bodies(): Body[] {
    const copiesIn = (info: FunctionInfo): FunctionInfo[] =>
      this.isFromGcc ? [info, ...info.inlinedCalls.filter((copy) => this.isCopy(copy))] : [info];
    const inlined = this.inlinedCopies().filter((copy) => !isDestruction(copy));
    return [...new Set([this.info, ...[...this.ramps, ...inlined].flatMap(copiesIn)])].map(this.bodyOf);
  }

  /** Those in other functions: of its ramp, and from clang also of the functions that resume and destroy it. */
  readonly inlinedCopies = once((): FunctionInfo[] => {
    if (!this.isOptimised) return [];
    const { guest, info } = this;
    const made = this.creations.flatMap((at) => guest.functionsAt(at).find((copy) => this.isCopy(copy)) ?? []);
    const named = this.isFromGcc
      ? []
      : (guest.userModuleAt(this.entry)?.debug.functionsNamed(info.qualifiedName) ?? []);
    return [...new Set([...made, ...named.filter((copy) => this.isCopy(copy))])].filter((copy) => copy.inlinedInto);
  });

  /** The instructions of the copy that make a frame. */
  creationsIn(copy: FunctionInfo): number[] {
    return this.creations.filter((address) => this.guest.functionsAt(address).includes(copy));
  }

  bodyAt(address: number): Body | undefined {
    const copy = this.guest.functionsAt(address).find((candidate) => this.isCopy(candidate));
    return copy && this.bodyOf(copy);
  }

  isCopy(info: FunctionInfo): boolean {
    return bareName(info.name) === bareName(this.info.name) && coroutineKey(info) === coroutineKey(this.info);
  }

  /** The stores of an out-of-line function that may set the index of one of this routine's frames. */
  indexStoresIn(holder: FunctionInfo): Operation[] {
    const { indexOffset } = this;
    if (this.info.inlinedInto) return [];
    return [...this.graphOf(holder).operations.values()].filter((operation) => {
      const target = storeOf(operation);
      if (!target || target.displacement < FRAME_HEADER) return false;
      if (target.size === 1 && this.mayBeElidedAt(operation.address)) return true;
      if (target.base === Reg.rsp) return false;
      if (indexOffset === undefined) return target.size === 1;
      return target.displacement <= indexOffset && indexOffset < target.displacement + target.size;
    });
  }

  /** An elided frame lies somewhere in another, so its index is at no fixed offset from a register. */
  private mayBeElidedAt(address: number): boolean {
    if (this.isFromGcc || !this.isOptimised || this.indexOffset === undefined) return false;
    const [innermost] = this.guest.functionsAt(address);
    return innermost?.inlinedInto !== undefined && this.isCopy(innermost);
  }

  /** Its ramp runs none of its lines. */
  private get isLazy(): boolean {
    return this.awaiterOf('initial_suspend') === 'suspend_always';
  }

  /** It ends with no final suspension, and its frame may then look as it did. */
  readonly endsUnseen = once(
    () =>
      !this.isOptimised ||
      (this.awaiterOf('final_suspend') === 'suspend_never' && this.method('operator delete') !== undefined),
  );

  private method(wanted: string): Method | undefined {
    const methodsOf = (declared: Type): Method[] => {
      const type = stripped(declared);
      return type.kind === 'struct' ? [...type.methods, ...type.bases.flatMap((base) => methodsOf(base.type))] : [];
    };
    return this.promise && methodsOf(this.promise.type).find(({ name }) => name === wanted);
  }

  private awaiterOf(name: string): string | undefined {
    const returns = this.method(name)?.type.returns;
    const awaiter = returns && stripped(returns);
    return awaiter?.kind === 'struct' ? awaiter.name : undefined;
  }

  /** Whether the copy is one of the ramp. */
  makesFrame(copy: FunctionInfo): boolean {
    if (copy === this.info) return false;
    const { inlinedInto } = copy;
    if (this.creationsIn(copy).length > 0) return true;
    return inlinedInto !== undefined && !isHandles(inlinedInto) && coroutineKey(inlinedInto) === undefined;
  }

  private isRamp(creator: FunctionInfo): boolean {
    const symbol = this.guest.symbolNameAt(Number(creator.entry));
    return this.isCopy(creator) && !/\.(destroy|cleanup)\b/.test(symbol);
  }

  /** What the resume function runs before its first decision. */
  private opening(): Operation[] {
    const { operations } = this.graphOf(this.info);
    const path = new Set<Operation>();
    for (let at = operations.get(this.entry); at && !path.has(at);) {
      path.add(at);
      const next = at.flow === 'next' ? at.end : at.flow === 'jump' ? at.target : undefined;
      at = next === undefined ? undefined : operations.get(next);
    }
    return [...path];
  }

  /** The first thing that it reads of a frame. With one suspension, clang has no need to. */
  private findIndex(opening: readonly Operation[]): number | undefined {
    const stated = frameTypeOf(this.info)?.members.find(({ name = '' }) =>
      /^(_Coro_resume_index|__resume_at)$/.test(name),
    );
    if (stated) return stated.offset;
    const reads = opening.filter((operation) => !storeOf(operation) && operation.mnemonic !== Mnemonic.Nop);
    for (const operand of reads.flatMap(({ operands }) => operands)) {
      const isSmall = operand.kind === 'memory' && operand.size > 0 && operand.size <= 2;
      if (isSmall && operand.base !== undefined && operand.base !== Reg.rsp && operand.displacement >= FRAME_HEADER) {
        return operand.displacement;
      }
    }
    return undefined;
  }

  /** gcc gives its own code the place of the function's name, or of its closing brace. */
  private writtenByGcc(): (position: SourcePosition) => boolean {
    const first = this.guest.modules.lineAt(this.info.entry);
    const last = framePointerOf(this.info)?.declaredAt;
    // The copies of the arguments are made and destroyed at their places in the heading.
    const parameters = this.named().parameters.flatMap(({ declaredAt }) => declaredAt?.line ?? []);
    const heading = Math.max(first?.line ?? 0, ...parameters.filter((line) => line < (last?.line ?? 0)));
    const least = last && last.line > heading + 1 ? heading + 1 : 0;
    return (position) =>
      position.file === first?.file &&
      position.line >= least &&
      compare(position, first) > 0 &&
      (!last || compare(position, last) < 0);
  }

  /** clang gives it places in the function's heading. */
  private writtenByClang(): (position: SourcePosition) => boolean {
    const { modules } = this.guest;
    const { entry, ranges, declaredAt, inlinedCalls } = this.info;
    const file = declaredAt?.file;
    const rows = ranges.flatMap((range) => modules.moduleAt(entry)?.debug.linesIn(range) ?? []);
    // A row with no column is the opening brace's.
    const brace = rows.find(({ start, column }) => start === entry && column === 0);
    const heading = Math.max(declaredAt?.line ?? 0, brace?.line ?? 0);
    const own = [
      ...rows.filter(({ start }) => modules.functionsAt(start)[0] === this.info),
      ...inlinedCalls.flatMap(({ calledAt }) => calledAt ?? []),
    ].filter((position) => position.file === file);
    // The handler that calls `unhandled_exception` has the place of the closing brace.
    const last = own.toSorted(compare).at(-1);
    const handlers = [...this.graphOf(this.info).operations.values()].filter((call) => beginsCatch(this.guest, call));
    const end = handlers
      .map(({ address }) => modules.lineAt(BigInt(address)))
      .find((row) => row && last && compare(row, last) === 0);
    if (own.some(({ line }) => line > heading)) {
      return (position) => position.file === file && position.line > heading && !(end && compare(position, end) >= 0);
    }
    const columns = own.filter(({ line, column }) => line === heading && column > 0).map(({ column }) => column);
    const name = Math.min(...columns);
    return (position) => position.file === file && position.line === heading && position.column > name;
  }

  private makeBody(copy: FunctionInfo): Body {
    const holder = holderOf(copy);
    const suspensions = this.suspensionsIn(holder);
    const stores = this.indexStoresIn(holder).map(({ address }) => address);
    return new Body(this.guest, copy, this.graphOf(holder), {
      isOptimised: this.isOptimised,
      isWritten:
        isGccRamp(copy) || (!this.isFromGcc && this.isLazy && this.makesFrame(copy)) ? () => false : this.isWritten(),
      rampSuspensions: this.isFromGcc ? [] : this.ramps.flatMap((ramp) => this.suspensionsIn(ramp)),
      copies: once(() => this.bodies),
      preamble: this.isFromGcc ? undefined : this.isOptimised ? this.dispatchOf(copy) : this.preambleOf(holder),
      implicitSuspensions: stores.filter((address) => !suspensions.includes(address)),
      suspensions: suspensions.filter((address) => inRanges(copy.ranges, BigInt(address))),
    });
  }

  /** gcc numbers the suspensions in order, so its first and last are those that nobody wrote. */
  private suspensionsIn(holder: FunctionInfo): number[] {
    const stores = this.indexStoresIn(holder);
    const indexOf = ({ operands: [, source] }: Operation): number => (source.kind === 'immediate' ? source.value : NaN);
    const final = Math.max(...this.indexStoresIn(this.info).map((store) => indexOf(store) || 0));
    const isImplicit = (store: Operation): boolean =>
      this.isFromGcc && (indexOf(store) <= GCC_INITIAL_INDEX || indexOf(store) === final);
    return stores.filter((store) => !isImplicit(store)).map(({ address }) => address);
  }

  /** The comparisons of the index run on under the line of whatever clang has moved in front of them. */
  private dispatchOf(copy: FunctionInfo): Range | undefined {
    if (copy !== this.info || this.indexOffset === undefined) return undefined;
    const { operations } = this.graphOf(copy);
    let last = operations.get(this.entry);
    while (last?.flow === 'next') last = operations.get(last.end);
    for (let next = last; last?.flow === 'branch' && next?.flow === 'branch';) {
      last = next;
      const test = operations.get(last.end);
      const isOfIndex = test?.mnemonic === Mnemonic.Cmp && test.operands[0].kind === 'register';
      next = isOfIndex && test.operands[1].kind === 'immediate' ? operations.get(test.end) : undefined;
    }
    return last?.flow === 'branch' || last?.flow === 'jump' ? { start: this.entry, end: last.end } : undefined;
  }

  /** Unoptimised, clang works out the address of every field first. A ramp runs no line before its first suspension. */
  private preambleOf(holder: FunctionInfo): Range | undefined {
    const { operations } = this.graphOf(holder);
    const isRamp = holder !== this.info;
    const last = isRamp ? this.indexStoresIn(holder)[0] : [...operations.values()].find(({ flow }) => flow !== 'next');
    return last && { start: Number(holder.entry), end: last.end };
  }
}
