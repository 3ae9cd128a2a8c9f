import type { Access, EnumType, Method, StructType, Type } from '../../binary/model/types';
import { isTablePointer } from './members';
import { canonicalName, declaration, parameterList, tagName, typeName, type Language } from './type-names';

const INDENT = '    ';

/** A type in full, as `ptype` shows it. */
export function describeType(type: Type, language: Language): string {
  return `type = ${declaration(type, '', language, (leaf) => body(leaf, language, ''))}`;
}

function body(type: StructType | EnumType, language: Language, indent: string): string {
  return type.kind === 'enum' ? enumBody(type, language) : structBody(type, language, indent);
}

export function head(keyword: string, type: StructType | EnumType): string {
  return type.name === undefined ? keyword : `${keyword} ${tagName(type, 'c++')}`;
}

function enumBody(type: EnumType, language: Language): string {
  const scope = (type.qualifiedName ?? '').slice(0, type.scoped ? undefined : -(type.name?.length ?? Infinity));
  let next = 0n;
  const names = type.enumerators.map(({ name, value }) => {
    const text = `${canonicalName(scope)}${type.scoped ? '::' : ''}${name}${value === next ? '' : ` = ${value}`}`;
    next = value + 1n;
    return text;
  });
  const underlying = language === 'c++' && type.underlying ? ` : ${typeName(type.underlying, language)}` : '';
  return `${head(type.scoped ? 'enum class' : 'enum', type)}${underlying} {${names.join(', ')}}`;
}

function methodText({ name, type, virtual }: Method, owner: StructType): string {
  const isSpecial = name.startsWith('~') || name === owner.name?.replace(/<.*/, '');
  const self = type.hasThis ? type.parameters[0] : undefined;
  const isConst = self !== undefined && /^const .*\*/.test(typeName(self, 'c++'));
  const parameters = name.startsWith('~') ? '' : parameterList(type, type.parameters.slice(self ? 1 : 0), 'c++');
  const signature = `${name}(${parameters})${isConst ? ' const' : ''}`;
  const prefix = virtual ? 'virtual ' : self ? '' : 'static ';
  return `${prefix}${isSpecial ? signature : `${typeName(type.returns, 'c++')} ${signature}`};`;
}

function structBody(type: StructType, language: Language, indent: string): string {
  const inner = indent + INDENT;
  const members = type.members.filter((member) => !isTablePointer(member));
  const methods = type.methods.filter((method) => !method.artificial);
  const lines: string[] = [];
  let section: Access | undefined;
  const usual = type.keyword === 'class' ? 'private' : 'public';
  const isUniform =
    members.length === type.members.length && [...members, ...methods].every(({ access }) => access === usual);
  const add = (access: Access | undefined, text: string): void => {
    if (access && access !== section && !isUniform) lines.push(`${indent}  ${(section = access)}:`);
    lines.push(inner + text);
  };

  for (const { name = '', type: memberType, bits, access } of members) {
    const text = declaration(memberType, name, language);
    const isAnonymous = (memberType.kind === 'struct' || memberType.kind === 'enum') && memberType.name === undefined;
    const whole = isAnonymous ? `${body(memberType, language, inner)} ${name}`.trimEnd() : text;
    add(access, `${whole}${bits ? ` : ${bits.size}` : ''};`);
  }
  for (const member of type.staticMembers) add(undefined, `static ${declaration(member.type, member.name, language)};`);
  if (lines.length === 0 && methods.length === 0)
    add(undefined, type.incomplete ? '<incomplete type>' : '<no data fields>');
  else if (lines.length > 0 && methods.length > 0) lines.push('');
  for (const method of methods) add(method.access, methodText(method, type));
  const typedefs = type.nestedTypes.filter((nested) => nested.kind === 'typedef');
  if (typedefs.length > 0) lines.push('');
  for (const { name, target } of typedefs) add(undefined, `typedef ${declaration(target, name, language)};`);

  const bases = type.bases.map(
    (base) => `${base.access} ${base.virtual ? 'virtual ' : ''}${typeName(base.type, language)}`,
  );
  const opening = `${head(type.keyword, type)}${bases.length > 0 ? ` : ${bases.join(', ')}` : ''} {`;
  return [opening, ...lines, `${indent}}`].join('\n');
}
