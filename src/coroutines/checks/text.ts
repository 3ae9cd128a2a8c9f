import * as l10n from '@vscode/l10n';
import type { CodePlace, Finding, ThreadName } from './types';

/** How a file's path is shown. */
export type PathStyle = (file: string) => string;

export function titleOf({ id, name }: ThreadName): string {
  return `#${id} ${name}`;
}

function whereIs({ file, line }: CodePlace, style: PathStyle): string {
  return line === undefined ? style(file) : `${style(file)}:${line}`;
}

/** The line that a compiler would print. Its frame is never translated, since tools read it. */
export function headlineOf({ id, severity, place, message }: Finding, style: PathStyle): string {
  return `${whereIs(place, style)}: ${severity}: ${message} [${id}]`;
}

export function stackLinesOf({ stacks }: Finding, style: PathStyle): string[] {
  const lineOf = (frame: CodePlace): string => `  at ${frame.function ?? frame.address} (${whereIs(frame, style)})`;
  return stacks.flatMap(({ thread, frames }) => [`${titleOf(thread)}:`, ...frames.map(lineOf)]);
}

/** The headline, and indented under it the fix, the related lines and the stacks. */
export function linesOf(finding: Finding, style: PathStyle): string[] {
  const details = [
    l10n.t('Fix: {0}', finding.fix),
    ...finding.related.map(({ place, message }) => `${whereIs(place, style)}: ${message}`),
    ...stackLinesOf(finding, style),
  ];
  return [headlineOf(finding, style), ...details.map((line) => `    ${line}`)];
}
