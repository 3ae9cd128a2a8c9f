import path from 'node:path';
import type { Diagnostic } from './errors';

const compilerLine = /^(.+?):(\d+):(?:(\d+):)? (?:fatal )?(error|warning|note): (.*)$/i;
const instantiationLine = /^(.+?):(\d+):(\d+): +(required from here)$/;
const linkerPrefix = /^.*?\b(?:ld|ld\.\w+)(?:\.exe)?: /;
const linkerLine = /^(.+?):(\d+):(?:\([^)]*\):)? ((?:undefined reference|multiple definition) [^;]*)/;

/** Clang's assembler writes each byte of a Chinese file name in octal. */
function unescapeBytes(file: string): string {
  return file.replace(/(?:\\[23][0-7]{2}){2,}/g, (escapes) => {
    const digits = escapes.split('\\').slice(1);
    return Buffer.from(digits.map((octal) => parseInt(octal, 8))).toString();
  });
}

/** Reads what gcc, clang, GNU as and GNU ld print. A note follows the message that it explains. */
export function parseDiagnostics(output: string, cwd: string): Diagnostic[] {
  const diagnostics: Diagnostic[] = [];
  let instantiation: Diagnostic | undefined;
  for (const text of output.split(/\r?\n/)) {
    const at = (file: string, line: string, column?: string): Pick<Diagnostic, 'file' | 'line' | 'column'> => ({
      file: path.resolve(cwd, unescapeBytes(file)),
      line: Number(line),
      ...(column === undefined ? {} : { column: Number(column) }),
    });
    let match: RegExpExecArray | null;
    if ((match = instantiationLine.exec(text))) {
      instantiation = { ...at(match[1], match[2], match[3]), severity: 'note', message: match[4] };
    } else if ((match = compilerLine.exec(text))) {
      const severity = match[4].toLowerCase() as Diagnostic['severity'];
      diagnostics.push({ ...at(match[1], match[2], match[3]), severity, message: match[5] });
      if (instantiation) diagnostics.push(instantiation);
      instantiation = undefined;
    } else if ((match = linkerLine.exec(text.replace(linkerPrefix, '')))) {
      diagnostics.push({ ...at(match[1], match[2]), severity: 'error', message: match[3] });
    }
  }
  return diagnostics;
}

/** The files that a `-MD` rule names, less its target. */
export function parseDependencies(rule: string, cwd: string): string[] {
  const words = rule.replace(/\\\r?\n/g, ' ').match(/(?:\\[ #]|[^ \t\r\n])+/g) ?? [];
  return words.slice(1).map((word) => path.resolve(cwd, word.replace(/\\([ #:])|\$(\$)/g, '$1$2')));
}
