import { hex } from '../binary/address';
import type { FunctionInfo, SourcePosition } from '../binary/model/program';
import { stripped, type StructType, type Type } from '../binary/model/types';
import { AddressCache } from './code/address-cache';
import { decode, isIndirect } from './code/decode';
import { type Guest, orUnknown } from './guest';
import type { Creation } from './types';

/** One function of a backtrace, inlined or not. */
interface Activation {
  readonly name: string;
  readonly file: string | undefined;
  readonly isSystem: boolean;
  readonly isTemplate: boolean;
  readonly isLambda: boolean;
}

const SYSTEM_HEADER = /(^|\/)(usr\/(local\/)?include|include\/c\+\+|libcxx\/include)\//;
const SYSTEM_NAME = /^(std|__gnu_cxx|boost)::/;
/** A function named like this only carries out a switch that its caller decided on. */
const PLUMBING =
  /(resume|yield|swap|switch|suspend|transfer|jump)_?(to|f?context|ctx|stacks?|co|coro|coroutine)?(<.*)?$/i;

const LONGEST_CALL = 7;

/** Names a coroutine after the function that the user gave to the library, and finds the line that did. */
export class Naming {
  /** Outermost first. */
  readonly activations = new AddressCache((pc) => this.activationsAt(pc));
  readonly callsPointer = new AddressCache((pc) => this.endsIndirectCall(pc + 1));

  constructor(private readonly guest: Guest) {}

  functionName(address: number): string {
    return this.activations.get(address)[0].name;
  }

  /**
   * A library's wrapper reaches the body through a pointer, with at most templates such as `std::function` between.
   * Undefined if the frames show no such call, as when the entry function is the body.
   * @param frames An address in each, outermost first.
   */
  bodyName(frames: readonly number[]): string | undefined {
    const calls = frames.flatMap((pc, index) => {
      const isPointed = index > 0 && this.callsPointer.get(frames[index - 1]);
      return this.activations
        .get(pc)
        .map((activation, depth) => ({ ...activation, isPointed: isPointed && depth === 0 }));
    });
    const [wrapper] = calls;
    let hasCrossed = wrapper?.isSystem;
    let hasHelper = false;
    for (const [index, call] of calls.entries()) {
      hasCrossed ||= call.isPointed;
      const isLibrary = call.file === wrapper.file;
      if (index === 0 || call.isSystem || (call.isTemplate && isLibrary && !call.isLambda)) continue;
      if (!hasCrossed && isLibrary) hasHelper = true;
      else if (!hasCrossed || (hasHelper && isLibrary)) return undefined;
      else return call.isLambda ? (forwardedTo(call, calls[index + 1]) ?? call.name) : call.name;
    }
    return undefined;
  }

  /** The library's functions take the body as a parameter, so the creator is the first caller that does not. */
  creation(trace: readonly number[]): Creation | undefined {
    const calls = trace.flatMap((returnAddress) => {
      const functions = this.guest.functionsAt(returnAddress - 1);
      const line = functions.length > 0 ? this.guest.modules.lineAt(BigInt(returnAddress - 1)) : undefined;
      return functions.map((caller, index) => ({
        caller,
        returnAddress,
        at: index ? functions[index - 1].calledAt : line,
      }));
    });
    const firstTaker = calls.findIndex(({ caller }) => takesFunction(caller));
    const afterTakers = calls.slice(firstTaker).find(({ caller }) => !takesFunction(caller) && !isSystem(caller));
    const found =
      (firstTaker >= 0 && afterTakers) || calls.find(({ caller }) => !isFactory(caller) && !isSystem(caller));
    if (found)
      return { returnAddress: BigInt(found.returnAddress), function: found.caller.qualifiedName, position: found.at };
    if (trace.length === 0) return undefined;
    return { returnAddress: BigInt(trace[0]), function: this.functionName(trace[0] - 1), position: undefined };
  }

  private activationsAt(pc: number): Activation[] {
    const functions = orUnknown(() => this.guest.functionsAt(pc).map(activationOf).reverse()) ?? [];
    if (functions.length > 0) return functions;
    const name =
      this.guest.modules.symbolAt(BigInt(pc))?.symbol.plainName ?? hex(this.guest.frameRangeAt(pc)?.start ?? pc);
    const isTemplate = name.includes('<');
    const isLambda = name.includes('{lambda') && name.endsWith('operator()');
    const isSystem = !this.guest.userModuleAt(pc) || SYSTEM_NAME.test(name);
    return [{ name: isLambda ? 'lambda' : name, file: undefined, isSystem, isTemplate, isLambda }];
  }

  private endsIndirectCall(returnAddress: number): boolean {
    const start = this.guest.frameRangeAt(returnAddress - 1)?.start ?? returnAddress - LONGEST_CALL;
    const call = [...decode(this.guest.memory, start, returnAddress)].at(-1);
    return call?.end === returnAddress && isIndirect(call);
  }
}

/** The name of an object that is called: a lambda's place, or a class's name. */
export function callableName(type: StructType): string {
  const body = type.methods.find(({ name }) => name.startsWith('operator()'))?.definitions[0];
  if (type.name && !type.name.includes('lambda')) return type.name;
  return lambdaName(body?.declaredAt ?? type.declaredAt);
}

function lambdaName(place: SourcePosition | undefined): string {
  return place ? `lambda at ${place.file.split('/').at(-1)}:${place.line}` : 'lambda';
}

function activationOf(info: FunctionInfo): Activation {
  const { declaredAt, qualifiedName } = info;
  const isLambda = info.name.startsWith('operator()') && (!info.owner?.name || info.owner.name.includes('lambda'));
  const place = isLambda ? (declaredAt ?? info.owner?.declaredAt) : undefined;
  const file = (declaredAt ?? place)?.file ?? info.unit.file;
  return {
    name: isLambda ? lambdaName(place) : qualifiedName,
    file,
    isSystem: isSystem(info),
    isTemplate: qualifiedName.includes('<'),
    isLambda,
  };
}

export function isSystem({ declaredAt, qualifiedName }: FunctionInfo): boolean {
  return SYSTEM_HEADER.test(declaredAt?.file ?? '') || SYSTEM_NAME.test(qualifiedName);
}

export function isPlumbing(info: Pick<FunctionInfo, 'name'> | undefined): boolean {
  return info === undefined || PLUMBING.test(info.name);
}

/** A lambda that calls a function beside it is only there to bind that function's arguments, unless it yields. */
function forwardedTo(lambda: Activation, callee: Activation | undefined): string | undefined {
  return lambda.file !== undefined && callee?.file === lambda.file && !isPlumbing(callee) ? callee.name : undefined;
}

function isFactory({ name, owner, type }: FunctionInfo): boolean {
  return stripped(type.returns).kind === 'pointer' || name.split('<')[0] === owner?.name?.split('<')[0];
}

function takesFunction(info: FunctionInfo): boolean {
  return info.parameters.some(({ type, artificial }) => !artificial && isCallable(type));
}

function isCallable(declared: Type): boolean {
  const type = stripped(declared);
  if (type.kind === 'reference') return isCallable(type.target);
  if (type.kind === 'pointer') return stripped(type.target).kind === 'function';
  if (type.kind !== 'struct') return type.kind === 'function';
  return (
    !type.name || /^function<|lambda/.test(type.name) || type.methods.some(({ name }) => name.startsWith('operator()'))
  );
}
