import { hex } from '../../../binary/address';
import type { Breakpoint, BreakpointTarget, CodeLocation } from '../../api';
import { counted } from '../../messages';
import { symbolText } from '../code-text';
import { placeText } from '../frame-text';
import type { ConsoleState } from '../state';
import { chosen } from './breakpoints';

const WATCH_TYPES = { write: 'hw watchpoint', read: 'read watchpoint', readWrite: 'acc watchpoint' };
const LEAST_TYPE_WIDTH = 14;
const ADDRESS_WIDTH = 18;

function typeOf(target: BreakpointTarget): string {
  if (target.kind === 'data') return WATCH_TYPES[target.access];
  return target.kind === 'event' ? 'catchpoint' : 'breakpoint';
}

function subjectOf(target: BreakpointTarget): string {
  switch (target.kind) {
    case 'line':
      return `${target.file}:${target.line}`;
    case 'function':
      return target.name;
    case 'instruction':
      return `*${hex(target.address)}`;
    case 'data':
      return target.expression;
    case 'event':
      return target.event === 'throw' || target.event === 'catch' ? `exception ${target.event}` : target.event;
  }
}

function whereText({ paint }: ConsoleState, { address, symbol, functionName = '', source }: CodeLocation): string {
  const start = paint('address', hex(address, 16));
  if (!source) return symbol ? `${start} <${symbolText(symbol)}>` : start;
  // The symbol has the parameters, but at an inlined copy it is the outer function's.
  const name = symbol?.name.includes(`${functionName}(`) ? symbol.name : functionName;
  return `${start} ${name && `in ${paint('function', name)} at `}${placeText(source, paint)}`;
}

function noteLines({ stopCommands }: ConsoleState, { id, options, hitCount }: Breakpoint): string[] {
  const { condition, threadId, hitCondition, logMessage, ignoreCount } = options;
  const notes = [
    condition && `stop only if ${condition}`,
    threadId !== undefined && `stop only in thread ${threadId}`,
    hitCondition && `stop only on hit ${hitCondition}`,
    logMessage && `log "${logMessage}"`,
    hitCount > 0 && `breakpoint already hit ${counted(hitCount, 'time')}`,
    ignoreCount && `ignore next ${ignoreCount} hits`,
  ];
  const commands = stopCommands.get(id) ?? [];
  return [...notes.filter(Boolean).map((note) => `\t${note}`), ...commands.map((line) => `        ${line}`)];
}

/** `info breakpoints` and `info watchpoints`. */
export function showBreakpoints(state: ConsoleState, argument: string, onlyData: boolean): void {
  const all = chosen(state, argument).filter(({ target }) => !onlyData || target.kind === 'data');
  if (all.length === 0) return state.print(onlyData ? 'No watchpoints.' : 'No breakpoints or watchpoints.');
  const typeWidth = Math.max(LEAST_TYPE_WIDTH, ...all.map(({ target }) => typeOf(target).length));
  const row = (number: string, type: string, disposal: string, enabled: string, rest: string): void =>
    state.print(`${number.padEnd(7)} ${type.padEnd(typeWidth)} ${disposal.padEnd(4)} ${enabled.padEnd(3)} ${rest}`);
  const columns = (address: string, what: string): string => `${address.padEnd(ADDRESS_WIDTH)} ${what}`;

  row('Num', 'Type', 'Disp', 'Enb', columns('Address', 'What'));
  for (const breakpoint of all) {
    const { id, target, options, locations, verified } = breakpoint;
    const unbound = columns(verified ? '' : '<PENDING>', state.spellings.get(id) ?? subjectOf(target));
    const bound = locations.length === 1 ? whereText(state, locations[0]) : columns('<MULTIPLE>', '');
    const enabled = options.enabled === false ? 'n' : 'y';
    row(`${id}`, typeOf(target), options.temporary ? 'del' : 'keep', enabled, locations.length === 0 ? unbound : bound);
    state.print(...noteLines(state, breakpoint));
    if (locations.length < 2) continue;
    locations.forEach((location, index) => row(`${id}.${index + 1}`, '', '', enabled, whereText(state, location)));
  }
}
