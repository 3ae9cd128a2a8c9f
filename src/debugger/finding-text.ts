import path from 'node:path';
import { linesOf, type PathStyle } from '../coroutines/checks/text';
import type { Finding } from '../coroutines/checks/types';

/** Files under the folder are named from there. */
export function pathsFrom(folder = '.'): PathStyle {
  return (file) => {
    const relative = path.relative(folder, file);
    return relative.startsWith('..') || path.isAbsolute(relative) ? file : relative;
  };
}

export function findingText(finding: Finding, folder: string | undefined): string {
  return linesOf(finding, pathsFrom(folder)).join('\n');
}
