/** What gcc and clang call the things that they make for a coroutine. No name of any library is here. */
import type { Block, FunctionInfo, Variable } from '../../binary/model/program';
import { stripped, type StructType } from '../../binary/model/types';

/** The symbol of a function that resumes a coroutine. Link-time optimisation may add a suffix. */
export const RESUME_SYMBOL = /^(.+)\.(actor|resume)(\.(?:lto_priv|llvm)\.\d+)?$/;
/** From version 21, clang's debug information has these too. */
const CLONE_SUFFIX = /\.(resume|destroy|cleanup)$/;
const FRAME_POINTERS = ['frame_ptr', '_Coro_frameptr'];
const PROMISES = ['_Coro_promise', '__promise'];
const keys = new WeakMap<FunctionInfo, string | undefined>();

export function blocksIn(block: Block): Block[] {
  return [block, ...block.blocks.flatMap(blocksIn)];
}

export function variablesOf(info: FunctionInfo): Variable[] {
  return [...info.parameters, ...blocksIn(info.body).flatMap(({ variables }) => variables)];
}

export function promiseOf(info: FunctionInfo): Variable | undefined {
  return variablesOf(info).find(({ name }) => PROMISES.includes(name));
}

/** gcc's pointer to the frame: the only parameter of the function that resumes, and a local of the one that creates. */
export function framePointerOf(info: FunctionInfo): Variable | undefined {
  return variablesOf(info).find(({ name, type }) => FRAME_POINTERS.includes(name) && stripped(type).kind === 'pointer');
}

/** The struct that gcc describes the frame with. */
export function frameTypeOf(info: FunctionInfo): StructType | undefined {
  const declared = framePointerOf(info)?.type;
  const pointer = declared && stripped(declared);
  const type = pointer?.kind === 'pointer' ? stripped(pointer.target) : undefined;
  return type?.kind === 'struct' && type.name?.endsWith('.Frame') ? type : undefined;
}

export function isGccRamp(info: FunctionInfo): boolean {
  return (
    coroutineKey(info) !== undefined && frameTypeOf(info) !== undefined && info.parameters[0] !== framePointerOf(info)
  );
}

/** Text that all the functions made from one coroutine share, and their symbols hold. Undefined for other functions. */
export function coroutineKey(info: FunctionInfo): string | undefined {
  if (!keys.has(info)) {
    const isClangs = (): boolean => promiseOf(info)?.artificial === true;
    const isCpp = info.unit.language === 'c++';
    const key = isCpp
      ? (frameTypeOf(info)?.name ??
        (isClangs() ? (info.linkageName?.replace(CLONE_SUFFIX, '') ?? info.name) : undefined))
      : undefined;
    keys.set(info, key);
  }
  return keys.get(info);
}

/** clang calls `await_suspend` through a function of its own. */
export function isAwaitWrapper(info: FunctionInfo | undefined): boolean {
  return info?.artificial === true && (info.linkageName?.includes('.__await_suspend_wrapper') ?? false);
}

/** Whether it is a member of `std::coroutine_handle`, by which a frame is resumed and destroyed. */
export function isHandles(info: FunctionInfo): boolean {
  return info.owner?.name?.startsWith('coroutine_handle<') ?? false;
}

/** Whether the inlined copy of a coroutine only destroys it. */
export function isDestruction({ inlinedInto }: FunctionInfo): boolean {
  return inlinedInto?.name === 'destroy' && isHandles(inlinedInto);
}
