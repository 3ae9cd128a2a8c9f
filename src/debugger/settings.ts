import * as l10n from '@vscode/l10n';
import { CHECK_IDS } from '../coroutines/checks/types';
import type { LaunchSettings, ThreadState } from './api';
import { DebuggerError } from './errors';

interface Shape {
  /** Completes "must be …". */
  readonly description: string;
  accepts(value: unknown): boolean;
}

function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

function oneOf(...choices: string[]): Shape {
  const description = l10n.t('one of {0}', choices.map((choice) => `"${choice}"`).join(', '));
  return { description, accepts: (value) => choices.includes(value as string) };
}

function wholeNumber(least: number): Shape {
  const description = l10n.t('a whole number, {0} or more', least);
  return {
    description,
    accepts: (value) => typeof value === 'number' && value === Math.floor(value) && value >= least,
  };
}

function objectOf(fields: Record<string, Shape>): Shape {
  const parts = Object.entries(fields).map(([name, shape]) => `"${name}" (${shape.description})`);
  const acceptsField = ([name, field]: [string, unknown]): boolean =>
    Object.hasOwn(fields, name) && fields[name].accepts(field);
  return {
    description: l10n.t('an object with any of {0}', parts.join(', ')),
    accepts: (value) => isRecord(value) && Object.entries(value).every(acceptsField),
  };
}

const text: Shape = { description: l10n.t('a string'), accepts: (value) => typeof value === 'string' };
const flag: Shape = { description: l10n.t('true or false'), accepts: (value) => typeof value === 'boolean' };
const texts: Shape = {
  description: l10n.t('an array of strings'),
  accepts: (value) => Array.isArray(value) && value.every(text.accepts),
};
const textMap: Shape = {
  description: l10n.t('an object whose values are strings'),
  accepts: (value) => isRecord(value) && Object.values(value).every(text.accepts),
};
const profiles: Shape = {
  description: l10n.t('an array of JSON file names or of profile objects'),
  accepts: (value) => Array.isArray(value) && value.every((item) => text.accepts(item) || isRecord(item)),
};

const someChecks = objectOf(Object.fromEntries(CHECK_IDS.map((id) => [id, flag])));
const checks: Shape = {
  description: l10n.t(
    'true, false, or an object that sets to false any of {0}',
    CHECK_IDS.map((id) => `"${id}"`).join(', '),
  ),
  accepts: (value) => flag.accepts(value) || someChecks.accepts(value),
};

export const THREAD_STATES: readonly ThreadState[] = ['new', 'running', 'suspended', 'sleeping', 'waiting', 'blocked'];

const SHAPES: Record<keyof LaunchSettings, Shape> = {
  program: text,
  args: texts,
  cwd: text,
  env: textMap,
  stdin: text,
  rawStdin: flag,
  stopOnEntry: flag,
  seed: { description: l10n.t('a whole number'), accepts: Number.isSafeInteger },
  checks,
  sourceFileMap: textMap,
  sysroot: text,
  sources: texts,
  compilerFlags: texts,
  profiles,
  readable: texts,
  writable: texts,
  maxMemory: wholeNumber(1),
  maxOutput: wholeNumber(1),
  maxInstructions: wholeNumber(1),
  maxHistory: wholeNumber(0),
  skipSleeps: flag,
  timing: {
    description: l10n.t('true, false, or an object of timing parameters'),
    accepts: (value) => flag.accepts(value) || isRecord(value),
  },
  justMyCode: flag,
  maxThreads: wholeNumber(1),
  threadFilter: objectOf({ state: oneOf(...THREAD_STATES), name: text, function: text }),
  disassemblyFlavor: oneOf('att', 'intel'),
};

export const SETTING_NAMES = Object.keys(SHAPES) as (keyof LaunchSettings)[];

/** Checks a launch configuration. Editors add keys of their own, so unknown ones are passed over. */
export function parseSettings(raw: unknown): LaunchSettings {
  const given = isRecord(raw) ? raw : {};
  const settings: Partial<Record<keyof LaunchSettings, unknown>> = {};
  for (const name of SETTING_NAMES) {
    const value = given[name];
    if (value === undefined || value === null || value === '') continue;
    const shape = SHAPES[name];
    if (!shape.accepts(value)) {
      throw new DebuggerError(
        l10n.t('The setting "{0}" must be {1}, not {2}.', name, shape.description, JSON.stringify(value)),
      );
    }
    settings[name] = value;
  }
  if (settings.program === undefined) {
    throw new DebuggerError(l10n.t('Set "program" to an executable, or to the source file that holds main.'));
  }
  return settings as LaunchSettings;
}
