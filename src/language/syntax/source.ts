import type { Sum } from './expressions';
import { Names } from './names';
import { Preprocessor, type ReadInclude } from './preprocessor';
import { registerNamed } from './registers';
import { Assembler, type Instruction, type Statement } from './statements';
import { type Line, type Token, tokenize } from './tokens';

/** One assembly file, read. */
export interface Source {
  text: string;
  /** As typed. */
  lines: Line[];
  /** As the assembler gets them. */
  expandedLines: Line[];
  statements: Statement[];
  instructions: Instruction[];
  names: Names;
  constants: Map<string, Sum>;
  /** Labels that mark data, not code. */
  dataLabels: Set<string>;
  /** `#define`s, those of headers included. */
  macroNames: Set<string>;
  /** Directives that open, close or stop something, and will be refused. */
  refusedDirectives: Token[];
  /** Part of the input could not be read, so a name that seems undefined may not be. */
  hasUnknownMacros: boolean;
  isCompilerOutput: boolean;
  /** It is for another processor, or for 32-bit x86. */
  isForeign: boolean;
}

export interface SourceOptions {
  /** False for `.s`, where a comment may look like a directive of the preprocessor and be none. */
  isPreprocessed?: boolean;
  readInclude?: ReadInclude;
}

const foreignRegister = /^([xwfv]\d\d?|r[0-7]|[ast]\d\d?|lr|ra|pc|[xw]zr|zero|[gilo][0-7])$/i;

/** Other processors use the same file names, and errors on each of their lines would help nobody. */
function isForeign(instructions: readonly Instruction[], names: Names): boolean {
  let [ours, theirs, numbered] = [0, 0, 0];
  let [has64Bits, has32BitStack] = [false, false];
  for (const { rest } of instructions) {
    const used = rest.flatMap(({ text }) => (text === 'sp' ? [] : (registerNamed(text) ?? [])));
    const isTheirs = rest.some(({ text }) => foreignRegister.test(text) && names.definitionsOf(text).length === 0);
    if (isTheirs && used.every(({ name }) => /^r\d+$/.test(name))) theirs++;
    else if (used.length > 0) ours++;
    // PowerPC's registers are bare numbers.
    else if (rest[0]?.kind === 'number' && rest[1]?.text === ',') numbered++;
    has64Bits ||= used.some(({ kind, bits }) => bits === 64 && (kind === 'general' || kind === 'pointer'));
    has32BitStack ||= used.some(({ name }) => name === 'esp');
  }
  return theirs + numbered > Math.max(ours, 1) || (has32BitStack && !has64Bits && ours > 2);
}

function dataLabelsOf(statements: readonly Statement[]): Set<string> {
  const labels = new Set<string>();
  let isData = false;
  for (const { kind, name } of statements.toReversed()) {
    if (kind === 'instruction') isData = false;
    else if (kind === 'directive')
      isData ||= /^\.(quad|long|int|word|byte|zero|skip|space|fill|asci|string)/.test(name);
    else if (isData) labels.add(name);
  }
  return labels;
}

export function readSource(text: string, options: SourceOptions = {}): Source {
  const { isPreprocessed = true, readInclude = () => undefined } = options;
  const isCompilerOutput = /^\t\.ident\t"/m.test(text);
  const lines = tokenize(text, isPreprocessed && !isCompilerOutput);
  const preprocessor = new Preprocessor(readInclude);
  const expandedLines = preprocessor.run(lines);
  const assembler = new Assembler(readInclude);
  assembler.run(expandedLines);
  const { statements, constants } = assembler;
  const instructions = statements.filter((statement) => statement.kind === 'instruction');
  const names = new Names(lines, statements);
  return {
    ...{ text, lines, expandedLines, statements, instructions, names, constants, isCompilerOutput },
    dataLabels: dataLabelsOf(statements),
    macroNames: new Set(preprocessor.macros.keys()),
    refusedDirectives: [...(isPreprocessed ? preprocessor.refused : []), ...assembler.unpaired],
    hasUnknownMacros: preprocessor.hasUnknownMacros || assembler.hasUnknownMacros,
    isForeign: isForeign(instructions, names),
  };
}
