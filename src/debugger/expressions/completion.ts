import type { Type } from '../../binary/model/types';
import type { ValueContext } from '../values/context';
import { libraryView } from '../values/library/recognize';
import { isTablePointer, mostDerived, sourceName } from '../values/members';
import { registerViews } from '../values/registers';
import { asStruct } from '../values/types';
import type { Value } from '../values/value';
import { localsOf, valueOfVariable } from '../values/variables';
import { libraryMethods } from './calls';
import { objectOf } from './evaluator';
import type { History } from './history';

function memberNames(type: Type): string[] {
  const struct = asStruct(type);
  if (!struct) return [];
  const own = struct.members
    .filter((member) => !isTablePointer(member))
    .flatMap((member) => sourceName(member, struct) ?? memberNames(member.type));
  return [
    ...own,
    ...struct.staticMembers.map(({ name }) => name),
    ...struct.bases.flatMap((base) => memberNames(base.type)),
  ];
}

/** The operand of a postfix operator that `text` ends with: `a.b[i]` of `1 + a.b[i]`. */
function lastOperand(text: string): string {
  let start = text.length;
  for (let depth = 0; start > 0; start--) {
    const character = text[start - 1];
    if (')]'.includes(character)) depth++;
    else if ('(['.includes(character) && depth > 0) depth--;
    else if (text.endsWith('->', start)) start--;
    else if (depth === 0 && !/[\w$.:]/.test(character)) break;
  }
  return text.slice(start);
}

/** The word being typed, and every name that could stand there. `typed` evaluates with no side effect. */
export function candidates(
  text: string,
  frame: ValueContext,
  history: History,
  typed: (expression: string) => Value,
): { word: string; names: string[] } {
  const [, object, operator, memberWord] = /^(.*[\w)\]])\s*(\.|->)\s*(\w*)$/s.exec(text) ?? [];
  if (object !== undefined) {
    const value = mostDerived(objectOf(typed(lastOperand(object)), operator === '->'));
    const view = libraryView(value);
    const methods = view
      ? [...libraryMethods(value, view)].map(([name, call]) => name + (call.length ? '(' : '()'))
      : [];
    const members = memberNames(value.type).filter(
      (name) => !view || memberWord.startsWith('_') || !name.startsWith('_'),
    );
    return { word: memberWord, names: [...members, ...methods] };
  }

  const [word] = /\$?[\w:]*$/.exec(text)!;
  if (word.startsWith('$'))
    return { word, names: [...registerViews().keys(), ...history.variableNames].map((name) => `$${name}`) };
  const variables = [...localsOf(frame), ...(frame.function?.parameters ?? [])];
  const self = variables.find(({ name }) => name === 'this');
  const selfType = self && valueOfVariable(self, frame).plain;
  const { modules } = frame;
  const searched = new Set([modules.all[0], modules.moduleAt(frame.pc)]);
  const globals = [...searched].flatMap((module) =>
    (['variable', 'function', 'type'] as const).flatMap((kind) => module?.debug.namesStartingWith(word, kind) ?? []),
  );
  const members = selfType?.kind === 'pointer' ? memberNames(selfType.target) : [];
  return { word, names: [...variables.map(({ name }) => name), ...members, ...globals] };
}
