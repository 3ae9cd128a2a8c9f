import type { EnumType, FunctionType, StructType, Type } from '../../binary/model/types';
import { untypedCode } from './types';

export type Language = 'c' | 'c++';

const INTEGER_WORDS = /\b(?:(?:unsigned|signed|long|short|int|__int128)\b ?){2,}/g;

/** gdb's spelling of the words of an integer type: `long unsigned int` is `unsigned long`. */
export function canonicalInteger(words: readonly string[]): string {
  const width = words.filter((word) => word !== 'unsigned' && word !== 'signed' && word !== 'int').join(' ');
  if (words.includes('unsigned')) return `unsigned ${width || 'int'}`;
  return width === 'char' && words.includes('signed') ? 'signed char' : width || 'int';
}

/** Respells the built-in types inside a name, as gdb does. */
export function canonicalName(name: string): string {
  return name
    .replace(INTEGER_WORDS, (words) => canonicalInteger(words.trim().split(' ')) + (words.endsWith(' ') ? ' ' : ''))
    .replace(/(?<=[\w>]) (?=[*&]+ ?[,>])/g, '')
    .replace(/(?<=<|, )const ((?:[\w: ]|<[^<>]*(?:<[^<>]*>[^<>]*)*>)+?)(?=[*&,]| ?>)/g, '$1 const');
}

/** Writes the type that a declaration starts with, such as `struct point`, or its whole body for `ptype`. */
export type LeafWriter = (type: StructType | EnumType) => string;

export function tagName(type: StructType | EnumType, language: Language): string {
  const keyword = type.kind === 'enum' ? 'enum' : type.keyword;
  if (type.name === undefined) return `${keyword} {...}`;
  const name = canonicalName(type.qualifiedName ?? type.name);
  return language === 'c' ? `${keyword} ${name}` : name;
}

export function typeName(type: Type, language: Language): string {
  return declaration(type, '', language);
}

/** Declares `name` in C's inside-out syntax: `int (*name)[3]`. With `expand`, typedefs are seen through. */
export function declaration(type: Type, name: string, language: Language, expand?: LeafWriter): string {
  let declarator = name;
  let qualifiers: string[] = [];
  let prefixed = false;
  const prefix = (operator: string): void => {
    const qualified = [operator, ...qualifiers.sort()].join(' ');
    declarator = qualified + (qualifiers.length > 0 && declarator ? ' ' : '') + declarator;
    qualifiers = [];
    prefixed = true;
  };
  const suffix = (text: string): void => {
    declarator = (prefixed ? `(${declarator})` : declarator) + text;
    prefixed = false;
  };
  const finish = (leaf: string): string => [...new Set(qualifiers.sort()), leaf, declarator].join(' ').trimEnd();

  for (;;) {
    switch (type.kind) {
      case 'qualified':
        qualifiers.push(type.qualifier);
        type = type.target;
        break;
      case 'pointer':
      case 'reference':
        prefix(type.kind === 'pointer' ? '*' : type.rvalue ? '&&' : '&');
        type = type.target;
        break;
      case 'memberPointer':
        prefix(`${typeName(type.owner, 'c++')}::*`);
        type = type.target;
        break;
      case 'array':
        if (type.vector) declarator += `${declarator && ' '}__attribute__ ((vector_size(${type.count})))`;
        else suffix(`[${type.count ?? (type.countIn ? 'variable length' : '')}]`);
        type = type.element;
        break;
      case 'function':
        if (type === untypedCode) return finish('<text variable, no debug info>');
        suffix(`(${parameterList(type, type.parameters, language)})`);
        type = type.returns;
        break;
      case 'typedef':
        if (!expand) return finish(shortAlias(canonicalName(type.qualifiedName)));
        type = type.target;
        break;
      case 'struct':
      case 'enum':
        return finish(expand ? expand(type) : tagName(type, language));
      case 'void':
        return finish('void');
      default:
        return finish(canonicalName(type.name));
    }
  }
}

export function parameterList(type: FunctionType, parameters: readonly Type[], language: Language): string {
  const names = parameters.map((parameter) => typeName(parameter, language));
  if (type.variadic && type.prototyped) names.push('...');
  return names.length === 0 && type.prototyped ? 'void' : names.join(', ');
}

function shortAlias(name: string): string {
  return name.replace(/^std::__(?:cxx11|\d)::(\w*string)$/, 'std::$1');
}

const DEFAULT_ARGUMENT = /, std::(?:allocator|char_traits|default_delete|less|hash|equal_to)</;

/** A standard type as a programmer writes it: no inline namespaces, and no default template arguments. */
export function familiarName(name: string): string {
  name = name.replace(/\bstd::__(?:cxx11|n4861|\d)::/g, 'std::');
  for (let match; (match = DEFAULT_ARGUMENT.exec(name));) {
    let end = match.index + match[0].length;
    for (let depth = 1; depth > 0 && end < name.length; end++)
      depth += name[end] === '<' ? 1 : name[end] === '>' ? -1 : 0;
    name = name.slice(0, match.index) + name.slice(end);
  }
  return name.replace(/ >/g, '>').replace(/\bstd::basic_(string(?:_view)?)<char>/g, 'std::$1');
}
