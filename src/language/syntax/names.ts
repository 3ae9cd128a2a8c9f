/** Where each name is written. It reads the text as typed, so it covers macro bodies and branches that are off. */
import { isNumericReference } from './expressions';
import { assignmentPattern, lengthOfLabels, prefixPattern, type Statement } from './statements';
import { isDirective, type Line, type Span, split, type Token } from './tokens';

export interface Occurrence extends Span {
  name: string;
  /** What it defines. A use has none. */
  defines?: 'label' | 'constant' | 'macro';
}

export class Names {
  /** In the order of the text. */
  readonly occurrences: Occurrence[] = [];
  /** Those that other files can see, or that are said to be in another file. */
  readonly globals = new Set<string>();
  readonly written = new Set<string>();
  private readonly definitions = new Map<string, Occurrence[]>();

  constructor(lines: readonly Line[], statements: readonly Statement[]) {
    // `ENTRY(name)` defines a label, which shows only once it is expanded.
    const labels = new Set(
      statements.flatMap(({ kind, head }) => (kind === 'label' && !head.isExpanded ? head.start : [])),
    );
    const heads: Token[] = [];
    for (const line of lines) {
      if (isDirective(line)) this.readPreprocessorLine(line);
      else for (const tokens of split(line, ';')) heads.push(...this.readStatement(tokens, labels));
    }
    for (const head of heads) if (this.definitionsOf(head.text).at(0)?.defines === 'macro') this.add(head);
    this.occurrences.sort((a, b) => a.start - b.start);
    for (const { name, rest } of statements) {
      if (/^\.(globa?l|weak|extern|comm)$/.test(name)) for (const { text } of rest) this.globals.add(text);
    }
  }

  at(offset: number): Occurrence | undefined {
    return this.occurrences.find(({ start, end }) => start <= offset && offset <= end);
  }

  definitionsOf(name: string): Occurrence[] {
    return this.definitions.get(name) ?? [];
  }

  /** `1f` means the next `1:`, and `1b` the last. */
  definitionsFor(occurrence: Occurrence): Occurrence[] {
    const { name, start } = occurrence;
    if (!/^\d/.test(name)) return this.definitionsOf(name);
    if (occurrence.defines) return [occurrence];
    const labels = this.definitionsOf(name.slice(0, -1));
    const label = name.endsWith('f')
      ? labels.find((at) => at.start > start)
      : labels.findLast((at) => at.start < start);
    return label ? [label] : [];
  }

  sameAs(occurrence: Occurrence): Occurrence[] {
    if (!/^\d/.test(occurrence.name)) return this.occurrences.filter(({ name }) => name === occurrence.name);
    const [label] = this.definitionsFor(occurrence);
    return this.occurrences.filter(
      (other) => label && /^\d/.test(other.name) && this.definitionsFor(other)[0] === label,
    );
  }

  private add({ text: name, start, end }: Token, defines?: Occurrence['defines']): void {
    const occurrence = { name, start, end, defines };
    this.occurrences.push(occurrence);
    this.written.add(name);
    if (!defines) return;
    if (!this.definitions.has(name)) this.definitions.set(name, []);
    this.definitionsOf(name).push(occurrence);
  }

  private addUses(tokens: readonly Token[], labels?: Set<number>): void {
    for (const [index, token] of tokens.entries()) {
      const isName = token.kind === 'name' ? token.text !== '.' : isNumericReference(token.text);
      const isPart = /^[%@\\]$/.test(tokens[index - 1]?.text ?? '');
      if (isName && !isPart) this.add(token, labels?.has(token.start) ? 'label' : undefined);
    }
  }

  private readPreprocessorLine([, directive, ...rest]: Line): void {
    if (directive.text === 'define' && rest[0]) this.add(rest.shift()!, 'macro');
    if (!/^(include|error)/.test(directive.text)) this.addUses(rest);
  }

  /** Gives the word in the mnemonic's place, which is a name only if it is a macro's. */
  private readStatement(tokens: Token[], labels: Set<number>): Token[] {
    let start = lengthOfLabels(tokens);
    for (let index = 0; index < start; index += 2) this.add(tokens[index], 'label');
    while (tokens[start + 1] && prefixPattern.test(tokens[start].text)) start++;
    const [head, ...rest] = tokens.slice(start);
    if (!head) return [];
    const name = head.text.toLowerCase();
    const isAssignment = rest[0]?.text === '=';
    if (isAssignment) this.add(head, 'constant');
    else if (rest[0] && name === '.macro') this.add(rest.splice(0)[0], 'macro');
    else if (rest[0] && assignmentPattern.test(name)) this.add(rest.shift()!, 'constant');
    else if (rest[0] && /^\.l?comm$/.test(name)) this.add(rest.shift()!, 'label');
    if (!/^\.((push)?section|loc|file|intel_syntax|att_syntax)$/.test(name)) this.addUses(rest, labels);
    return isAssignment ? [] : [head];
  }
}
