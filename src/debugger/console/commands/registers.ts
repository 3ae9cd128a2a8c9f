import { hex } from '../../../binary/address';
import type { Frame, RegisterReading } from '../../api';
import { DebuggerError } from '../../errors';
import { attempt } from '../../values/errors';
import type { ConsoleState } from '../state';

const NAME_WIDTH = 14;
const VALUE_WIDTH = 19;
const X87_DIGITS = 20;

const GROUPS: Record<string, readonly RegisterReading['group'][]> = {
  general: ['general'],
  float: ['x87'],
  vector: ['vector'],
  sse: ['vector'],
  all: ['general', 'x87', 'vector'],
};

function registerLine({ session }: ConsoleState, frame: Frame, name: string, reading?: RegisterReading): string {
  const item = session.inspector.register(name, frame.context);
  if (!item) throw new DebuggerError(`Invalid register \`${name}'`);
  const raw = reading && reading.value === undefined ? undefined : attempt(() => item.print('x'));
  const start = name.padEnd(NAME_WIDTH);
  if (raw === undefined || raw.startsWith('<')) return `${start} <not saved>`;
  if (name.startsWith('xmm')) return `${start} ${raw}`;
  const isFloat = /^st\d$/.test(name) && reading?.value !== undefined;
  const [first, second] = isFloat ? [item.listed(), `(raw ${hex(reading.value, X87_DIGITS)})`] : [raw, item.listed()];
  return `${start} ${first.padEnd(VALUE_WIDTH)} ${second}`;
}

/** `info registers`, of the selected frame. Each word is a register or a group. */
export function showRegisters(state: ConsoleState, argument: string): void {
  const frame = state.frame('The program has no registers now.');
  const readings = frame.registers();
  for (const word of argument.match(/[^\s$%]+/g) ?? ['general']) {
    const names = Object.hasOwn(GROUPS, word)
      ? readings.filter(({ group }) => GROUPS[word].includes(group)).map(({ name }) => name)
      : [word];
    for (const name of names) {
      const reading = readings.find((candidate) => candidate.name === name);
      state.print(registerLine(state, frame, name, reading));
    }
  }
}
