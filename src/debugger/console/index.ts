import type { Outcome, Session } from '../api';
import { attempt } from '../values/errors';
import { type Command, exactCommand, findCommand, splitWord, undefinedCommand } from './command';
import { COMMANDS } from './commands';
import { complete, type Completions } from './completion';
import { type ConsoleHost, ConsoleState } from './state';
import { breakpointsHit } from './stops';

/** After a word, these go on an expression, and start no argument: `p->x`, `n == 3`, `i + 1`, `s[0]`, `x++`. */
const OPERATOR = /^(\[|\.[a-z_]|::|\/[^a-z\d-])|^\s*(->|\+\+$|--$|[-+*/%&|^!<>]?=|&&|\|\||<<|>>|[?|^>]|[-+*/%&]\s)/i;
/** Commands that do so little alone that a variable of the same name is the likelier meaning. */
const YIELDING = ['i', 'p', 'x'];

interface Invocation {
  readonly command: Command;
  readonly argument: string;
}

export type { ConsoleHost };

/** gdb's command line, over one session. It is the same in the terminal and in an editor's Debug Console. */
export class Console {
  private readonly state: ConsoleState;
  /** What an empty line stands for. */
  private repeated: Invocation | undefined;
  /** The commands of the breakpoints that have just been hit. */
  private due: string[] = [];

  constructor(session: Session, host: ConsoleHost) {
    const state = (this.state = new ConsoleState(session, host, (line) => this.execute(line)));
    session.on('built', () => state.listing.forgetFiles());
    session.on('stopped', (stop) => this.arrived(stop));
    session.on('exited', (exit) => this.arrived(exit));
  }

  /** It is collecting the lines of `commands`. */
  get isInBlock(): boolean {
    return this.state.block !== undefined;
  }

  /** One of its commands waits for the program, and will report the stop. */
  get isMoving(): boolean {
    return this.state.isMoving;
  }

  /** Runs one line. Rejects with an error for the user, as `messageOf` words it. */
  async run(line: string): Promise<void> {
    this.state.isInterrupted = false;
    await this.execute(line);
  }

  /** What Enter on an empty line does in a terminal. */
  async repeat(): Promise<void> {
    if (!this.repeated || this.isInBlock) return;
    this.state.isInterrupted = false;
    await this.invoke(this.repeated);
    await this.execute('');
  }

  /** Does what is due at a stop that the console did not ask for: displays, and breakpoints' commands. */
  async catchUp(): Promise<void> {
    this.state.displays.showAll();
    await this.run('');
  }

  interrupt(): void {
    this.state.isInterrupted = true;
    this.state.block = undefined;
    this.state.session.pause();
  }

  select(threadId: number, level: number): void {
    const { state } = this;
    state.select(threadId, level);
    const source = state.selectedFrame?.source;
    if (source) state.listing.moveTo(source);
  }

  get selection(): Readonly<ConsoleState['selection']> {
    return this.state.selection;
  }

  get context(): ConsoleState['context'] {
    return this.state.context;
  }

  complete(line: string): Completions {
    return complete(this.state, line);
  }

  /** A command's own name or alias wins over a variable's, unless an operator follows. A mere abbreviation loses. */
  isExpression(line: string): boolean {
    const text = line.trim();
    if (text === '' || text.startsWith('#') || this.isInBlock) return false;
    const [word, rest] = splitWord(text);
    const [name = ''] = /^[a-z]\w*/i.exec(text) ?? [];
    if (name === '') return true;
    if (exactCommand(COMMANDS, word)) {
      const isOperand = OPERATOR.test(text.slice(name.length)) || (rest === '' && YIELDING.includes(word));
      return isOperand && this.isKnown(name);
    }
    const isAbbreviation = COMMANDS.some((command) => command.name.startsWith(word));
    // `foo` and `foo bar` are likelier to be mistyped commands.
    const isWordy = /^([\w"]|$)/.test(rest);
    if (isAbbreviation) return (rest === '' || OPERATOR.test(text.slice(name.length))) && this.isKnown(name);
    return !isWordy || this.isKnown(text);
  }

  private isKnown(expression: string): boolean {
    const { session } = this.state;
    if (session.state === 'unloaded') return false;
    return attempt(() => session.inspector.parse(expression).check(this.context) ?? true) === true;
  }

  private async execute(line: string): Promise<void> {
    try {
      await this.dispatch(line.trim());
      const { repeated } = this;
      // A command that resumes replaces the list with that of the next stop, so `continue` in one is no recursion.
      while (this.due.length > 0 && !this.state.isInterrupted) await this.dispatch(this.due.shift() as string);
      this.repeated = repeated;
    } finally {
      this.due = [];
    }
  }

  private async dispatch(line: string): Promise<void> {
    const { state } = this;
    if (line === '' || line.startsWith('#')) return;
    if (state.block) return this.collect(state.block, line);
    this.repeated = undefined;
    if (this.isExpression(line)) return state.print(state.session.inspector.print(line, state.context));
    await this.invoke(resolve(line));
  }

  private async invoke({ command, argument }: Invocation): Promise<void> {
    await command.run(this.state, argument);
    const keepsArgument = command.repeats === undefined || argument === '-';
    this.repeated = command.repeats === 'never' ? undefined : { command, argument: keepsArgument ? argument : '' };
  }

  private collect(block: NonNullable<ConsoleState['block']>, line: string): void {
    if (line !== 'end') return void block.lines.push(line);
    this.state.block = undefined;
    block.finish(block.lines);
  }

  private arrived(outcome: Outcome): void {
    const { state } = this;
    if (outcome.kind === 'stopped') this.select(outcome.threadId, 0);
    else if (!outcome.signal) state.session.inspector.setConvenience('_exitcode', outcome.status);
    const lines = breakpointsHit(outcome).flatMap(({ id }) => state.stopCommands.get(id) ?? []);
    this.due = lines.filter((line) => line !== 'silent');
  }
}

function resolve(line: string): Invocation {
  const [word, argument] = splitWord(line);
  const command = findCommand(COMMANDS, word);
  if (!command) throw undefinedCommand(word);
  const [subword, rest] = splitWord(argument);
  // `set p = 0` assigns to p.
  const isOperand = command.completes === 'expression' && OPERATOR.test(argument.slice(subword.length));
  const inner = isOperand ? undefined : findCommand(command.subcommands ?? [], subword, `${command.name} `);
  return inner ? { command: inner, argument: rest } : { command, argument };
}
