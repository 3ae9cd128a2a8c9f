import { accessSync, constants, statSync } from 'node:fs';
import path from 'node:path';
import * as l10n from '@vscode/l10n';

/** The command line is wrong. The message is written for the user. */
export class UsageError extends Error {
  override readonly name = 'UsageError';
}

/** Call it before a long run, so that its result is not lost at the end. The file stays as it is. */
export function requireWritable(file: string, extensions?: readonly string[]): void {
  if (extensions && !extensions.includes(path.extname(file).toLowerCase())) {
    throw new UsageError(l10n.t('The name {0} must end in one of {1}.', file, extensions.join(', ')));
  }
  let problem: string | undefined;
  try {
    const stats = statSync(file, { throwIfNoEntry: false });
    if (stats?.isDirectory()) problem = 'EISDIR';
    else accessSync(stats ? file : path.dirname(path.resolve(file)), constants.W_OK);
  } catch (error) {
    problem = (error as NodeJS.ErrnoException).code;
  }
  if (problem) throw new UsageError(l10n.t('{0} cannot be written ({1}). Check its folder.', file, problem));
}
