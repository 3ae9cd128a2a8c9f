import type { StackFrame } from '../frames/stack-frame';
import { ChainFrame } from '../stackless/frames';

/** The same frame among those of its stack, if it is on one, and the stackless coroutine whose own function it is. */
export function partsOf(frame: StackFrame): Pick<ChainFrame, 'onStack' | 'coroutine'> {
  return frame instanceof ChainFrame ? frame : { onStack: frame, coroutine: undefined };
}
