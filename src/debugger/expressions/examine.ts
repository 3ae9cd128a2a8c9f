import type { Address } from '../../binary/address';
import type { ValueContext } from '../values/context';
import { EvaluationError } from '../values/errors';
import { referent } from '../values/members';
import { addressText, formattedScalar } from '../values/scalars';
import { readMemory } from '../values/storage';
import { characterKind, quoteGuestString, readString } from '../values/text';
import { builtin, fixedWidth, pointerTo } from '../values/types';
import { Value } from '../values/value';
import type { Disassembler } from './api';
import type { Workspace } from './item';
import { integerOf } from './operators';

const SIZES: Record<string, number> = { b: 1, h: 2, w: 4, g: 8 };
const MOST_UNITS = 1 << 16;

export interface Format {
  readonly count: number | undefined;
  readonly size: number | undefined;
  readonly letter: string | undefined;
  readonly raw: boolean;
  readonly expression: string;
}

/** Splits `/4gx $rsp`. */
export function splitFormat(argument: string): Format {
  const [, count, letters = '', expression] = /^\s*(?:\/(-?\d*)([a-z]*))?\s*(.*?)\s*$/s.exec(argument)!;
  const letter = [...letters].findLast((candidate) => !(candidate in SIZES) && candidate !== 'r');
  if (letter && !'xduotacfszi'.includes(letter)) throw new EvaluationError(`Undefined output format "${letter}".`);
  const size = SIZES[[...letters].findLast((candidate) => candidate in SIZES) ?? ''];
  return {
    count: count ? Number(count === '-' ? -1 : count) : undefined,
    size,
    letter,
    raw: letters.includes('r'),
    expression,
  };
}

/** gdb's `x`, which remembers its format and where it stopped. */
export class Examiner {
  private letter = 'x';
  private size = 4;
  private count = 1;
  private next?: Address;

  constructor(private readonly workspace: Workspace) {}

  examine(argument: string, frame: ValueContext, disassemble?: Disassembler): string {
    const format = splitFormat(argument);
    const letter = format.letter ?? this.letter;
    const size = format.size ?? this.defaultSize(letter);
    const count = format.count ?? (argument.trim() === '' ? this.count : 1);
    if (Math.abs(count) > MOST_UNITS) throw new EvaluationError(`Examine at most ${MOST_UNITS} units at a time.`);
    let address = format.expression ? this.addressOf(format.expression, frame) : this.next;
    if (address === undefined) throw new EvaluationError('Argument required (starting display address).');
    [this.letter, this.count] = [letter, count];
    if (letter !== 's' && letter !== 'i') this.size = size;

    if (count < 0) {
      if (letter === 's' || letter === 'i') throw new EvaluationError('Only numbers can be examined backwards.');
      address = BigInt.asUintN(64, address + BigInt(count * size));
    }
    this.next = address;
    const lines: string[] = [];
    try {
      if (letter === 'i') this.instructions(lines, count, disassemble);
      else if (letter === 's') this.strings(lines, count, size, frame);
      else this.units(lines, Math.abs(count), size, frame);
    } catch (error) {
      // gdb shows what it could read before it fails.
      if (error instanceof EvaluationError && lines.length > 0) error.message = `${lines.join('\n')}\t${error.message}`;
      throw error;
    }
    if (count < 0) this.next = address;
    return lines.join('\n');
  }

  private defaultSize(letter: string): number {
    if (letter === 'a') return 8;
    if (letter === 'f') return this.size >= 4 ? this.size : 8;
    return letter === 'c' || letter === 's' ? 1 : this.size;
  }

  private addressOf(expression: string, frame: ValueContext): Address {
    return BigInt.asUintN(64, integerOf(referent(this.workspace.evaluateValue(expression, frame))));
  }

  private instructions(lines: string[], count: number, disassemble: Disassembler | undefined): void {
    if (!disassemble) throw new EvaluationError('Instructions cannot be examined here.');
    while (lines.length < count) {
      const { line, length } = disassemble(this.next!);
      lines.push(line);
      this.next! += BigInt(length);
    }
  }

  private strings(lines: string[], count: number, width: number, frame: ValueContext): void {
    const { settings } = this.workspace;
    const kind = characterKind(width === 1 ? builtin.char : width === 2 ? builtin.char16_t : builtin.char32_t)!;
    while (lines.length < count) {
      const address = this.next!;
      const text = readString(frame, address, kind.width, settings.elements);
      lines.push(`${addressText(address, frame)}:\t${quoteGuestString(text, address, kind, settings)}`);
      this.next! += BigInt(text.bytes.length + (text.ending === 'terminator' ? kind.width : 0));
    }
  }

  private units(lines: string[], count: number, size: number, frame: ValueContext): void {
    const { letter } = this;
    const type = fixedWidth(size);
    const perLine = letter === 'c' || size <= 2 ? 8 : 16 / size;
    for (let index = 0; index < count; index++) {
      const address = this.next!;
      if (index % perLine === 0) lines.push(`${addressText(address, frame)}:`);
      const unit = Value.ofBytes(type, readMemory(frame, address, size), frame);
      lines[lines.length - 1] += `\t${formattedScalar(unit, letter, true)}`;
      this.next = BigInt.asUintN(64, address + BigInt(size));
      if (index < count - 1) continue;
      this.workspace.history.set('_', Value.ofBits(pointerTo(type), address, frame));
      this.workspace.history.set('__', unit);
    }
  }
}
