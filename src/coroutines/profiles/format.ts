import * as l10n from '@vscode/l10n';
import { type Schema, Validator } from '@cfworker/json-schema';
import coStart from './built-in/co-start.json';
import fiveSteps from './built-in/five-steps.json';
import fiveStepsStackless from './built-in/five-steps-stackless.json';
import pool from './built-in/pool.json';
import sharedStack from './built-in/shared-stack.json';
import schema from './profile.schema.json';

/** A path such as `context.stack`, or several of which the first that exists is meant. */
export type MemberName = string | readonly string[];
export type RecordedState = 'new' | 'sleeping' | 'waiting' | 'blocked' | 'finished';

/** profile.schema.json describes each field. */
export interface Profile {
  readonly name: string;
  readonly symbols: readonly string[];
  readonly record: string;
  readonly allocatedIn?: string;
  readonly returnedBy?: string;
  readonly label?: MemberName;
  readonly function: MemberName;
  readonly arguments?: readonly (MemberName | null)[];
  readonly stack?: MemberName;
  readonly states?: readonly { state: RecordedState; member: MemberName; equals: number | boolean | string }[];
  readonly join?: string;
  readonly yield?: string;
  readonly sleep?: { readonly function: string; readonly unit: 's' | 'ms' | 'us' | 'ns' };
  readonly runsOnThreadsWhen?: string;
}

export interface StacklessProfile {
  readonly name: string;
  readonly stackless: { readonly base?: string; readonly function?: string; readonly sleepAwaiter?: string };
}

export const builtInStacklessProfiles: readonly StacklessProfile[] = [fiveStepsStackless];
export const builtInProfiles = [pool, fiveSteps, coStart, sharedStack] as readonly Profile[];

/** The profile, or what is wrong with the text. */
export function parseProfile(text: string): Profile | StacklessProfile | string {
  let data: unknown;
  try {
    data = JSON.parse(text.replace(/^\uFEFF/, ''));
  } catch (error) {
    return l10n.t('it is not JSON ({0})', (error as Error).message);
  }
  const { errors } = new Validator(structuredClone(schema) as Schema, '7').validate(data);
  if (errors.length === 0) return data as Profile | StacklessProfile;
  // Each error comes after those of the objects that hold it, which only say that a part is wrong.
  const error = errors.find(({ keyword }) => !['properties', 'items', '$ref', 'if'].includes(keyword)) ?? errors[0];
  const place = error.instanceLocation.slice(2);
  if (place === 'version') return l10n.t('this release reads only version 1 of the format');
  return `${place ? `at ${place}: ` : ''}${error.error.replace(/\.$/, '')}`;
}
