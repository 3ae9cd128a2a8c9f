// What a file asks of others and gives to them, read from its text with no compiler and no preprocessor.
// It only chooses which files to compile, so it may be rough, but it must not fail on half-typed text.

import { languageOf } from './languages';

export interface Include {
  name: string;
  quoted: boolean;
}

export interface Outline {
  includes: Include[];
  hasMain: boolean;
  /** Its inline assembly changes `rsp`, and then lets the compiler's code go on. */
  dependsOnFrameLayout: boolean;
  /** Names with a prototype or an `extern`, without their namespace or class. */
  declared: Set<string>;
  /** Names that are called. C and assembly need no declaration for that. */
  called: Set<string>;
  /** Names with a body or storage here, visible to the linker or not. */
  defined: Set<string>;
  /** Linker-visible definitions: from a signature that tells overloads apart, to the name. */
  exported: Map<string, string>;
}

const rawString = /R"([^\s()\\]{0,16})\([^]*?\)\1"/.source;
const literal = /"(?:\\[^]|[^"\\\n])*"|'(?:\\.[0-9a-fA-F]*|[^'\\\n])'/.source;
const commentOrLiteral = new RegExp(`${rawString}|${literal}|//.*|/\\*[^]*?\\*/`, 'g');
const directive = /^[ \t]*#(?:.*\\\r?\n)*.*/gm;
const annotation = /^(__attribute__|alignas|_Alignas|decltype|__declspec|noexcept|asm|__asm__|__asm)$/;
const classKey = /^(struct|class|union|enum)$/;

function isName(token: string | undefined): token is string {
  return token !== undefined && /^[A-Za-z_]/.test(token);
}

function captures(text: string, pattern: RegExp): string[] {
  return Array.from(text.matchAll(pattern), (match) => match[1]);
}

/** The index of the bracket that closes the one at `start`. */
function closing(tokens: string[], start: number, close: string): number {
  let depth = 0;
  for (let index = start; index < tokens.length; index++) {
    if (tokens[index] === tokens[start]) depth++;
    else if (tokens[index] === close && --depth === 0) return index;
  }
  return tokens.length;
}

/** The function that a statement declares: its name, and where its parameters end. */
function functionOf(statement: string[]): { name: string; end: number } | undefined {
  const open = statement.indexOf('(');
  if (open < 0) return undefined;
  if (statement.includes('operator')) return { name: 'operator', end: statement.length };
  const name = statement[open - 1];
  if (!isName(name) || statement[open + 1] === '*' || statement.slice(0, open).includes('=')) return undefined;
  return { name, end: closing(statement, open, ')') };
}

function variablesOf(statement: string[]): string[] {
  const end = statement.includes('=') ? statement.indexOf('=') : statement.length;
  const head = statement.slice(0, end);
  const pointerToFunction = /\( \* (\w+) \)/.exec(head.join(' '));
  if (pointerToFunction) return [pointerToFunction[1]];
  return head.filter(
    (token, index) =>
      index > 0 && isName(token) && !classKey.test(head[index - 1]) && ['[', ','].includes(head[index + 1] ?? ','),
  );
}

/** Reads the statements outside function bodies. */
function readDeclarations(tokens: string[], overloads: boolean, outline: Outline): void {
  const scopes: ('class' | 'namespace')[] = [];
  let statement: string[] = [];
  const define = (name: string, signature: string): void => {
    outline.defined.add(name);
    const hidden = scopes.includes('class') || statement.some((token) => /^(static|inline|template)$/.test(token));
    if (!hidden) outline.exported.set(signature, name);
  };
  const endStatement = (): void => {
    if (statement.some((token) => /^(typedef|using|static_assert)$/.test(token))) return;
    const prototype = functionOf(statement);
    if (prototype) {
      if (/^(0|delete|default)$/.test(statement.at(-1) ?? '')) outline.defined.add(prototype.name);
      else outline.declared.add(prototype.name);
    } else if (statement.includes(scopes.at(-1) === 'class' ? 'static' : 'extern')) {
      if (!statement.includes('=')) for (const name of variablesOf(statement)) outline.declared.add(name);
    } else if (scopes.at(-1) !== 'class') {
      for (const name of variablesOf(statement)) define(name, name);
    }
  };

  for (let index = 0; index < tokens.length; index++) {
    const token = tokens[index];
    if (annotation.test(token) && tokens[index + 1] === '(') {
      index = closing(tokens, index + 1, ')');
    } else if (token === ';' || token === '}') {
      if (token === ';') endStatement();
      else scopes.pop();
      statement = [];
    } else if (token === '{') {
      const body = functionOf(statement);
      if (body) {
        define(body.name, overloads ? statement.slice(0, body.end).join(' ') : body.name);
        index = closing(tokens, index, '}');
      } else if (statement.includes('namespace') || statement.at(-1) === 'extern') {
        scopes.push('namespace');
      } else if (statement.some((word) => classKey.test(word)) && statement.at(-1) !== '=') {
        scopes.push('class');
      } else {
        index = closing(tokens, index, '}'); // an initialiser: the statement goes on
        continue;
      }
      statement = [];
    } else {
      statement.push(token);
    }
  }
}

function readAssembly(text: string, outline: Outline): void {
  const code = text.replace(/#.*/g, '');
  const labels = captures(code, /^\s*([A-Za-z_]\w*)\s*:/gm);
  const throughMacros = captures(code, /^\s*(?:\.glob\w+\s+)?[A-Z_]+\((\w+)\)/gm);
  for (const name of [...labels, ...throughMacros]) {
    outline.defined.add(name);
    outline.exported.set(name, name);
  }
  for (const name of captures(code, /\b(?:call|jmp)q?\s+([A-Za-z_]\w*)/g)) outline.declared.add(name);
  for (const name of captures(code, /\b([A-Za-z_]\w*)(?:@\w+)?\(%rip\)/g)) outline.declared.add(name);
  outline.hasMain = labels.includes('main');
}

function returnsAfterStackSwitch(text: string): boolean {
  if (!text.includes('%%rsp')) return false;
  const statements = text.replace(commentOrLiteral, (found) => found.replaceAll(';', ' ')).split(';');
  return statements.some(
    (statement, index) =>
      /,\s*%%rsp\b/.test(statement) &&
      !/\bjmpq?\b/.test(statement) &&
      !statements[index + 1]?.includes('__builtin_unreachable'),
  );
}

export function outlineOf(file: string, source: string): Outline {
  const text = source.replace(commentOrLiteral, (found) => (found[0] === '/' ? ' ' : found));
  const includes = Array.from(text.matchAll(/^[ \t]*(?:#[ \t]*|\.)include[ \t]*(["<])([^">\n]+)/gm), (match) => ({
    name: match[2],
    quoted: match[1] === '"',
  }));
  const outline: Outline = {
    includes,
    hasMain: false,
    dependsOnFrameLayout: returnsAfterStackSwitch(text),
    declared: new Set(),
    called: new Set(),
    defined: new Set(),
    exported: new Map(),
  };
  // C files may hold whole routines in top-level asm strings, so this reads every language.
  for (const name of captures(text, /\.globa?l\s+(\w+)/g)) {
    outline.defined.add(name);
    outline.exported.set(name, name);
  }
  if (languageOf(file) === 'assembly') {
    readAssembly(text, outline);
    return outline;
  }

  const code = text.replace(directive, '').replace(commentOrLiteral, ' ');
  outline.hasMain = /\b(int|void|auto|signed|int32_t)\s+main\s*\([^;{}]*\{|^main\s*\(/m.test(code);
  if (languageOf(file) === 'c') outline.called = new Set(captures(code, /\b([A-Za-z_]\w*)\s*\(/g));
  for (const name of captures(code, /\bextern\b[^;{}()]*?(\w+)\s*[(;[]/g)) outline.declared.add(name);
  readDeclarations(code.match(/\w+|\S/g) ?? [], languageOf(file) !== 'c', outline);
  return outline;
}
