import { hex, type Address } from '../../binary/address';

/** Why an expression or a value cannot be had, in gdb's words. Show the message to the user as it is. */
export class EvaluationError extends Error {
  override readonly name = 'EvaluationError';
}

export function cannotAccess(address: Address): EvaluationError {
  return new EvaluationError(`Cannot access memory at address ${hex(address)}`);
}
