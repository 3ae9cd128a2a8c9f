// Takes from a Makefile's text the few flags without which its sources would mean something else. A Makefile may
// build several variants, so anything that depends on a rule or a condition is left alone.

import type { Language } from './languages';

const flagsVariable = /^(?:override +|export +)?(C|CXX|CPP)?_?FLAGS *[:+?]?=(.*)/;
const macroFlag = /^-[DU]\w+(=[\w.-]+)?$/;
const dialectFlag = /^-(masm=intel|mno-red-zone|fcommon|fno-stack-protector|no-pie)$/;

export function languageOfStandard(flag: string): Language {
  return flag.includes('++') ? 'c++' : 'c';
}

/** The GNU dialect, since it accepts whatever the strict one does. */
function standardOf(text: string, language: Language): string[] {
  const named = text.match(/-std=(c|gnu)(\+\+)?\d\w\b/g)?.filter((flag) => languageOfStandard(flag) === language);
  const standards = new Set(named?.map((flag) => flag.replace('=c', '=gnu')));
  return standards.size === 1 ? [...standards] : [];
}

function unconditionalLines(text: string): string[] {
  let depth = 0;
  const lines = text.replace(/\\\r?\n/g, ' ').split('\n');
  return lines.filter((line) => {
    if (/^\s*ifn?(eq|def)\b/.test(line)) depth++;
    else if (/^\s*endif\b/.test(line)) depth--;
    return depth === 0;
  });
}

export function makefileFlags(text: string, language: Language): string[] {
  const lines = unconditionalLines(text);
  const otherLanguage = language === 'c++' ? 'C' : 'CXX';
  const macros = lines.flatMap((line) => {
    const [, prefix, value] = flagsVariable.exec(line) ?? [];
    return value === undefined || prefix === otherLanguage ? [] : value.split(/\s+/);
  });
  const dialect = lines.flatMap((line) => line.split(/[\s:]+|(?<=FLAGS\W?)=/)).filter((word) => dialectFlag.test(word));
  return [...standardOf(text, language), ...macros.filter((word) => macroFlag.test(word)), ...new Set(dialect)];
}
