import type { Address } from '../../binary/address';
import type { EntryValueRequest } from '../../binary/model/locations';
import type { FunctionInfo } from '../../binary/model/program';
import type { Module } from '../../binary/module';
import type { ModuleSet } from '../../binary/module-set';
import type { View } from '../code/code-map';
import type { Debuggee } from '../debuggee';
import { readLive } from '../frames/live-registers';
import type { StackFrame } from '../frames/stack-frame';
import type { ValueContext } from '../values/context';

/**
 * The innermost frame whenever the processor is at one breakpoint. It reads the processor directly and builds real
 * frames only for what needs them, which keeps a false condition cheap.
 */
export class SiteContext implements ValueContext {
  readonly modules: ModuleSet;
  readonly function: FunctionInfo | undefined;
  private readonly module: Module | undefined;

  constructor(
    private readonly debuggee: Debuggee,
    readonly pc: Address,
    readonly view: View,
  ) {
    this.modules = debuggee.modules;
    this.function = view.function;
    this.module = debuggee.modules.moduleAt(pc);
  }

  get frame(): StackFrame {
    this.debuggee.threads.show(this.view);
    return this.debuggee.threads.top;
  }

  register(number: number): bigint | undefined {
    return readLive(this.debuggee.machine.processor.registers, number);
  }

  readMemory(address: Address, size: number): Uint8Array | undefined {
    return this.debuggee.tracker.current.memory.read(address, size);
  }

  cfa(): Address | undefined {
    return this.module?.cfaOf(this) ?? this.frame.cfa;
  }

  entryValue(request: EntryValueRequest): bigint | undefined {
    return this.frame.call.entryValue(request);
  }

  writeMemory(address: Address, bytes: Uint8Array): boolean {
    return this.frame.context.writeMemory(address, bytes);
  }

  writeRegister(number: number, value: bigint): boolean {
    return this.frame.context.writeRegister(number, value);
  }

  caller(): ValueContext | undefined {
    return this.frame.context.caller?.();
  }
}
