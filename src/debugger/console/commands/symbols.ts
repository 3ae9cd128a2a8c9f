import { hex } from '../../../binary/address';
import { DebuggerError } from '../../errors';
import { addressText } from '../code-text';
import { required, table } from '../command';
import type { ConsoleState } from '../state';
import { locationsOf } from './code';

/** `info symbol`. */
export function showSymbol(state: ConsoleState, argument: string): void {
  const address = BigInt.asUintN(64, state.integer(required(argument, 'address')));
  const { modules } = state.session.globalContext;
  const match = modules.symbolAt(address);
  if (!match) return state.print(`No symbol matches ${argument}.`);
  const { demangled, module } = match.symbol;
  const section = module.elf.sectionAt(address - module.bias)?.name;
  const offset = match.offset ? ` + ${match.offset}` : '';
  const file = module === modules.all[0] ? '' : ` of ${module.path}`;
  state.print(`${demangled}${offset}${section ? ` in section ${section}` : ''}${file}`);
}

/** `info address`. */
export function showAddress(state: ConsoleState, argument: string): void {
  const { session, context } = state;
  const name = required(argument, 'a name');
  const isLocal = session.inspector.parse(name).usesLocals(context);
  const routine = isLocal ? undefined : context.modules.symbolsNamed(name).find(({ executable }) => executable);
  if (routine) return state.print(`Symbol "${routine.demangled}" is a function at address ${hex(routine.address)}.`);
  const { storage } = session.inspector.evaluate(name, context, { readOnly: true });
  if (!storage) return state.print(`Symbol "${name}" is not in memory here.`);
  const kind = isLocal ? 'a variable of this frame' : 'static storage';
  state.print(`Symbol "${name}" is ${kind} at address ${hex(storage.address)}.`);
}

/** `info line`. */
export function showLine(state: ConsoleState, argument: string): void {
  const { session, paint } = state;
  const { modules } = session.globalContext;
  const target = state.location(argument || '+0');
  const at = (address: bigint): string => addressText(session.describe(address), paint);
  for (const location of locationsOf(state, target)) {
    const entry = target.kind === 'function' ? modules.functionsAt(location.address)[0]?.entry : undefined;
    const address = entry ?? location.address;
    const row = modules.lineAt(address);
    const { source } = session.describe(address);
    if (!row || !source) throw new DebuggerError(`No line number information available for address ${at(address)}`);
    const line = `Line ${source.line} of "${source.name}"`;
    const extent = `starts at address ${at(row.start)} and ends at ${at(row.end)}.`;
    state.print(address === row.start ? `${line} ${extent}` : `Address ${at(address)} is in ${line}, which ${extent}`);
  }
}

/** `info sharedlibrary`. */
export function showLibraries(state: ConsoleState): void {
  const libraries = state.session.modules.slice(1);
  if (!state.hasProcess || libraries.length === 0) return state.print('No shared libraries loaded at this time.');
  const rows = libraries.map(({ start, end, hasDebugInfo, path }) => [
    `${hex(start, 16)} `,
    `${hex(end, 16)} `,
    hasDebugInfo ? 'Yes' : 'Yes (*)',
    path,
  ]);
  state.print(...table([['From', 'To', 'Syms Read  ', 'Shared Object Library'], ...rows]));
  if (libraries.some(({ hasDebugInfo }) => !hasDebugInfo)) {
    state.print('(*): Shared library is missing debugging information.');
  }
}
