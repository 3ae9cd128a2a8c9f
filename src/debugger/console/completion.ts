import path from 'node:path';
import { isUserError } from '../messages';
import { type Command, findCommand, splitWord } from './command';
import { COMMANDS } from './commands';
import type { ConsoleState } from './state';

const MOST_COMPLETIONS = 200;

/** Each name replaces the line from `start` on. */
export interface Completions {
  readonly start: number;
  readonly names: readonly string[];
}

function expressions({ session, context }: ConsoleState, line: string, from: number): Completions {
  const { start, names } = session.inspector.complete(line.slice(from), context);
  return { start: from + start, names };
}

function locations(state: ConsoleState, line: string, from: number): Completions {
  const { session } = state;
  const text = line.slice(from);
  if (/^\*|\sif\b/.test(text)) return expressions(state, line, from);
  const [word] = /(?:[^\s:]|::)*$/.exec(text) as RegExpExecArray;
  const files = session.sourceFiles.map((file) => path.basename(file)).filter((name) => name.startsWith(word));
  const names = [...new Set([...files, ...session.functionsStartingWith(word)])].sort().slice(0, MOST_COMPLETIONS);
  return { start: line.length - word.length, names };
}

function completeFrom(state: ConsoleState, line: string, from: number, parent?: Command): Completions {
  const text = line.slice(from);
  const [word] = splitWord(text);
  const commands = parent ? (parent.subcommands ?? []) : COMMANDS;
  if (/^[\w-]*$/.test(text)) {
    const names = commands.map(({ name }) => name).filter((name) => name.startsWith(text));
    if (names.length > 0) return { start: from, names: names.sort() };
  } else {
    const gap = /^(\/\w*)?\s+/.exec(text.slice(word.length));
    const command = gap && findCommand(commands, word);
    const next = from + word.length + (gap?.[0].length ?? 0);
    if (command) return completeFrom(state, line, next, command.completes === 'command' ? undefined : command);
  }
  if (parent?.completes === 'location') return locations(state, line, from);
  return !parent || parent.completes === 'expression' ? expressions(state, line, from) : { start: from, names: [] };
}

export function complete(state: ConsoleState, line: string): Completions {
  try {
    return completeFrom(state, line, line.length - line.trimStart().length);
  } catch (error) {
    if (isUserError(error)) return { start: line.length, names: [] };
    throw error;
  }
}
