import path from 'node:path';
import type { Diagnostic } from './errors';
import { absolutePath } from './paths';

const compilerLine = /^(.+?):(\d+):(?:(\d+):)? (?:fatal )?(error|warning|note): (.*)$/i;
const instantiationLine = /^(.+?):(\d+):(\d+): +(required from here)$/;
const linkerPrefix = /^.*?\b(?:ld|ld\.\w+)(?:\.exe)?: /;
const linkerLine = /^(.+?):(\d+):(?:\([^)]*\):)? ((?:undefined reference|multiple definition) [^;]*)/;
/** LLVM's linker gives the message first, and then each place: `main.c:4`, or `main.c:4 (/lab/main.c:4)`. */
const lldMessage = /\berror: ((?:undefined|duplicate) symbol: .*)/;
const lldPlace = /^(?:>>>|\s*note:) (?:referenced by|defined at) (?:.*?:\d+ \((.+):(\d+)\)|(.+):(\d+))$/;

/** Clang's assembler writes each byte of a Chinese file name in octal. */
function unescapeBytes(file: string): string {
  return file.replace(/(?:\\[23][0-7]{2}){2,}/g, (escapes) => {
    const digits = escapes.split('\\').slice(1);
    return Buffer.from(digits.map((octal) => parseInt(octal, 8))).toString();
  });
}

/** Reads what gcc, clang, GNU as, GNU ld and lld print. A note follows the message that it explains. */
export function parseDiagnostics(output: string, cwd: string, system = path): Diagnostic[] {
  const diagnostics: Diagnostic[] = [];
  let instantiation: Diagnostic | undefined;
  let linkError = '';
  for (const text of output.split(/\r?\n/)) {
    const at = (file: string, line: string, column?: string): Pick<Diagnostic, 'file' | 'line' | 'column'> => ({
      file: absolutePath(cwd, unescapeBytes(file), system),
      line: Number(line),
      ...(column === undefined ? {} : { column: Number(column) }),
    });
    let match: RegExpExecArray | null;
    if ((match = instantiationLine.exec(text))) {
      instantiation = { ...at(match[1], match[2], match[3]), severity: 'note', message: match[4] };
    } else if ((match = lldMessage.exec(text))) {
      linkError = match[1];
    } else if (linkError !== '' && (match = lldPlace.exec(text))) {
      diagnostics.push({ ...at(match[1] ?? match[3], match[2] ?? match[4]), severity: 'error', message: linkError });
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
export function parseDependencies(rule: string, cwd: string, system = path): string[] {
  const words = rule.replace(/\\\r?\n/g, ' ').match(/(?:\\[ #]|[^ \t\r\n])+/g) ?? [];
  return words.slice(1).map((word) => absolutePath(cwd, word.replace(/\\([ #:])|\$(\$)/g, '$1$2'), system));
}
