/** Machine code does not say how it was spelt, so that is taken from its debug information and its source. */
import { readFileSync, statSync } from 'node:fs';
import { type Guest, orUnknown } from '../../guest';

/** `intel` is the GNU assembler's `.intel_syntax noprefix`. Without `noprefix`, its registers keep their `%`. */
export type Dialect = 'att' | 'intel' | 'intel with prefix' | 'nasm';

const LARGEST_SOURCE = 2 ** 22;
const COMMENT = /\/\*[^]*?\*\/|(\/\/|#).*/g;
const DIRECTIVE = /\.(att|intel)_syntax\b([ \t]+noprefix)?/gi;

/** The dialect that is in force at a line of a source for the GNU assembler, if a directive has set one. */
export function declaredDialect(source: string, line: number): Dialect | undefined {
  const before = source.split(/\r\n?|\n/, line).join('\n');
  const [, name, noPrefix] = [...before.replace(COMMENT, '').matchAll(DIRECTIVE)].at(-1) ?? [];
  if (name === undefined) return undefined;
  return name.toLowerCase() === 'att' ? 'att' : noPrefix ? 'intel' : 'intel with prefix';
}

/** Only its ASCII matters, which is the same in every encoding once UTF-16's zeros are gone. */
function sourceOf(file: string): string {
  try {
    const status = statSync(file);
    return status.isFile() && status.size <= LARGEST_SOURCE ? readFileSync(file, 'latin1').replaceAll('\0', '') : '';
  } catch {
    return '';
  }
}

export function dialectAt(guest: Guest, pc: number): Dialect {
  const debug = guest.userModuleAt(pc)?.debug;
  const producer = orUnknown(() => debug?.unitAt(BigInt(pc))?.producer) ?? '';
  if (/^(NASM|yasm)\b/.test(producer)) return 'nasm';
  const position = orUnknown(() => debug?.lineAt(BigInt(pc)));
  const declared = position && declaredDialect(sourceOf(position.file), position.line);
  return declared ?? (producer.includes('-masm=intel') ? 'intel' : 'att');
}
