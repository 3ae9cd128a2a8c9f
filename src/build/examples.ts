import { constants, copyFileSync, existsSync, lstatSync, mkdirSync, readdirSync, readFileSync } from 'node:fs';
import path from 'node:path';
import * as l10n from '@vscode/l10n';
import { BuildError, isSystemError } from './errors';

export interface Example {
  kind: string;
  /** The heading of its README. */
  title: string;
}

/** Where an example's Makefile puts its programs. */
const outputFolder = 'bin';

export function listExamples(examplesFolder: string): Example[] {
  return readdirSync(examplesFolder).flatMap((kind) => {
    const readme = path.join(examplesFolder, kind, 'README.md');
    return existsSync(readme) ? [{ kind, title: /^# (.*)/.exec(readFileSync(readme, 'utf8'))?.[1] ?? kind }] : [];
  });
}

function filesOf(folder: string): string[] {
  const entries = readdirSync(folder, { withFileTypes: true }).filter(({ name }) => name !== outputFolder);
  return entries.flatMap((entry) =>
    entry.isDirectory()
      ? filesOf(path.join(folder, entry.name)).map((file) => path.join(entry.name, file))
      : [entry.name],
  );
}

/** Copies an example into `destination`, which may exist. If that would replace any file, nothing is copied. */
export function copyExample(examplesFolder: string, kind: string, destination: string): void {
  const kinds = listExamples(examplesFolder).map((example) => example.kind);
  if (!kinds.includes(kind)) {
    throw new BuildError(
      'target',
      l10n.t('There is no example named "{0}". The examples are: {1}.', kind, kinds.join(', ')),
    );
  }
  const files = filesOf(path.join(examplesFolder, kind));
  const targets = files.map((file) => path.join(destination, file));
  try {
    const taken = targets.find((target) => lstatSync(target, { throwIfNoEntry: false }));
    if (taken)
      throw new BuildError('files', l10n.t('{0} already exists, so nothing was copied. Choose another folder.', taken));
    for (const target of targets) mkdirSync(path.dirname(target), { recursive: true });
    for (const [index, file] of files.entries()) {
      copyFileSync(path.join(examplesFolder, kind, file), targets[index], constants.COPYFILE_EXCL);
    }
  } catch (error) {
    if (!isSystemError(error)) throw error;
    throw new BuildError(
      'files',
      l10n.t('Cannot create files in {0} ({1}). Choose another folder.', destination, error.code ?? ''),
    );
  }
}
