import { stripped, type StructType, type Type } from '../../binary/model/types';
import { describeType, head } from './describe-type';
import { isTablePointer } from './members';
import { declaration, type Language } from './type-names';
import { knownSize } from './types';

const HEADING = '/* offset      |    size */';
const MARGIN = ' '.repeat(HEADING.length);
const INDENT = '    ';

/** A struct with the offset and size of each member, as `ptype/o` shows it. */
export function describeLayout(type: Type, language: Language): string {
  const struct = stripped(type);
  if (struct.kind !== 'struct' || struct.incomplete) return describeType(type, language);
  const lines = memberLines(struct, 0, INDENT, language);
  return [`${HEADING}  type = ${head(struct.keyword, struct)} {`, ...lines, `${MARGIN}  }`].join('\n');
}

function gapLines(bits: number, what: string): string[] {
  const line = (count: number, unit: string): string[] =>
    count > 0 ? [`${`/* XXX ${String(count).padStart(2)}-${unit} ${what}`.padEnd(HEADING.length - 2)}*/`] : [];
  return [...line(bits % 8, 'bit'), ...line(Math.floor(bits / 8), 'byte')];
}

/** `start` is where the struct lies in the outermost one. */
function memberLines(struct: StructType, start: number, indent: string, language: Language): string[] {
  const lines: string[] = [];
  const isUnion = struct.keyword === 'union';
  let endBit: number | undefined;
  for (const { name = '', type, offset, bits } of struct.members.filter((member) => !isTablePointer(member))) {
    const size = knownSize(type) ?? 0;
    const firstBit = offset * 8 + (bits?.offset ?? 0);
    if (!isUnion) lines.push(...gapLines(firstBit - (endBit ?? firstBit), 'hole'));
    endBit = firstBit + (bits?.size ?? size * 8);
    const position = String(start + offset).padStart(6) + (bits ? `:${String(bits.offset).padStart(2)}   ` : '      ');
    const columns = `/* ${isUnion ? ' '.repeat(13) : `${position}|`}${String(size).padStart(8)} */${indent}`;
    if (type.kind === 'struct' && !type.incomplete) {
      lines.push(
        `${columns}${head(type.keyword, type)} {`,
        ...memberLines(type, start + offset, indent + INDENT, language),
      );
      lines.push(`${MARGIN}${indent}}${name && ' '}${name};`);
    } else {
      lines.push(`${columns}${declaration(type, name, language)}${bits ? ` : ${bits.size}` : ''};`);
    }
  }
  const size = struct.size ?? 0;
  if (!isUnion) lines.push(...gapLines(size * 8 - (endBit ?? size * 8), 'padding'));
  return [...lines, '', `${MARGIN}${indent}/* total size (bytes): ${String(size).padStart(4)} */`];
}
