/** A macro coroutine that has no address is read from its variable, in the frame that holds it. */
import { inRanges } from '../../binary/address';
import { fromBytes } from '../../binary/bytes';
import type { SourcePosition } from '../../binary/model/program';
import type { CoroutineFrame } from '../../coroutines/stackless/frame';
import { MacroRoutine } from '../../coroutines/stackless/macro-routine';
import type { Debuggee } from '../debuggee';
import type { StackFrame } from '../frames/stack-frame';
import { attempt } from '../values/errors';
import { read, slice } from '../values/storage';

export interface DissolvedObject {
  /** `absent` is before its construction, or where the compiler does not describe it. */
  readonly state: 'absent' | 'new' | 'suspended' | 'finished';
  readonly holder?: StackFrame;
  /** Where it will resume, if that is known. */
  readonly position?: SourcePosition;
}

/** Undefined for any other coroutine. */
export function dissolvedObject(
  debuggee: Debuggee,
  { local, home, routine }: CoroutineFrame,
): DissolvedObject | undefined {
  if (!local || !home || !(routine instanceof MacroRoutine)) return undefined;
  const { variable, scope } = local;
  const calls = debuggee.stacks.wrap(home.host);
  const holder = calls.findFrame((frame) => frame.cfa === BigInt(home.cfa) && frame.function === scope);
  if (!holder || !inRanges(scope.ranges, holder.call.pc)) return { state: 'absent' };
  const { variableContext: context, position } = holder;
  const location = variable.locate(context);
  const valueOf = ({ offset, size }: { offset: number; size: number }): number | undefined =>
    attempt(() => Number(fromBytes(read(slice(location, 8 * offset, 8 * size), size, context))));
  const numbers = routine.numbers.map(valueOf);
  if (numbers.every((value) => value === undefined)) return { state: 'absent', holder };
  const lines = numbers.filter((value): value is number => value !== undefined && routine.holdsLine(value));
  if (lines.length === 1)
    return { state: 'suspended', holder, position: { file: routine.file, line: lines[0], column: 0 } };
  if (lines.length > 1 || numbers.includes(undefined)) return { state: 'suspended', holder };
  if (!numbers.includes(0)) return { state: 'finished', holder };
  // A constant is described from the start of the function.
  const isMade = (position?.line ?? 0) > (variable.declaredAt?.line ?? 0);
  return { state: isMade ? 'new' : 'absent', holder, position: routine.info.declaredAt };
}
