/**
 * A client can be given no data breakpoint that it has not asked for. It can be given a function breakpoint, so a
 * watchpoint or catchpoint of the console's is listed as one, named by its command: `watch total`.
 */
import type { BreakpointTarget, DataTarget, Frame } from '../api';

const COMMANDS: Record<DataTarget['access'], string> = { write: 'watch', read: 'rwatch', readWrite: 'awatch' };

export function commandFor(target: BreakpointTarget): string | undefined {
  if (target.kind === 'event') return `catch ${target.event}`;
  return target.kind === 'data' ? `${COMMANDS[target.access]} ${target.expression}` : undefined;
}

/** Undefined for the name of a function. */
export function targetOfCommand(
  name: string,
  frame: Frame | undefined,
  eventTarget: (event: string) => BreakpointTarget,
): BreakpointTarget | undefined {
  const [, word, subject] = /^\s*(\w+)\s+(\S.*?)\s*$/s.exec(name) ?? [];
  if (word === 'catch') return eventTarget(subject);
  const access = (Object.keys(COMMANDS) as DataTarget['access'][]).find((key) => COMMANDS[key] === word);
  return access && { kind: 'data', access, expression: subject, frame };
}
