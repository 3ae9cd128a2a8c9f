import { hex } from '../../binary/address';
import type { Frame, ScopeKind, SourceLocation } from '../api';
import type { Item } from '../expressions/api';
import type { ConsoleState } from './state';
import type { Paint } from './style';

export function itemsOf(frame: Frame, kind: ScopeKind): Item[] | undefined {
  const scopes = frame.scopes();
  return scopes.find((scope) => scope.kind === kind)?.items();
}

/** `file.c:12`. */
export function placeText({ name, line }: SourceLocation, paint: Paint): string {
  return `${paint('file', name)}:${line}`;
}

export function argumentsText(frame: Frame, paint: Paint): string {
  return (itemsOf(frame, 'arguments') ?? [])
    .map((item) => `${paint('variable', item.name)}=${item.brief()}`)
    .join(', ');
}

/** `0x… in add (a=1) at a.c:7`. */
export function frameText({ paint, session }: ConsoleState, frame: Frame, showsArguments = true): string {
  const { name, kind, source, module, symbol, address } = frame;
  if (kind === 'signal') return name;
  const start = frame.atLineStart ? '' : `${paint('address', hex(address, 16))} in `;
  const values = showsArguments ? argumentsText(frame, paint) : frame.function?.parameters.length ? '...' : '';
  const call = `${start}${paint('function', frame.function ? name : (symbol?.name ?? name))} (${values})`;
  if (source) return `${call} at ${placeText(source, paint)}`;
  return module && module !== session.modules[0].path ? `${call} from ${paint('file', module)}` : call;
}

/** A line of a backtrace. */
export function numberedFrameText(state: ConsoleState, frame: Frame, showsArguments = true): string {
  return `#${String(frame.level).padEnd(2)} ${frameText(state, frame, showsArguments)}`;
}

/** As `frame` shows it: its line of the backtrace, and its line of source. */
export function showFrame(state: ConsoleState, frame: Frame): void {
  state.print(numberedFrameText(state, frame));
  if (frame.source) state.listing.showStop(frame.source);
}

/** `name = value`, as `info locals` shows them. */
export function variableLines(items: readonly Item[], paint: Paint, indent = ''): string[] {
  return items.map((item) => `${indent}${paint('variable', item.name)} = ${item.listed()}`);
}
