import { voidType } from '../../binary/model/types';
import type { ValueContext } from '../values/context';
import { EvaluationError } from '../values/errors';
import { Value } from '../values/value';

/** The value history and the convenience variables. They outlive frames and runs, so they hold snapshots. */
export class History {
  private readonly values: Value[] = [];
  private readonly variables = new Map<string, (frame: ValueContext) => Value>();

  get variableNames(): string[] {
    return [...this.variables.keys()];
  }

  /** Gives the N of `$N`. */
  record(value: Value): number {
    return this.values.push(value.snapshot());
  }

  set(name: string, value: Value): void {
    const kept = value.snapshot();
    this.define(name, (frame) => kept.in(frame));
  }

  define(name: string, value: (frame: ValueContext) => Value): void {
    this.variables.set(name, value);
  }

  /** `name` is what follows the first `$`. What was never set is void. */
  get(name: string, frame: ValueContext): Value {
    const value = isHistoryName(name) ? this.recorded(name)?.in(frame) : this.variables.get(name)?.(frame);
    return value ?? Value.ofBytes(voidType, new Uint8Array(), frame);
  }

  private recorded(name: string): Value | undefined {
    const { values } = this;
    if (Number(name) > 0) {
      if (Number(name) > values.length) throw new EvaluationError(`History has not yet reached $${name}.`);
      return values[Number(name) - 1];
    }
    const back = name.startsWith('$') ? Number(name.slice(1) || 1) : 0;
    if (back > 0 && back >= values.length && (values.length > 0 || back > 1)) {
      throw new EvaluationError(
        values.length === 1 ? 'History has not yet reached $1.' : `History does not go back to $$${back}.`,
      );
    }
    return values.at(-1 - back);
  }
}

export function isHistoryName(name: string): boolean {
  return /^\$?\d*$/.test(name);
}
