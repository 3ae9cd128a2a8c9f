import * as l10n from '@vscode/l10n';
import type { CodePlace, Finding, ThreadName } from './types';

/** How a file's path is shown. */
export type PathStyle = (file: string) => string;

export function titleOf({ id, name }: ThreadName): string {
  return `#${id} ${name}`;
}

export function whereIs({ file, line }: CodePlace, style: PathStyle): string {
  return line === undefined ? style(file) : `${style(file)}:${line}`;
}

/** The line that a compiler would print. Its frame is never translated, since tools read it. */
export function headlineOf({ id, severity, place, message }: Finding, style: PathStyle): string {
  return `${whereIs(place, style)}: ${severity}: ${message} [${id}]`;
}

/** The fix, the related lines and the stacks. */
export function detailsOf({ fix, related, stacks }: Finding, style: PathStyle): string[] {
  const lineOf = (frame: CodePlace): string => `  at ${frame.function ?? frame.address} (${whereIs(frame, style)})`;
  return [
    l10n.t('Fix: {0}', fix),
    ...related.map(({ place, message }) => `${whereIs(place, style)}: ${message}`),
    ...stacks.flatMap(({ thread, frames }) => [`${titleOf(thread)}:`, ...frames.map(lineOf)]),
  ];
}

export function linesOf(finding: Finding, style: PathStyle): string[] {
  return [headlineOf(finding, style), ...detailsOf(finding, style).map((line) => `    ${line}`)];
}
