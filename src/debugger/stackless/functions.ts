/** A coroutine's function as its author wrote it: without the compiler's own variables. */
import { inRanges } from '../../binary/address';
import { fromBytes } from '../../binary/bytes';
import { DwarfRegister, type FrameContext, type Location, optimizedOut } from '../../binary/model/locations';
import type { Block, FunctionInfo, Variable } from '../../binary/model/program';
import { type Member, stripped, type StructType, type Type } from '../../binary/model/types';
import { append } from '../../binary/search';
import { framePointerOf, frameTypeOf, variablesOf } from '../../coroutines/stackless/compiler-names';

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

function valueOf(place: Location, frame: FrameContext): bigint | undefined {
  if (place.kind === 'register') return frame.register(place.register);
  const bytes = place.kind === 'memory' ? frame.readMemory(place.address, 8) : undefined;
  const held = place.kind === 'value' ? place.bytes.subarray(0, 8) : bytes;
  return held && fromBytes(held);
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

/** The frame's copies of the arguments are the ones that the body uses. */
function parametersOf(info: FunctionInfo): Variable[] {
  const variables = variablesOf(info);
  const gccFrame = frameTypeOf(info);
  if (gccFrame && info.parameters[0] === framePointerOf(info)) {
    return gccFrame.members.flatMap(({ name = '' }) => {
      const [copy] = merged(variables.filter((variable) => variable.name === name && variable.artificial));
      return copy && !COMPILER_FIELD.test(name) ? [changed(copy, { role: 'parameter' })] : [];
    });
  }
  const clangFrame = variables.find(({ name }) => name === '__coro_frame');
  return info.parameters.map((parameter) => {
    const member = structOf(clangFrame?.type)?.members.find(({ name }) => name === parameter.name);
    if (!clangFrame || !member) return parameter;
    const locate = (frame: FrameContext): Location => {
      const place = clangFrame.locate(frame);
      return place.kind === 'memory' ? at(place.address, member) : parameter.locate(frame);
    };
    return changed(parameter, { locate });
  });
}

/**
 * Variables that are declared after `line` are not in scope yet, though the frame has room for them.
 * @param line 0 before the first statement.
 */
export function asWritten(info: FunctionInfo, line: number | undefined): FunctionInfo {
  const parameters = parametersOf(info);
  const closure = structOf(parameters.find(({ name }) => name === '__closure')?.type);
  const isCapture = ({ name }: Variable): boolean =>
    closure?.members.some((member) => member.name === name || member.name === `__${name}`) ?? false;
  const isShown = (variable: Variable): boolean => {
    if (variable.artificial) return isCapture(variable) && variable.name !== 'this';
    return !COMPILER_FIELD.test(variable.name) && (variable.declaredAt?.line ?? 0) <= (line ?? Infinity);
  };
  const localsAt = (pc: bigint): Variable[] => blocksHolding(info.body, pc).flatMap(({ variables }) => variables);
  return withParts(info, parameters, (pc) => [blockOf(merged(localsAt(pc).filter(isShown)))]);
}

/**
 * A macro coroutine keeps its state in members, so they are listed with its locals. While it is suspended it has
 * nothing else, and its frame has `this` in `rdi`.
 */
export function withMembers(info: FunctionInfo, isRunning: boolean): FunctionInfo {
  const [declared] = info.parameters;
  const self = isRunning
    ? declared
    : changed(declared, { locate: () => ({ kind: 'register', register: DwarfRegister.rdi }) });
  const members = (info.owner?.members ?? []).flatMap((member) => {
    const { name, type, artificial, bits } = member;
    const locate = (frame: FrameContext): Location => at(valueOf(self.locate(frame), frame), member);
    return name && !artificial && !bits
      ? [changed(self, { name, qualifiedName: name, type, artificial, role: 'local', locate })]
      : [];
  });
  const others = isRunning ? info.parameters.slice(1) : [];
  const unhidden = members.filter(({ name }) => !others.some((parameter) => parameter.name === name));
  return withParts(info, [self, ...others], (pc) => [...(isRunning ? info.blocksAt(pc) : []), blockOf(unhidden)]);
}
