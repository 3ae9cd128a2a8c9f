// Takes from a Makefile's text the flags without which its sources would mean something else. It is only ever read: one
// course's `make` commits to git. It may build several variants, so what depends on a rule or a condition is left alone.

import path from 'node:path';
import { isStandardFlag, languageOfStandard, meaningfulFlags, splitCommand, unknownText } from './command-line';
import { languageOf } from './languages';

const assignment = /^\s*(?:(?:override|export) +)*([\w.-]+)\s*(:{0,2}|[+?!])=(.*)/;
const reference = /\$(?:\(([^()]*)\)|\{([^{}]*)\}|[^({])/g;
const flagsVariable = /^(C|CXX|CPP)?_?FLAGS$/;
/** Hand-written assembly may depend on these, and they do no harm to another of the Makefile's programs. */
const tolerantFlag = /^-(masm=intel|mno-red-zone|fcommon|fno-stack-protector|no-pie)$/;
const compilerName = /(^|[\\/@-])(g?cc|[gc]\+\+|clang(\+\+)?)(-\d+)?$/;
/** Bounds on a Makefile that includes or refers to itself. */
const maxNesting = 6;
const maxLength = 1 << 16;

export class Makefile {
  /** With the files that it includes, less comments. */
  text = '';
  private readonly variables = new Map([
    ['CC', 'cc'],
    ['CXX', 'g++'],
    ['CURDIR', '.'],
    ['PWD', '.'],
  ]);
  private readonly recipes: string[] = [];
  private readonly included = new Set<string>();

  /** @param read Gives the text of an included file. */
  constructor(
    private readonly folder: string,
    text: string,
    private readonly read: (file: string) => string = () => '',
  ) {
    this.absorb(text);
  }

  get buildsSharedLibrary(): boolean {
    return /\s-shared\b|add_library\s*\(\s*\S+\s+SHARED\b/.test(this.text);
  }

  /** Its `-l` flags, less the libraries that it keeps or builds itself. */
  get libraries(): string[] {
    const flags = this.text.match(/(?<=[\s=])-l[\w+.-]+/g) ?? [];
    return flags.filter((flag) => !this.text.includes(`lib${flag.slice(2)}`));
  }

  /** Those of CFLAGS and its kin, and those that every command which may compile `source` has. */
  flagsFor(source: string): string[] {
    const language = languageOf(source);
    const otherLanguage = language === 'c++' ? 'CFLAGS' : 'CXXFLAGS';
    const flagsIn = (words: string[]): string[] => meaningfulFlags(words, (file) => path.resolve(this.folder, file));
    const names = [...this.variables.keys()].filter((name) => flagsVariable.test(name) && name !== otherLanguage);
    const [first = [], ...others] = this.commandsFor(source).map(flagsIn);
    const flags = [
      ...names.flatMap((name) => flagsIn(splitCommand(this.expand(`$(${name})`)))),
      ...first.filter((flag) => others.every((other) => other.includes(flag))),
    ];
    const everywhere = flagsIn([...this.variables.values(), ...this.recipes].join(' ').split(/\s+/));
    const standardIn = (list: string[]): string[] | undefined => {
      const standards = new Set(list.filter((flag) => isStandardFlag(flag) && languageOfStandard(flag) === language));
      return standards.size === 1 ? [...standards] : undefined;
    };
    return [
      ...(standardIn(flags) ?? standardIn(flagsIn(this.text.split(/[\s"']+|(?<!std)=/))) ?? []),
      ...new Set([
        ...flags.filter((flag) => !isStandardFlag(flag)),
        ...everywhere.filter((flag) => tolerantFlag.test(flag)),
      ]),
    ];
  }

  /** The commands that name `source`, or else those that compile a file which only `make` knows. */
  private commandsFor(source: string): string[][] {
    const commands = this.recipes.map((recipe) => splitCommand(this.expand(recipe)));
    const compiling = commands.filter(([tool = '']) => compilerName.test(tool));
    const naming = compiling.filter((words) => words.some((word) => path.resolve(this.folder, word) === source));
    if (naming.length > 0) return naming;
    const general = compiling.filter((words) => !words.some((word) => languageOf(word) && !/[*\uFFFD]/.test(word)));
    const separate = general.filter((words) => words.includes('-c'));
    return separate.length > 0 ? separate : general;
  }

  private absorb(source: string): void {
    const text = source.replace(/\\\r?\n/g, ' ').replace(/(?<!\\)#.*|\r/g, '');
    this.text += `${text}\n`;
    let depth = 0;
    for (const line of text.split('\n')) {
      if (/^\s*(ifn?(eq|def)|define)\b/.test(line)) depth++;
      else if (/^\s*(endif|endef)\b/.test(line)) depth--;
      else if (depth === 0) this.absorbLine(line);
    }
  }

  private absorbLine(line: string): void {
    const [, name, operator, value] = assignment.exec(line) ?? [];
    const [, included] = /^[-s]?include\s+(.*)/.exec(line) ?? [];
    if (name !== undefined) {
      const old = this.variables.get(name);
      if (operator === '+') this.variables.set(name, `${old ?? ''} ${value}`);
      else if (operator === '!') this.variables.set(name, unknownText);
      else if (operator.startsWith(':')) this.variables.set(name, this.expand(value.trim()));
      else if (operator === '' || old === undefined) this.variables.set(name, value.trim());
    } else if (included !== undefined) {
      for (const word of splitCommand(this.expand(included))) {
        const file = path.resolve(this.folder, word);
        if (this.included.has(file)) continue;
        this.included.add(file);
        this.absorb(this.read(file));
      }
    } else {
      this.recipes.push(line.replace(/^\S[^;]*;/, ''));
    }
  }

  /** Functions, automatic variables and the environment are unknown. */
  private expand(text: string): string {
    for (let level = 0; level < maxNesting && text.includes('$') && text.length < maxLength; level++) {
      text = text.replace(reference, (_, round, curly) => this.variables.get(round ?? curly) ?? unknownText);
    }
    return text.slice(0, maxLength).replaceAll('$', unknownText);
  }
}
