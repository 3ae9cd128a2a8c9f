import { list, name, operand, row, type Node } from './nodes';
import type { Parser } from './parser';
import { binaryOperators, casts, literalSuffixes, unaryOperators } from './tables';

/** Expressions appear in template arguments and `decltype`. c++filt brackets every operand that is not a name. */
export function parseExpression(parser: Parser): Node {
  return parser.nested(() => primary(parser) ?? operation(parser, parser.take(2)));
}

export function parseLiteral(parser: Parser): Node {
  parser.expect('L');
  if (parser.match(/_?Z/y)) {
    const entity = parser.encoding();
    parser.expect('E');
    return entity;
  }
  const code = parser.peek();
  const type = parser.type();
  const value = parser.match(/[^E]*/y)!.replace(/^n/, '-');
  parser.expect('E');
  if (code in literalSuffixes) return row(value + literalSuffixes[code]);
  if (code === 'b' && /^[01]$/.test(value)) return row(value === '1' ? 'true' : 'false');
  if (value === '') return type;
  return row('(', type, ')', 'fdeg'.includes(code) ? `[${value}]` : value);
}

function primary(parser: Parser): Node | undefined {
  if (parser.peek() === 'L') return parseLiteral(parser);
  if (parser.peek() === 'T') return parser.templateParameter();
  if (parser.eat('fpT')) return name('this');
  if (parser.match(/fp[rVK]*|fL\d+p[rVK]*/y)) return name(`{parm#${parser.ordinal() + 1}}`);
  if (/^(\d|on)/.test(parser.peek(2))) return parser.instantiate(parser.unqualifiedName());
  if (parser.eat('u'))
    return row(parser.unqualifiedName(), '(', list(parser.until('E', () => parser.templateArgument())), ')');
  if (parser.eat('dn')) return row('~', /\d/.test(parser.peek()) ? parseExpression(parser) : parser.type());
  if (!parser.eat('sr')) return undefined;
  const scope = /\d/.test(parser.peek()) && !parser.oldScopes ? scopeLevels(parser) : parser.type();
  return parser.instantiate({ kind: 'qualified', scope, name: parser.unqualifiedName() });
}

function scopeLevels(parser: Parser): Node {
  const levels = parser.until('E', () => parser.instantiate(parser.unqualifiedName()));
  if (levels.length === 0) parser.fail();
  return levels.reduce((scope, level) => ({ kind: 'qualified', scope, name: level }));
}

function skipRequirement(parser: Parser): void {
  const kind = parser.match(/[XTQ]/y) ?? parser.fail();
  if (kind === 'T') parser.type();
  else parseExpression(parser);
  if (kind === 'X' && parser.match(/N?R?/y)?.endsWith('R')) parser.name();
}

function operation(parser: Parser, code: string): Node {
  const bare = (): Node => parseExpression(parser);
  const next = (): Node => operand(bare());
  const all = (end = 'E'): Node => list(parser.until(end, bare));
  switch (code) {
    case 'sp':
      return { kind: 'expansion', pattern: bare() };
    case 'sZ':
      return { kind: 'packSize', pack: bare() };
    case 'sP':
      return { kind: 'packSize', pack: list(parser.until('E', () => parser.templateArgument())) };
    case 'st':
    case 'at':
      return row(code === 'st' ? 'sizeof (' : 'alignof (', parser.type(), ')');
    case 'nx':
      return row('noexcept (', bare(), ')');
    case 'rq':
    case 'rQ':
      if (code === 'rQ') parser.until('_', () => parser.type());
      parser.until('E', () => skipRequirement(parser));
      return row('requires {...}');
    case 'tr':
      return row('throw');
    case 'gs':
      return row('::', bare());
    case 'il':
    case 'tl':
      return { kind: 'row', parts: [code === 'tl' ? parser.type() : '', '{', all(), '}'], simple: true };
    case 'di':
      return row('.', parser.unqualifiedName(), '=', next());
    case 'cv':
      return row('(', parser.type(), ')', parser.eat('_') ? operand(all()) : next());
    case 'cl': {
      const callee = bare();
      return row(operand(callee.kind === 'encoding' ? callee.name : callee), operand(all()));
    }
    case 'ad': {
      const target = bare();
      const isMember =
        target.kind === 'encoding' && target.name.kind === 'qualified' && !target.type.qualifiers.some(Boolean);
      return row('&', operand(isMember ? target.name : target));
    }
    case 'ix':
      return row(next(), '[', bare(), ']');
    case 'qu':
      return row(next(), '?', next(), ' : ', next());
    case 'gt':
      return row('(', next(), '>', next(), ')');
    case 'pp':
    case 'mm':
      return parser.eat('_') ? row(unaryOperators[code], next()) : row(next(), unaryOperators[code]);
    case 'nw':
    case 'na': {
      const placement = parser.eat('_') ? '' : row(operand(all('_')), ' ');
      return row('new ', placement, parser.type(), parser.eat('E') ? '' : parser.eat('pi') ? operand(all()) : next());
    }
    case 'fl':
    case 'fr':
    case 'fL':
    case 'fR': {
      const spelling = binaryOperators[parser.take(2)] ?? parser.fail();
      const left = code === 'fl' ? '' : row(next(), spelling);
      return row('(', left, '...', code === 'fr' ? '' : row(spelling, next()), ')');
    }
    default:
      if (code in casts) return row(`${casts[code]}<`, parser.type(), '>(', bare(), ')');
      if (code in unaryOperators) return row(unaryOperators[code], next());
      return code in binaryOperators ? row(next(), binaryOperators[code], next()) : parser.fail();
  }
}
