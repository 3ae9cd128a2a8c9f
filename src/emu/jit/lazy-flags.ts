import {
  ARITHMETIC_FLAGS,
  FlagBit,
  type FlagName,
  flagsFromBits,
  flagsOf,
  flagsOfStep,
  FlagSource,
  type FlagValues,
  operationCode,
  packAllFlags,
  packFlags,
  Step,
  STEP_SHIFT,
} from '../cpu/flag-bits';
import { type Condition, CONDITIONS } from '../cpu/instruction';
import type { Flags } from '../cpu/translation';
import { i64, type I32, type I64, type Size } from '../wasm/expression';
import type { Emitter } from './emitter';
import { helpers } from './runtime';
import { Slot, UNKNOWN } from './slots';

const FLAG_SLOTS = [Slot.flagOperation, Slot.flagLeft, Slot.flagRight, Slot.flagStepResult];

function sizeIn(operation: number): Size {
  return (1 << (operation & 3)) as Size;
}

/** Where the path knows what last set the flags, a test is made straight from its operands. Elsewhere, by a call. */
export class LazyFlags implements Flags {
  constructor(private readonly emitter: Emitter) {}

  record(source: FlagSource, size: Size, left: I64, right?: I64): [I64, I64] {
    const { slots } = this.emitter;
    const operands: [I64, I64] = [
      slots.set(Slot.flagLeft, left.truncate(size)),
      right ? slots.set(Slot.flagRight, right) : i64(0),
    ];
    slots.path.flagSource = operationCode(source, size);
    slots.path.flagStep = Step.none;
    slots.set(Slot.flagOperation, i64(slots.path.flagSource));
    return operands;
  }

  recordIf(condition: I32, source: FlagSource, size: Size, left: I64, right: I64): void {
    const { slots } = this.emitter;
    const holds = this.emitter.temporary(condition);
    [i64(operationCode(source, size)), left, right].forEach((value, index) => {
      slots.set(FLAG_SLOTS[index], holds.select(value, slots.integer(FLAG_SLOTS[index])));
    });
    slots.path.flagSource = slots.path.flagStep = UNKNOWN;
  }

  recordStep(step: Step, size: Size, result: I64): I64 {
    const { slots } = this.emitter;
    const { flagSource } = slots.path;
    const stored = slots.set(Slot.flagStepResult, result);
    const source = flagSource === UNKNOWN ? slots.integer(Slot.flagOperation).and(0xff) : i64(flagSource);
    slots.path.flagStep = operationCode(step, size);
    slots.set(Slot.flagOperation, source.add(slots.path.flagStep << STEP_SHIFT));
    return stored;
  }

  update(flags: Partial<Record<FlagName, I32>>): void {
    const changed = (Object.keys(flags) as FlagName[]).reduce((mask, name) => mask | (1 << FlagBit[name]), 0);
    this.record(
      FlagSource.explicit,
      8,
      this.bits()
        .and(ARITHMETIC_FLAGS & ~changed)
        .or(packFlags(flags)),
    );
  }

  get(name: FlagName): I32 {
    return this.values()[name]();
  }

  bits(): I64 {
    const { flagSource, flagStep } = this.emitter.slots.path;
    if (flagSource === UNKNOWN || flagStep === UNKNOWN) return this.evaluate();
    const isExplicit = flagSource === FlagSource.explicit && flagStep === Step.none;
    return isExplicit ? this.emitter.slots.integer(Slot.flagLeft) : packAllFlags(this.values());
  }

  test(condition: Condition): I32 {
    const number = CONDITIONS.indexOf(condition);
    const positive = CONDITIONS[number & ~1];
    const holds = this.compare(positive) ?? fromFlags(positive, this.values());
    return number & 1 ? holds.not() : holds;
  }

  /** After cmp or test, most conditions are one comparison. */
  private compare(condition: Condition): I32 | undefined {
    const { slots } = this.emitter;
    const { flagSource, flagStep } = slots.path;
    const source = flagSource >> 2;
    if (flagStep !== Step.none || (source !== FlagSource.subtract && source !== FlagSource.logic)) return undefined;
    const size = sizeIn(flagSource);
    const left = slots.integer(Slot.flagLeft);
    const right = source === FlagSource.subtract ? slots.integer(Slot.flagRight) : i64(0);
    switch (condition) {
      case 'e':
        return left.eq(right);
      case 'be':
        return left.belowOrEqual(right);
      case 'l':
        return size === 4 ? left.toI32().less(right.toI32()) : left.signExtend(size).less(right.signExtend(size));
      case 'le':
        return left.signExtend(size).lessOrEqual(right.signExtend(size));
      default:
        return undefined;
    }
  }

  private values(): FlagValues {
    const { slots } = this.emitter;
    const { flagSource, flagStep } = slots.path;
    if (flagStep === UNKNOWN) return flagsFromBits(this.evaluate());
    const beneath = (): FlagValues => {
      if (flagSource === UNKNOWN) return flagsFromBits(this.evaluate());
      const source = (flagSource >> 2) as FlagSource;
      const hasRight = source !== FlagSource.explicit && source !== FlagSource.logic;
      const right = hasRight ? slots.integer(Slot.flagRight) : i64(0);
      return flagsOf(source, sizeIn(flagSource), slots.integer(Slot.flagLeft), right);
    };
    if (flagStep === Step.none) return beneath();
    const result = slots.integer(Slot.flagStepResult);
    return flagsOfStep((flagStep >> 2) as Step, sizeIn(flagStep), result, () => beneath().carry());
  }

  private evaluate(): I64 {
    const { slots } = this.emitter;
    return this.emitter.temporary(helpers.evaluateFlags(...FLAG_SLOTS.map((slot) => slots.integer(slot))));
  }
}

/** For the even conditions. */
function fromFlags(condition: Condition, flags: FlagValues): I32 {
  switch (condition) {
    case 'o':
      return flags.overflow();
    case 'b':
      return flags.carry();
    case 'e':
      return flags.zero();
    case 'be':
      return flags.carry().or(flags.zero());
    case 's':
      return flags.sign();
    case 'p':
      return flags.parity();
    case 'l':
      return flags.sign().xor(flags.overflow());
    default:
      return flags.sign().xor(flags.overflow()).or(flags.zero());
  }
}
