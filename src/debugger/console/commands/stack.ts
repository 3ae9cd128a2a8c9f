import { hex } from '../../../binary/address';
import type { Frame } from '../../api';
import { DebuggerError } from '../../errors';
import { type CommandGroup, splitWord } from '../command';
import { argumentsText, itemsOf, numberedFrameText, showFrame, variableLines } from '../frame-text';
import type { ConsoleState } from '../state';

const NO_STACK = 'No stack.';
/** Frames that are printed between two looks for Ctrl-C. */
const PAGE = 200;
/** From a frame's address down to where `rbp` points once it is set up. */
const FRAME_LINK = 16n;

export async function backtrace(state: ConsoleState, argument: string): Promise<void> {
  const thread = state.thread(NO_STACK);
  const words = argument.split(/\s+/).filter(Boolean);
  const rest = words.filter((word) => !/^-?f(u(ll?)?)?$/.test(word));
  const limit = rest.length > 0 ? Number(state.integer(rest.join(' '))) : Infinity;
  const first = limit < 0 ? Math.max(0, thread.frames(0, Infinity).length + limit) : 0;
  let level = first;
  for (let frame = thread.frame(level); frame; frame = thread.frame(++level)) {
    if (level === limit) return state.print(...(state.host.isBatch ? [] : ['(More stack frames follow...)']));
    state.print(numberedFrameText(state, frame));
    if (rest.length < words.length) state.print(...localLines(state, frame, 'locals', '        '));
    if ((level - first) % PAGE === PAGE - 1) await state.breathe();
  }
  if (thread.truncated) state.print(`Backtrace stopped: ${thread.truncated}`);
  else if (level === 0) state.print(`Thread ${thread.id} has no frames yet.`);
}

/** For `info locals`, `info args` and `bt full`. */
export function localLines(state: ConsoleState, frame: Frame, kind: 'locals' | 'arguments', indent = ''): string[] {
  const items = itemsOf(frame, kind);
  if (!items) return ['No symbol table info available.'];
  return items.length > 0 ? variableLines(items, state.paint, indent) : [`No ${kind}.`];
}

function selectFrame(state: ConsoleState, frame: Frame): void {
  state.select(frame.thread.id, frame.level);
  showFrame(state, frame);
}

function frameNamed(state: ConsoleState, argument: string): Frame {
  const selected = state.frame(NO_STACK);
  if (argument === '') return selected;
  const [word, rest] = splitWord(argument);
  const { thread } = selected;
  if (word === 'function') {
    const frame = thread.frames(0, Infinity).find(({ name }) => name === rest || name.endsWith(`::${rest}`));
    if (!frame) throw new DebuggerError(`No frame for function "${rest}".`);
    return frame;
  }
  const level = word === 'level' ? rest : argument;
  const frame = thread.frame(Number(state.integer(level)));
  if (!frame) throw new DebuggerError(`No frame at level ${level}.`);
  return frame;
}

/** As in gdb, a count that goes too far stops at the end, and only a plain `up` or `down` there is an error. */
function shift(state: ConsoleState, argument: string, direction: 1 | -1): void {
  const { thread, level } = state.frame(NO_STACK);
  const wanted = level + direction * (argument === '' ? 1 : Number(state.integer(argument)));
  const frame = thread.frames(0, Math.max(0, wanted) + 1).at(-1) as Frame;
  if (argument === '' && frame.level === level) {
    throw new DebuggerError(
      direction > 0
        ? 'Initial frame selected; you cannot go up.'
        : 'Bottom (innermost) frame selected; you cannot go down.',
    );
  }
  selectFrame(state, frame);
}

/** `info frame`. */
export function describeFrame(state: ConsoleState, argument: string): void {
  const frame = frameNamed(state, argument);
  const { thread, level, cfa, source, name, kind, savedRegisters } = frame;
  const [callee, caller] = [level > 0 ? thread.frame(level - 1) : undefined, thread.frame(level + 1)];
  const known = (address: bigint | undefined): string => (address === undefined ? '<unknown>' : hex(address));
  const returnSlot = savedRegisters.get('rip');
  const stored = returnSlot === undefined ? [] : state.session.readMemory(returnSlot, 8, frame);
  const returnAddress = stored.length === 8 ? Buffer.from(stored).readBigUInt64LE() : caller?.address;
  const place = source ? ` (${source.name}:${source.line})` : '';
  const saved = returnAddress === undefined ? '<not saved>' : hex(returnAddress);
  state.print(
    `Stack level ${level}, frame at ${known(cfa)}:`,
    ` rip = ${hex(frame.address)} in ${name}${place}; saved rip = ${saved}`,
  );
  const outer = kind === 'inlined' ? `inlined into frame ${level + 1}` : `called by frame at ${known(caller?.cfa)}`;
  const neighbours = [caller && outer, callee && `caller of frame at ${known(callee.cfa)}`].filter(Boolean);
  if (neighbours.length > 0) state.print(` ${neighbours.join(', ')}`);
  if (frame.function) state.print(` source language ${frame.function.unit.language.replace('assembly', 'asm')}.`);
  if (cfa === undefined) return;
  state.print(
    ` Arglist at ${hex(cfa - FRAME_LINK)}, args: ${argumentsText(frame, state.paint)}`,
    ` Locals at ${hex(cfa - FRAME_LINK)}, Previous frame's sp is ${hex(cfa)}`,
  );
  const slots = [...savedRegisters].map(([register, address]) => `${register} at ${hex(address)}`);
  if (slots.length > 0) state.print(' Saved registers:', `  ${slots.join(', ')}`);
}

export const stack: CommandGroup = {
  name: 'stack',
  summary: 'Examining the stack',
  commands: [
    {
      name: 'backtrace',
      aliases: ['bt', 'where'],
      usage: '[full] [N | -N]',
      help: 'Show the frames of the selected coroutine: all, the innermost N or the outermost N.\n"full" adds locals.',
      run: backtrace,
    },
    {
      name: 'frame',
      aliases: ['f'],
      usage: '[N | function NAME]',
      help: 'Select a frame, and show it.',
      run: (state, argument) => selectFrame(state, frameNamed(state, argument)),
    },
    {
      name: 'up',
      usage: '[N]',
      help: 'Select the caller of this frame.',
      run: (state, count) => shift(state, count, 1),
    },
    {
      name: 'down',
      usage: '[N]',
      help: 'Select the frame that this one called.',
      run: (state, count) => shift(state, count, -1),
    },
  ],
};
