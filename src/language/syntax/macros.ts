/** The assembler's own macros and repeats. They work on text, so a line with a parameter is cut into tokens again. */
import { movedTo, split, textOf, type Token, tokenize } from './tokens';

export interface AssemblerMacro {
  parameters: { name: string; fallback: string; takesRest: boolean }[];
  body: Token[][];
}

/** Commas part arguments, and so does a space between two words. */
export function argumentsOf(tokens: readonly Token[]): string[] {
  if (tokens.length === 0) return [];
  return split(tokens, ',').flatMap((part) => {
    const words: Token[][] = [[]];
    let depth = 0;
    for (const [index, token] of part.entries()) {
      const isGap = index > 0 && token.followsSpace && /[\w.$)"]$/.test(part[index - 1].text);
      if (isGap && depth === 0 && /^[\w.$%("]/.test(token.text)) words.push([]);
      depth += Number(token.text === '(') - Number(token.text === ')');
      words.at(-1)!.push(token);
    }
    return words.map((word) => textOf(word).replace(/^"(.*)"$/, '$1'));
  });
}

export function parametersOf(tokens: readonly Token[]): AssemblerMacro['parameters'] {
  return argumentsOf(tokens).flatMap((text) => {
    const [, name, qualifier, fallback = ''] = /^([\w.$]+) ?(?:: ?(\w+))? ?(?:= ?"?(.*?)"?)?$/.exec(text) ?? [];
    return name ? [{ name, fallback, takesRest: qualifier === 'vararg' }] : [];
  });
}

export function bind({ parameters }: AssemblerMacro, tokens: readonly Token[]): Map<string, string> {
  const values = new Map(parameters.map(({ name, fallback }) => [name, fallback]));
  const given = argumentsOf(tokens);
  for (const [index, text] of given.entries()) {
    const [, keyword, value] = /^([\w.$]+) ?= ?"?(?!=)(.*?)"?$/.exec(text) ?? [];
    const parameter = parameters[index];
    if (values.has(keyword)) values.set(keyword, value);
    else if (parameter?.takesRest) return values.set(parameter.name, given.slice(index).join(','));
    else if (parameter && text) values.set(parameter.name, text);
  }
  return values;
}

/** @param use Where a changed statement is placed. Without it, it stays on its own line. */
export function instantiate(body: readonly Token[][], values: Map<string, string>, use?: Token): Token[][] {
  return body.flatMap((statement) => {
    if (!statement.some(({ text }) => text.includes('\\'))) return [statement];
    const text = textOf(statement).replace(/\\(\(\)|@|[\w.$]+)/g, (whole, name) =>
      name === '()' ? '' : (values.get(name) ?? whole),
    );
    const place = { ...(use ?? statement[0]), isUncertain: use?.isUncertain || statement[0].isUncertain };
    return split(movedTo(place, tokenize(text).flat()), ';').filter((tokens) => tokens.length > 0);
  });
}
