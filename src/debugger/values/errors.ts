import { hex, type Address } from '../../binary/address';
import { BinaryError } from '../../binary/errors';

/** Why an expression or a value cannot be had, in gdb's words. Show the message to the user as it is. */
export class EvaluationError extends Error {
  override readonly name = 'EvaluationError';
}

export const OPTIMIZED_OUT = 'value has been optimized out';

export function cannotAccess(address: Address): EvaluationError {
  return new EvaluationError(`Cannot access memory at address ${hex(address)}`);
}

/** Runs `action`, and if the guest's memory or its debug information is at fault, `recover`. */
export function recovering<T>(action: () => T, recover: (message: string) => T): T {
  try {
    return action();
  } catch (error) {
    if (error instanceof EvaluationError || error instanceof BinaryError) return recover(error.message);
    throw error;
  }
}

export function attempt<T>(action: () => T): T | undefined {
  return recovering<T | undefined>(action, () => undefined);
}

/** Reports damaged debug information as the one error that callers expect. */
export function evaluating<T>(action: () => T): T {
  return recovering(action, (message) => {
    throw new EvaluationError(message);
  });
}
