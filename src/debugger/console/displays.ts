import type { FunctionInfo } from '../../binary/model/program';
import { DebuggerError } from '../errors';
import { splitFormat } from '../expressions/examine';
import { recovering } from '../values/errors';
import { instructionLines } from './code-text';
import type { ConsoleState } from './state';

export interface Display {
  readonly id: number;
  /** `/x`, or empty. */
  readonly format: string;
  readonly expression: string;
  /** Shown with `x`, not `print`. */
  readonly examines: boolean;
  /** Set if it names locals, and so is shown only in that function. */
  readonly functionName: FunctionInfo['qualifiedName'] | undefined;
  enabled: boolean;
}

/** The expressions that are shown at every stop. */
export class Displays {
  readonly all = new Map<number, Display>();
  private lastId = 0;

  constructor(private readonly state: ConsoleState) {}

  add(argument: string): void {
    const { context, session } = this.state;
    const { expression, letter, size } = splitFormat(argument);
    const parsed = session.inspector.parse(expression);
    parsed.check(context);
    const display: Display = {
      id: ++this.lastId,
      format: /^\/\w*/.exec(argument)?.[0] ?? '',
      expression,
      examines: letter === 'i' || letter === 's' || size !== undefined,
      functionName: parsed.usesLocals(context) ? context.function?.qualifiedName : undefined,
      enabled: true,
    };
    this.all.set(display.id, display);
    if (session.state === 'stopped') this.show(display);
  }

  get(id: number): Display {
    const display = this.all.get(id);
    if (!display) throw new DebuggerError(`No display number ${id}.`);
    return display;
  }

  isInScope({ functionName }: Display): boolean {
    return functionName === undefined || functionName === this.state.context.function?.qualifiedName;
  }

  showAll(): void {
    for (const display of this.all.values()) if (display.enabled && this.isInScope(display)) this.show(display);
  }

  private show({ id, format, expression, examines }: Display): void {
    const { state } = this;
    const { inspector } = state.session;
    const argument = `${format} ${expression}`.trim();
    const text = recovering(
      () =>
        examines
          ? inspector.examine(argument, state.context, instructionLines(state))
          : inspector.output(argument, state.context),
      (message) => `<error: ${message}>`,
    );
    const separator = format.endsWith('i') || text.includes('\n') ? '\n' : '  ';
    state.print(examines ? `${id}: x${argument}${separator}${text}` : `${id}: ${argument} = ${text}`);
  }
}
