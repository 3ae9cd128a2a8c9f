import type { BreakpointTarget, SourceLocation } from '../api';
import { DebuggerError } from '../errors';

/** What a location that is not complete in itself is read against. */
export interface LocationContext {
  evaluate(expression: string): bigint;
  /** The file that a bare line number is in, and the line that `+N` and `-N` count from. */
  here?(): Pick<SourceLocation, 'path' | 'line'> | undefined;
}

const unquoted = (text: string): string => text.trim().replace(/^(['"])(.*)\1$/s, '$2');

/** gdb's linespecs: `LINE`, `+N`, `-N`, `FILE:LINE`, `FUNCTION`, `FILE:FUNCTION` and `*ADDRESS`. */
export function parseLocation(argument: string, context: LocationContext): BreakpointTarget {
  const text = unquoted(argument);
  if (text.startsWith('*')) {
    return { kind: 'instruction', address: BigInt.asUintN(64, context.evaluate(text.slice(1))) };
  }
  if (/^[+-]?\d+$/.test(text)) {
    const here = context.here?.();
    if (!here) throw new DebuggerError('No default source file. Write the location as FILE:LINE.');
    return { kind: 'line', file: here.path, line: Math.max(1, Number(text) + (/^\d/.test(text) ? 0 : here.line)) };
  }
  const [, file, line, column] = /^(.+?)\s*:\s*(\d+)(?::(\d+))?$/s.exec(text) ?? [];
  if (file)
    return { kind: 'line', file: unquoted(file), line: Number(line), column: column ? Number(column) : undefined };
  // One colon parts a file from a function. Two are C++'s, and one in brackets is an ABI tag's.
  const [, home, name] = /^([^[]*[^:[]):(?![:\\/])(.+)$/s.exec(text) ?? [];
  return home ? { kind: 'function', name: unquoted(name), file: unquoted(home) } : { kind: 'function', name: text };
}
