import { RED_ZONE } from '../../coroutines/stacks/sharing';
import type { Expression } from '../expressions/api';
import type { StackFrame } from '../frames/stack-frame';
import type { ValueContext } from '../values/context';
import { overriding } from '../values/variables';
import { ChainFrame } from './frames';

/** How long a watched local of a stackless coroutine lasts, and how to find it while the coroutine is on no stack. */
export interface CoroutineScope {
  readonly context: ValueContext;
  isOver(): boolean;
}

/**
 * Such a local is in the coroutine's frame, which outlasts the call. The way to it leads through the stack, so that
 * part is kept as it is now. Undefined for other frames, and for a value that is itself on the stack.
 */
export function coroutineScopeOf(frame: StackFrame | undefined, expression: Expression): CoroutineScope | undefined {
  if (!(frame instanceof ChainFrame) || !frame.coroutine || !expression.usesLocals(frame.context)) return undefined;
  const { variableContext, call } = frame;
  let { coroutine } = frame;
  const { memory, stackless } = frame.thread.debuggee;
  const high = call.cfa() ?? 0n;
  const low = call.sp === undefined ? high : call.sp - BigInt(RED_ZONE);
  const isOnStack = (address: bigint): boolean => low <= address && address < high;
  const { storage } = expression.evaluate(variableContext);
  if (!storage || isOnStack(storage.address)) return undefined;
  const kept = new Map<string, Uint8Array | undefined>();
  const readMemory: ValueContext['readMemory'] = (address, size) => {
    if (!isOnStack(address)) return memory.peek(address, size);
    const key = `${address} ${size}`;
    if (!kept.has(key)) kept.set(key, variableContext.readMemory(address, size)?.slice());
    return kept.get(key);
  };
  const isOver = (): boolean => {
    const { schedule } = stackless;
    // After time has gone back, another object may stand for the same frame.
    if (!schedule.frames.has(coroutine)) {
      coroutine = [...schedule.frames.keys()].find(({ birth }) => birth === coroutine.birth) ?? coroutine;
    }
    schedule.check(coroutine);
    return !schedule.frames.has(coroutine);
  };
  return { context: overriding(variableContext, { readMemory }), isOver };
}
