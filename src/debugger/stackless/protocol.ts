import type { Address } from '../../binary/address';
import type { FunctionInfo } from '../../binary/model/program';
import { stripped } from '../../binary/model/types';
import { CompiledRoutine } from '../../coroutines/stackless/compiled-routine';
import { isAwaitWrapper } from '../../coroutines/stackless/compiler-names';
import type { Routine } from '../../coroutines/stackless/routine';
import type { Debuggee } from '../debuggee';

/** The language fixes these names, whatever the library. */
const PROTOCOL = /^(await_(ready|suspend|resume|transform)|yield_value|return_(value|void)|operator co_await)\b/;

/** Whether the compiler calls the function for a `co_await`, `co_yield` or `co_return`. */
export function isProtocol(info: FunctionInfo | undefined, caller: Routine): boolean {
  if (!info || !(caller instanceof CompiledRoutine)) return false;
  const promise = caller.promise && stripped(caller.promise.type);
  const isPromises = promise?.kind === 'struct' && info.owner?.qualifiedName === promise.qualifiedName;
  return isPromises || PROTOCOL.test(info.name) || isAwaitWrapper(info);
}

/** Whether the out-of-line function at `pc` is one that a stackless coroutine was compiled to. */
export function isCoroutineCode({ stackless, modules }: Debuggee, pc: Address): boolean {
  if (stackless.isAbsent) return false;
  const info = modules.functionsAt(pc).at(-1);
  return isAwaitWrapper(info) || stackless.routineOf(info) !== undefined;
}
