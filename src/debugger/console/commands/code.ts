import { type Address, type AddressRange, hex } from '../../../binary/address';
import type { BreakpointTarget, CodeLocation, Instruction, SourceLocation } from '../../api';
import { DebuggerError } from '../../errors';
import { attempt } from '../../values/errors';
import { addressText, bytesText, marker } from '../code-text';
import type { CommandGroup } from '../command';
import type { ConsoleState } from '../state';

const LARGEST_RANGE = 1n << 20n;
/** gdb leaves room for seven bytes. */
const BYTES_WIDTH = 19;

export function locationsOf({ session }: ConsoleState, target: BreakpointTarget): CodeLocation[] {
  const { locations, problem } = session.breakpoints.locate(target);
  if (locations.length === 0) throw new DebuggerError(problem ?? 'That is not a place in the code.');
  return locations;
}

/** Unlike a breakpoint's, this line need have no code, and a function's is that of its heading. */
function sourcesOf(state: ConsoleState, target: BreakpointTarget): SourceLocation[] {
  const { modules } = state.session.globalContext;
  const locations = locationsOf(state, target.kind === 'line' ? { kind: 'line', file: target.file, line: 1 } : target);
  const sources = locations.flatMap(({ source, address, functionName }) => {
    if (!source) return [];
    if (target.kind === 'line') return { ...source, line: target.line };
    const named = modules.functionsAt(address).find(({ qualifiedName }) => qualifiedName === functionName);
    return { ...source, line: (target.kind === 'function' && named?.declaredAt?.line) || source.line };
  });
  if (sources.length === 0) throw new DebuggerError('No line number information available.');
  return [...new Map(sources.map((source) => [`${source.path}:${source.line}`, source])).values()];
}

/** At a comma that is not within brackets. */
function splitPair(argument: string): [string, string | undefined] {
  let depth = 0;
  const at = argument.split('').findIndex((character) => {
    depth += Number('(<['.includes(character)) - Number(')>]'.includes(character));
    return character === ',' && depth <= 0;
  });
  return at < 0 ? [argument, undefined] : [argument.slice(0, at).trim(), argument.slice(at + 1).trim()];
}

function list(state: ConsoleState, argument: string): void {
  const { listing } = state;
  if (argument === '' || argument === '+') return listing.showNext();
  if (argument === '-') return listing.showPrevious();
  const find = (text: string): SourceLocation[] => sourcesOf(state, state.location(text));
  const [from, to] = splitPair(argument);
  if (to === undefined) {
    const sources = find(from);
    for (const source of sources) {
      if (sources.length > 1) state.print(`file: "${source.name}", line number: ${source.line}`);
      listing.showAround(source);
    }
  } else if (from === '') {
    const [last] = find(to);
    listing.showRange(last, Math.max(1, last.line - listing.size + 1), last.line);
  } else {
    const [first] = find(from);
    listing.moveTo(first);
    listing.showRange(first, first.line, to === '' ? undefined : find(to)[0].line);
  }
}

/** An expression, or else a function that only a breakpoint's rules find, such as one in a namespace. */
function codeAddress(state: ConsoleState, text: string): Address {
  const named = (): Address | undefined =>
    state.session.breakpoints.locate({ kind: 'function', name: text }).locations[0]?.address;
  return BigInt.asUintN(64, attempt(() => state.integer(text)) ?? named() ?? state.integer(text));
}

function showInstructions(state: ConsoleState, range: AddressRange, flags: string, routine?: string): void {
  const { paint, listing } = state;
  const place = (instruction: Instruction): string => {
    const { address, symbol } = instruction;
    if (!symbol || symbol.name !== routine) return addressText(instruction, paint, 16);
    return `${paint('address', hex(address, 16))} <+${symbol.offset}>`;
  };
  let shown: SourceLocation | undefined;
  for (const instruction of state.session.disassembleRange(range)) {
    const { source, bytes, text, address } = instruction;
    if (bytes.length === 0) throw new DebuggerError(`Cannot access memory at address ${hex(address)}`);
    if (/[sm]/.test(flags) && source && (source.line !== shown?.line || source.path !== shown.path)) {
      if (shown) state.print('');
      if (source.path !== shown?.path) state.print(`${paint('file', source.name)}:`);
      state.print(listing.lineText((shown = source)));
    }
    const raw = /[rb]/.test(flags) ? `${bytesText(bytes).padEnd(BYTES_WIDTH)}\t` : '';
    state.print(`${marker(state, instruction)}${place(instruction)}:\t${raw}${text}`);
  }
}

function disassemble(state: ConsoleState, argument: string): void {
  const { session, paint } = state;
  const [, flags, rest] = /^((?:\/\w*\s*)*)(.*)$/s.exec(argument) as RegExpExecArray;
  if (/[^/\smsrb]/.test(flags)) throw new DebuggerError('Invalid disassembly modifier.');
  const [from, to] = splitPair(rest);
  const frame = from === '' ? state.frame('No frame selected.') : undefined;
  const start = frame?.context.pc ?? codeAddress(state, from);
  if (to !== undefined) {
    const end = to.startsWith('+') ? start + state.integer(to) : codeAddress(state, to);
    if (end - start > LARGEST_RANGE) throw new DebuggerError(`Disassemble at most ${LARGEST_RANGE} bytes at a time.`);
    state.print(`Dump of assembler code from ${paint('address', hex(start))} to ${paint('address', hex(end))}:`);
    showInstructions(state, { start, end }, flags);
  } else {
    const ranges = session.functionRanges(start);
    if (ranges.length === 0) {
      throw new DebuggerError(
        `No function contains ${frame ? 'program counter for selected frame' : 'specified address'}.`,
      );
    }
    const name = session.describe(start).symbol?.name;
    state.print(`Dump of assembler code for function ${paint('function', name ?? '??')}:`);
    for (const range of ranges) {
      if (ranges.length > 1) state.print(`Address range ${hex(range.start)} to ${hex(range.end)}:`);
      showInstructions(state, range, flags, name);
    }
  }
  state.print('End of assembler dump.');
}

export const code: CommandGroup = {
  name: 'files',
  summary: 'Looking at the code',
  commands: [
    {
      name: 'list',
      aliases: ['l'],
      usage: '[LOCATION | FIRST,LAST | -]',
      help: 'Show source lines: around LOCATION, or the next ones, or with "-" the ones before.',
      completes: 'location',
      repeats: 'onwards',
      run: list,
    },
    {
      name: 'disassemble',
      usage: '[/s] [/r] [ADDRESS | START,END | START,+LENGTH]',
      help: 'Show the instructions of a function or a range.\n/s adds source lines, and /r bytes.',
      completes: 'location',
      run: disassemble,
    },
  ],
};
