/** One message of a compiler, assembler or linker about a place in a source file. */
export interface Diagnostic {
  /** Absolute. */
  file: string;
  line: number;
  /** Counts from 1. Assemblers and linkers give none. */
  column?: number;
  severity: 'error' | 'warning' | 'note';
  message: string;
}

export type BuildErrorKind = 'target' | 'compiler' | 'install' | 'compile' | 'link' | 'files' | 'cancelled';

/** `message` is all that a terminal user needs: `summary`, then the compiler's own output, if any. */
export class BuildError extends Error {
  override readonly name = 'BuildError';

  constructor(
    readonly kind: BuildErrorKind,
    /** One line, for a dialog. */
    readonly summary: string,
    readonly output = '',
    readonly diagnostics: readonly Diagnostic[] = [],
  ) {
    super(output === '' ? summary : `${summary}\n${output.trimEnd()}`);
  }
}

export function isSystemError(error: unknown): error is NodeJS.ErrnoException {
  return error instanceof Error && 'syscall' in error;
}
