const TIMELESS = Symbol('timeless');

interface Marked {
  readonly [TIMELESS]?: true | readonly string[];
}

/**
 * Keeps an object out of checkpoints, so that it stays as it is when time goes back. So does all that is reached only
 * through it. With `fields`, only those are kept out. Marking a prototype marks every instance.
 */
export function timeless<T extends object>(object: T, ...fields: string[]): T {
  return Object.defineProperty(object, TIMELESS, { value: fields.length > 0 ? fields : true });
}

/** True for all of it, or the names of some fields. */
export function timelessPart(object: object): true | readonly string[] | undefined {
  return (object as Marked)[TIMELESS];
}
