import { EvaluationError } from '../values/errors';
import type { PrintSettings } from '../values/printer';

const names: Record<string, keyof PrintSettings> = {
  elements: 'elements',
  'max-depth': 'maxDepth',
  'null-stop': 'nullStop',
  object: 'object',
  pretty: 'pretty',
  repeats: 'repeats',
  'static-members': 'staticMembers',
};

/** Deeper values would overflow the printer's stack. */
const DEEPEST = 200;

/** `settings` after `set print ARGUMENT`. */
export function withPrintOption(settings: PrintSettings, argument: string): PrintSettings {
  const [word, setting] = argument.trim().split(/\s+/) as [string, string | undefined];
  const matches = Object.keys(names).filter((name) => name.startsWith(word));
  if (matches.length !== 1) {
    throw new EvaluationError(`Undefined set print command: "${word}".  Try ${Object.keys(names).join(', ')}.`);
  }
  const key = names[matches[0]];
  if (typeof settings[key] === 'boolean') {
    if (!/^(on|off|1|0|yes|no|enable|disable)$/.test(setting ?? 'on'))
      throw new EvaluationError('"on" or "off" expected.');
    return { ...settings, [key]: /^(on|1|yes|enable)$/.test(setting ?? 'on') };
  }
  if (!setting) throw new EvaluationError('Argument required (integer to set it to, or "unlimited").');
  const isUnlimited = 'unlimited'.startsWith(setting) || setting === (key === 'maxDepth' ? '-1' : '0');
  if (!isUnlimited && !/^\d+$/.test(setting)) throw new EvaluationError(`Invalid number "${setting}".`);
  return {
    ...settings,
    [key]: Math.min(isUnlimited ? Infinity : Number(setting), key === 'maxDepth' ? DEEPEST : Infinity),
  };
}
