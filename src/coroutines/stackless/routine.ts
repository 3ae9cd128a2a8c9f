import type { FunctionInfo } from '../../binary/model/program';
import type { Body } from './body';

/** The code that a stackless coroutine runs: a C++20 coroutine, or the function of a macro coroutine's class. */
export interface Routine {
  readonly kind: 'compiled' | 'macro';
  /** What its thread is called. */
  readonly name: string;
  /** The function that resumes it. */
  readonly info: FunctionInfo;
  /** The copies of its code that are run as the coroutine. The function that resumes it is first. */
  readonly bodies: readonly Body[];
  /** The innermost copy of its code at an address, wherever that is inlined. */
  bodyAt(address: number): Body | undefined;
}
