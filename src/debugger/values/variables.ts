import type { Address } from '../../binary/address';
import { toBytes } from '../../binary/bytes';
import { DwarfRegister, optimizedOut, type FrameContext, type Location } from '../../binary/model/locations';
import type { Variable } from '../../binary/model/program';
import { stripped, type Type } from '../../binary/model/types';
import type { ModuleSymbol } from '../../binary/module';
import type { ValueContext } from './context';
import { memoryAt, slice } from './storage';
import { threadLocalAddress } from './thread-locals';
import type { Language } from './type-names';
import { arrayOf, isClosure, knownSize, pointerTo } from './types';
import { Value } from './value';

/** A frame that answers as `context` does, except for `changes`. */
export function overriding(context: ValueContext, changes: Partial<ValueContext>): ValueContext {
  return {
    pc: context.pc,
    modules: context.modules,
    function: context.function,
    register: (number) => context.register(number),
    readMemory: (address, size) => context.readMemory(address, size),
    writeMemory: (address, bytes) => context.writeMemory(address, bytes),
    writeRegister: (number, value) => context.writeRegister(number, value),
    cfa: () => context.cfa?.(),
    entryValue: (request) => context.entryValue?.(request),
    scratchRegister: (number) => context.scratchRegister?.(number),
    caller: () => context.caller?.(),
    ...changes,
  };
}

/** That of the frame's code. Assembly and libraries take the language of `main`. */
export function languageOf({ function: current, modules }: ValueContext): Language {
  const language = current?.unit.language;
  if (language === 'c' || language === 'c++') return language;
  return modules.all[0]?.debug.functionsNamed('main')[0]?.unit.language === 'c' ? 'c' : 'c++';
}

export function symbolAddress(symbol: ModuleSymbol, context: ValueContext): Address {
  return symbol.kind === 'tls' ? threadLocalAddress(context, symbol.address, symbol.module.bias) : symbol.address;
}

export function valueOfVariable(variable: Variable, context: ValueContext): Value {
  const type = withLengths(variable.type, context);
  const location = variable.role === 'static' ? locateStatic(variable, context) : locateLocal(variable, context);
  // Pieces may cover less than the whole.
  const covered = location.kind === 'pieces' ? slice(location, 0, (knownSize(type) ?? 0) * 8) : location;
  return new Value(type, covered, context);
}

/**
 * clang leaves a variable in a scratch register up to the end of a call, where the register is long lost. The call's
 * record may say what the register held; and a variable that cannot change is wherever it will be after the call.
 */
function locateLocal(variable: Variable, context: ValueContext): Location {
  const location = variable.locate(context);
  if (location.kind !== 'register' || context.register(location.register) !== undefined) return location;
  const returnAddress = context.pc + 1n;
  if (context.register(DwarfRegister.rip) !== returnAddress) return location;
  const site = context.modules.moduleAt(context.pc)?.debug.callSiteAt(returnAddress);
  const passed = site?.argument({ kind: 'register', register: location.register, dereferenced: false }, context);
  if (passed !== undefined) return { kind: 'value', bytes: toBytes(passed, 16) };
  return isConstant(variable) ? variable.locate(overriding(context, { pc: returnAddress })) : location;
}

export function isConstant({ name, type }: Variable): boolean {
  return name === 'this' || type.kind === 'reference' || (type.kind === 'qualified' && type.qualifier === 'const');
}

function locateStatic(variable: Variable, context: ValueContext): Location {
  if (variable.externalSymbol !== undefined) {
    const [symbol] = context.modules.symbolsNamed(variable.externalSymbol);
    return symbol ? memoryAt(symbolAddress(symbol, context)) : optimizedOut;
  }
  const threadLocal: FrameContext['threadLocal'] = (offset, bias) => threadLocalAddress(context, offset, bias);
  return variable.locate(overriding(context, { threadLocal }));
}

/** Fixes the lengths of variable-length arrays, which only the declaring frame knows. */
function withLengths(type: Type, context: ValueContext): Type {
  const plain = stripped(type);
  if (plain.kind === 'pointer' && stripped(plain.target).kind === 'array') {
    const target = withLengths(plain.target, context);
    return target === plain.target ? type : pointerTo(target);
  }
  if (plain.kind !== 'array' || plain.size !== undefined) return type;
  const count = plain.count ?? plain.countIn?.(context);
  return Number.isSafeInteger(count) && count! >= 0 ? arrayOf(withLengths(plain.element, context), count) : type;
}

/** The frame's locals, innermost block first. */
export function localsOf(context: ValueContext): Variable[] {
  const blocks = context.function?.blocksAt(context.pc) ?? [];
  return blocks.flatMap((block) => block.variables).filter(({ name }) => name !== '');
}

/** Those of the lambda whose frame this is, as clang names them. */
export function captureNames({ function: current }: ValueContext): string[] {
  const closure =
    current?.unit.producer.includes('clang') && current.name.startsWith('operator()') ? current.owner : undefined;
  return closure && isClosure(closure)
    ? closure.members.flatMap(({ name }) => (name && name !== 'this' ? name : []))
    : [];
}

/** gdb's `parameter@entry`: what the caller passed, if it recorded that. */
export function valueAtEntry(parameter: Variable, context: ValueContext): Value {
  const place = parameter.locate(overriding(context, { pc: context.function!.entry, scratchRegister: undefined }));
  const request =
    place.kind === 'register' && ({ kind: 'register', register: place.register, dereferenced: false } as const);
  const bits = request && !context.function!.inlinedInto ? context.entryValue?.(request) : undefined;
  return bits === undefined
    ? new Value(parameter.type, optimizedOut, context)
    : Value.ofBits(parameter.type, bits, context);
}
