import type { Address } from '../../binary/address';
import { DwarfRegister, type EntryValueRequest } from '../../binary/model/locations';
import type { FunctionInfo, SourcePosition } from '../../binary/model/program';
import type { ModuleSet } from '../../binary/module-set';
import { StacklessThread } from '../../coroutines/stackless/thread';
import type { CodeLocation, Frame, RegisterReading, Scope, SourceLocation } from '../api';
import { inlineChain, isSecondPart, sameLine, type View } from '../code/code-map';
import { scopesOf } from '../scopes';
import { readRegisters } from '../scopes/registers';
import type { DebugThread } from '../threads/debug-thread';
import type { ValueContext } from '../values/context';
import { beforeCall } from './entry-call';
import { readLive } from './live-registers';
import type { MachineFrame } from './machine-frame';
import { REGISTER_NAMES } from './register-names';

/** A frame as the user sees it: a call, or one function inlined into a call. */
export class StackFrame implements Frame, View {
  readonly function: FunctionInfo | undefined;
  readonly position: SourcePosition | undefined;
  readonly context: ValueContext;
  private described?: CodeLocation;

  constructor(
    readonly thread: DebugThread,
    readonly level: number,
    readonly call: MachineFrame,
    view: View,
  ) {
    this.function = view.function;
    this.position = view.position;
    this.context = new FrameValues(this, true);
  }

  /**
   * For locating variables. It differs from `context` only within a switch written as inline assembly, where the
   * compiler's account of the frame holds for the registers from before the switch.
   */
  get variableContext(): ValueContext {
    return new FrameValues(this, false);
  }

  get kind(): Frame['kind'] {
    if (this.thread.state === 'new') return 'entry';
    if (inlineChain(this.function).some((copy) => copy.inlinedInto && !isSecondPart(copy))) return 'inlined';
    return this.call.stack.isSignalFrame(this.call) ? 'signal' : 'call';
  }

  get name(): string {
    return this.kind === 'signal' ? '<signal handler called>' : (this.functionName ?? '??');
  }

  get address(): Address {
    return this.call.address;
  }

  get functionName(): string | undefined {
    return this.location.functionName;
  }

  get symbol(): CodeLocation['symbol'] {
    return this.location.symbol;
  }

  get module(): string | undefined {
    return this.location.module;
  }

  get source(): SourceLocation | undefined {
    return this.location.source;
  }

  get atLineStart(): boolean {
    const { address, pc, stack } = this.call;
    if (this.level > 0 && this.thread.frame(this.level - 1)?.call === this.call) return true;
    if (address !== pc || !this.position) return false;
    const { code } = stack;
    const row = code.lineAt(pc);
    // gdb joins a row that is no statement to the one before it, if both have the same line.
    const startsRow = row?.start === pc && (code.startsLine(pc) || !sameLine(code.lineAt(pc - 1n), row));
    return startsRow || code.inlinedCallAt(pc, this.function) !== undefined;
  }

  get cfa(): Address | undefined {
    return this.call.cfa();
  }

  get savedRegisters(): ReadonlyMap<string, Address> {
    const saved = [...(this.call.unwound?.savedAt ?? [])].sort(([a], [b]) => a - b);
    return new Map(saved.map(([number, address]) => [REGISTER_NAMES[number], address]));
  }

  scopes(): Scope[] {
    return scopesOf(this);
  }

  registers(): RegisterReading[] {
    return readRegisters(this);
  }

  private get location(): CodeLocation {
    return (this.described ??= this.call.stack.code.describe(this.address, this.call.pc, this));
  }
}

class FrameValues implements ValueContext {
  readonly pc: Address;
  readonly function: FunctionInfo | undefined;
  readonly modules: ModuleSet;

  constructor(
    private readonly frame: StackFrame,
    private readonly prefersLive: boolean,
  ) {
    this.pc = frame.call.pc;
    const { control } = frame.thread;
    // A stackless coroutine has its arguments in its frame object from the start.
    const isUncalled = frame.call.sp === undefined && !(control instanceof StacklessThread) && control.state === 'new';
    const entry = isUncalled ? control.entry : undefined;
    this.function = entry && frame.function ? beforeCall(frame.function, entry) : frame.function;
    this.modules = frame.call.stack.code.modules;
  }

  register(number: number): bigint | undefined {
    const { call } = this.frame;
    const live = this.prefersLive && number <= DwarfRegister.rip && call.live;
    return live ? readLive(live, number) : call.register(number);
  }

  scratchRegister(number: number): bigint | undefined {
    return this.frame.call.scratchRegister(number);
  }

  readMemory(address: Address, size: number): Uint8Array | undefined {
    return this.frame.call.readMemory(address, size);
  }

  cfa(): Address | undefined {
    return this.frame.call.cfa();
  }

  entryValue(request: EntryValueRequest): bigint | undefined {
    return this.frame.call.entryValue(request);
  }

  writeMemory(address: Address, bytes: Uint8Array): boolean {
    return this.announce(this.frame.call.stack.memory.write(address, bytes));
  }

  writeRegister(number: number, value: bigint): boolean {
    return this.announce(this.frame.call.writeRegister(number, value));
  }

  caller(): ValueContext | undefined {
    return this.frame.thread.frame(this.frame.level + 1)?.context;
  }

  private announce(written: boolean): boolean {
    if (written) this.frame.thread.debuggee.wasChanged();
    return written;
  }
}
