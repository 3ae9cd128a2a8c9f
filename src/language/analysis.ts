import { errorsIn } from './errors';
import type { Problem } from './errors/problem';
import { findSwitches, type Switches } from './switches';
import { readSource, type Source, type SourceOptions } from './syntax/source';

/** All that is known of one assembly file. */
export interface Analysis extends Source, Omit<Switches, 'warnings'> {
  problems: Problem[];
}

export function analyse(text: string, options?: SourceOptions): Analysis {
  const source = readSource(text, options);
  const errors = errorsIn(source);
  const { warnings, ...switches } = findSwitches(source, errors);
  // A macro or a repeat shows the same problem each time that it is expanded.
  const distinct = new Map([...errors, ...warnings].map((problem) => [`${problem.start} ${problem.message}`, problem]));
  return { ...source, ...switches, problems: [...distinct.values()].sort((a, b) => a.start - b.start) };
}
