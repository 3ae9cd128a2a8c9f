/** A file that is malformed, or of a kind that cannot be run. The message is written for the user. */
export class BinaryError extends Error {
  override readonly name = 'BinaryError';
}
