import * as l10n from '@vscode/l10n';
import type { BreakpointOptions } from '../api';
import { DebuggerError } from '../errors';
import type { Expression, Inspector } from '../expressions/api';
import type { ValueContext } from '../values/context';
import { EvaluationError } from '../values/errors';

const COMPARISONS: Record<string, (hits: number, operand: number) => boolean> = {
  '=': (hits, operand) => hits === operand,
  '==': (hits, operand) => hits === operand,
  '>': (hits, operand) => hits > operand,
  '>=': (hits, operand) => hits >= operand,
  '<': (hits, operand) => hits < operand,
  '<=': (hits, operand) => hits <= operand,
  '%': (hits, operand) => hits % operand === 0,
};

function parseHitCondition(text: string): (hits: number) => boolean {
  const match = /^\s*(==?|[<>]=?|%)?\s*(\d+)\s*$/.exec(text);
  const [operator, operand] = [match?.[1] ?? '==', Number(match?.[2])];
  if (!match || (operator === '%' && operand === 0)) {
    throw new DebuggerError(l10n.t('"{0}" is not a hit count. Write 5, > 5, >= 5, < 5, <= 5 or % 5.', text));
  }
  return (hits) => COMPARISONS[operator](hits, operand);
}

/** Text and `{expression}` in turn. `\{` and `\}` are plain braces. */
function parseMessage(message: string, inspector: Inspector): (string | Expression)[] {
  return message
    .split(/(?<!\\)\{([^{}]+)\}/)
    .map((part, index) => (index % 2 === 1 ? inspector.parse(part) : part.replace(/\\([{}])/g, '$1')));
}

/** A breakpoint's options, parsed. Making one throws if they make no sense. */
export class Policy {
  readonly condition: Expression | undefined;
  readonly acceptsHit: (hits: number) => boolean;
  private readonly message: (string | Expression)[] | undefined;

  constructor({ condition, hitCondition, logMessage }: BreakpointOptions, inspector: Inspector) {
    this.condition = condition?.trim() ? inspector.parse(condition) : undefined;
    this.acceptsHit = hitCondition?.trim() ? parseHitCondition(hitCondition) : () => true;
    this.message = logMessage ? parseMessage(logMessage, inspector) : undefined;
  }

  /** Undefined unless it is a logpoint. */
  logText(context: ValueContext): string | undefined {
    const show = (part: string | Expression): string => {
      try {
        return typeof part === 'string' ? part : part.evaluate(context).print();
      } catch (error) {
        if (!(error instanceof EvaluationError)) throw error;
        return `<error: ${error.message}>`;
      }
    };
    return this.message?.map(show).join('');
  }
}
