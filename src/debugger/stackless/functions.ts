/** A coroutine's function as its author wrote it: without the compiler's own variables. */
import { inRanges } from '../../binary/address';
import { toBytes } from '../../binary/bytes';
import { type FrameContext, type Location, optimizedOut } from '../../binary/model/locations';
import type { Block, FunctionInfo, Variable } from '../../binary/model/program';
import { type Member, stripped, type StructType, type Type } from '../../binary/model/types';
import { append } from '../../binary/search';
import { CompiledRoutine } from '../../coroutines/stackless/compiled-routine';
import { frameTypeOf, isGccRamp, variablesOf } from '../../coroutines/stackless/compiler-names';
import type { CoroutineFrame } from '../../coroutines/stackless/frame';
import { entryArguments } from '../frames/entry-call';
import { memoryAt, slice } from '../values/storage';
import { knownSize } from '../values/types';
import { isConstant } from '../values/variables';

const COMPILER_FIELD = /^(_Coro_|frame_ptr$)/;

function withParts(info: FunctionInfo, parameters: Variable[], blocksAt: (pc: bigint) => Block[]): FunctionInfo {
  return Object.create(info, { parameters: { value: parameters }, blocksAt: { value: blocksAt } });
}

function blockOf(variables: Variable[]): Block {
  return { ranges: [], variables, blocks: [] };
}

function changed(variable: Variable, changes: Partial<Variable>): Variable {
  return Object.create(variable, Object.getOwnPropertyDescriptors(changes));
}

function structOf(declared: Type | undefined): StructType | undefined {
  const type = declared && stripped(declared);
  if (type?.kind === 'pointer') return structOf(type.target);
  return type?.kind === 'struct' ? type : undefined;
}

/** gcc lists a scope twice, once with its variables and once without, so every block that holds `pc` counts. */
function blocksHolding(block: Block, pc: bigint): Block[] {
  return [
    ...block.blocks.filter(({ ranges }) => inRanges(ranges, pc)).flatMap((inner) => blocksHolding(inner, pc)),
    block,
  ];
}

function at(address: bigint | undefined, { offset }: Member): Location {
  return address === undefined ? optimizedOut : { kind: 'memory', address: address + BigInt(offset) };
}

/** Optimising, gcc may declare a variable in one block and locate it in another. */
function merged(variables: readonly Variable[]): Variable[] {
  const copies = new Map<string, Variable[]>();
  for (const variable of variables) {
    append(copies, `${variable.name} ${variable.declaredAt?.line} ${variable.declaredAt?.column}`, variable);
  }
  return [...copies.values()].map((all) => {
    const locate = (frame: FrameContext): Location =>
      all.map((copy) => copy.locate(frame)).find(({ kind }) => kind !== 'unavailable') ?? optimizedOut;
    return all.length === 1 ? all[0] : changed(all[0], { locate });
  });
}

function orElse(variable: Variable, other: (frame: FrameContext) => Location): Variable {
  const locate = (frame: FrameContext): Location => {
    const place = variable.locate(frame);
    return place.kind === 'unavailable' ? other(frame) : place;
  };
  return changed(variable, { locate });
}

/** Where clang's optimiser works a value out from the frame, it describes the result as if it were an address. */
function ifReadable(variable: Variable): Variable {
  const locate = (frame: FrameContext): Location => {
    const place = variable.locate(frame);
    return place.kind === 'memory' && !frame.readMemory(place.address, 1) ? optimizedOut : place;
  };
  return changed(variable, { locate });
}

/** clang leaves out what the body does not use. An argument that cannot change is still what the ramp was given. */
function withEntryValues(parameters: Variable[], coroutine: CoroutineFrame | undefined): Variable[] {
  const [ramp] = coroutine?.routine instanceof CompiledRoutine ? coroutine.routine.ramps : [];
  if (!coroutine || !ramp) return parameters;
  const [address, ...values] = coroutine.entryValues;
  const given = address === ramp.entry ? entryArguments(ramp, { function: address, arguments: values }) : [];
  return ramp.parameters.map((declared) => {
    const parameter = parameters.find(({ name }) => name === declared.name);
    const bits = isConstant(declared) ? given.find((one) => one.parameter === declared)?.bits : undefined;
    const passed = (): Location => (bits === undefined ? optimizedOut : { kind: 'value', bytes: toBytes(bits, 8) });
    return parameter ? orElse(parameter, passed) : changed(declared, { locate: passed });
  });
}

/** The frame's copies of the arguments are the ones that the body uses. */
function parametersOf(info: FunctionInfo, { coroutine, isIdle }: Moment): Variable[] {
  const variables = variablesOf(info);
  const gccFrame = frameTypeOf(info);
  if (isGccRamp(info)) return [...info.parameters];
  if (gccFrame) {
    return gccFrame.members.flatMap((member) => {
      const [copy] = merged(variables.filter(({ name, artificial }) => name === member.name && artificial));
      if (!copy || COMPILER_FIELD.test(copy.name)) return [];
      const parameter = changed(copy, { role: 'parameter' });
      return coroutine && isIdle ? orElse(parameter, () => at(BigInt(coroutine.address), member)) : parameter;
    });
  }
  const clangFrame = variables.find(({ name }) => name === '__coro_frame');
  const parameters = info.parameters.map((parameter) => {
    const member = structOf(clangFrame?.type)?.members.find(({ name }) => name === parameter.name);
    if (!clangFrame || !member) return parameter;
    const locate = (frame: FrameContext): Location => {
      const place = clangFrame.locate(frame);
      return place.kind === 'memory' ? at(place.address, member) : parameter.locate(frame);
    };
    return changed(parameter, { locate });
  });
  return withEntryValues(parameters, coroutine);
}

export interface Moment {
  readonly coroutine: CoroutineFrame | undefined;
  /** None of its statements is under way, so all of its state is in its frame. */
  readonly isIdle: boolean;
  /** Variables that are declared later are not in scope yet, though the frame has room for them. 0 at the start. */
  readonly line: number | undefined;
  /** An address in the same scopes, for an instruction that the optimiser has taken out of them. */
  readonly scopeAddress?: number;
}

export function asWritten(info: FunctionInfo, moment: Moment): FunctionInfo {
  const { coroutine, line, scopeAddress } = moment;
  const parameters = parametersOf(info, moment);
  const closure = structOf(parameters.find(({ name }) => name === '__closure')?.type);
  const isCapture = ({ name }: Variable): boolean =>
    closure?.members.some((member) => member.name === name || member.name === `__${name}`) ?? false;
  const isShown = (variable: Variable): boolean => {
    // clang marks a structured binding as its own too.
    const isCompilers = variable.artificial && (frameTypeOf(info) !== undefined || /^(__|$)/.test(variable.name));
    if (isCompilers) return isCapture(variable) && variable.name !== 'this';
    return !COMPILER_FIELD.test(variable.name) && (variable.declaredAt?.line ?? 0) <= (line ?? Infinity);
  };
  const routine = coroutine?.routine instanceof CompiledRoutine ? coroutine.routine : undefined;
  // clang lists them only in the ramp.
  const statics = (routine?.isFromGcc === false ? routine.ramps : [])
    .flatMap(variablesOf)
    .filter(({ role }) => role === 'static');
  const localsAt = (pc: bigint): Variable[] => {
    const blocks = blocksHolding(info.body, scopeAddress === undefined ? pc : BigInt(scopeAddress));
    return [...blocks.flatMap(({ variables }) => variables), ...statics];
  };
  const checked = (variable: Variable): Variable => {
    if (coroutine?.local && moment.isIdle) return changed(variable, { locate: () => optimizedOut });
    return routine?.isOptimised && !routine.isFromGcc ? ifReadable(variable) : variable;
  };
  const shownAt = (pc: bigint): Variable[] => merged(localsAt(pc).filter(isShown)).map(checked);
  const written = withParts(info, parameters.map(checked), (pc) => [blockOf(shownAt(pc))]);
  const { name, qualifiedName } = routine?.named() ?? info;
  return Object.create(written, { name: { value: name }, qualifiedName: { value: qualifiedName } });
}

/** The function, with its variables where they are in `context`, whatever frame asks. */
export function seenFrom(info: FunctionInfo, context: FrameContext): FunctionInfo {
  const fixed = (variable: Variable): Variable => {
    const locate = (): Location => {
      const place = variable.locate(context);
      if (place.kind !== 'register') return place.kind === 'pieces' ? optimizedOut : place;
      const bits = context.register(place.register);
      return bits === undefined ? optimizedOut : { kind: 'value', bytes: toBytes(bits, 8) };
    };
    return variable.role === 'static' ? variable : changed(variable, { locate });
  };
  const blocks = info.blocksAt(context.pc).map(({ variables }) => blockOf(variables.map(fixed)));
  return withParts(info, info.parameters.map(fixed), () => blocks);
}

/** A macro coroutine keeps its state in members, so they are listed with its locals. While suspended it has no others. */
export function withMembers(info: FunctionInfo, { address, local }: CoroutineFrame, isRunning: boolean): FunctionInfo {
  const [declared] = info.parameters;
  const known = (): Location =>
    local
      ? { kind: 'implicitPointer', target: local.variable, offset: 0 }
      : { kind: 'value', bytes: toBytes(BigInt(address), 8) };
  const self = changed(declared ?? local?.variable, { locate: known });
  const members = (info.owner?.members ?? []).flatMap(({ name, type, artificial, bits, offset }) => {
    const locate = (frame: FrameContext): Location =>
      slice(local ? local.variable.locate(frame) : memoryAt(BigInt(address)), 8 * offset, 8 * (knownSize(type) ?? 0));
    return name && !artificial && !bits
      ? [changed(self, { name, qualifiedName: name, type, artificial, role: 'local', locate })]
      : [];
  });
  const others = isRunning ? info.parameters.slice(1) : [];
  const unhidden = members.filter(({ name }) => !others.some((parameter) => parameter.name === name));
  const parameters = declared ? [self, ...others] : [];
  return withParts(info, parameters, (pc) => [...(isRunning ? info.blocksAt(pc) : []), blockOf(unhidden)]);
}
