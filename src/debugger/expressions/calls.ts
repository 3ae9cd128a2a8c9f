import { EvaluationError } from '../values/errors';
import { boolValue, entryAt, sizeValue, type LibraryView } from '../values/library/view';
import { builtin } from '../values/types';
import { Value } from '../values/value';
import { integerOf, matching, stringOf, subscript } from './operators';

// The calls that the debugger answers itself. None runs the program's code, so none can change its course.

function text(value: Value): Uint8Array {
  const bytes = stringOf(value);
  if (!bytes) throw new EvaluationError('The argument is not a string.');
  return bytes;
}

function int(number: number | boolean, { context }: Value): Value {
  return Value.ofBits(builtin.int, BigInt(number), context);
}

export const builtinFunctions = new Map<string, (...parameters: Value[]) => Value>([
  ['$_strlen', (a) => int(text(a).length, a)],
  ['$_streq', (a, b) => int(Buffer.compare(text(a), text(b)) === 0, a)],
  ['$_isvoid', (a) => int(a.plain.kind === 'void', a)],
  ['strlen', (a) => sizeValue(text(a).length, a.context)],
  ['strcmp', (a, b) => int(Buffer.compare(text(a), text(b)), a)],
  [
    'strncmp',
    (a, b, most) => {
      const [first, second] = [a, b].map((value) => text(value).subarray(0, Number(integerOf(most))));
      return int(Buffer.compare(first, second), a);
    },
  ],
]);

export function callBuiltin(name: string, parameters: Value[]): Value {
  const call = builtinFunctions.get(name)!;
  if (parameters.length === call.length) return call(...parameters);
  throw new EvaluationError(`Too ${parameters.length < call.length ? 'few' : 'many'} arguments in function call.`);
}

/** The member functions of a library object, by name. Each takes as many parameters as its function declares. */
export function libraryMethods(object: Value, view: LibraryView): Map<string, (parameter: Value) => Value> {
  const { context } = object;
  const { elements } = view;
  const methods = new Map<string, (parameter: Value) => Value>();
  if (elements && elements.style !== 'named') {
    methods.set('size', () => sizeValue(elements.count, context));
    methods.set('empty', () => boolValue(elements.count === 0, context));
    methods.set('front', () => entryAt(view, 0));
    methods.set('back', () => entryAt(view, elements.count - 1));
    methods.set('at', (index) => subscript(object, index));
  }
  if (/^std::\w*(map|set) /.test(view.heading)) {
    methods.set('count', (key) => sizeValue([...matching(view, key)].length, context));
    methods.set('contains', (key) => boolValue([...matching(view, key)].length > 0, context));
  }
  for (const [name, method] of Object.entries(view.methods ?? {})) methods.set(name, method);
  return methods;
}

export function cannotCall(): EvaluationError {
  return new EvaluationError("Cannot call the program's functions from an expression: that would change how it runs.");
}
