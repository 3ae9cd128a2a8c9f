import type { LineRow } from '../model/program';
import { memoize } from '../once';
import { SpanMap, type Span } from '../search';
import { blockTags, Tag } from './constants';
import type { Die } from './die';
import { listedSpans, spansOf } from './lists';
import { descendants, enclosingFunction } from './scopes';

/**
 * gcc often ends a range of an inlined copy, even an empty one, at the very address where the line table starts one of
 * the copy's statements. Taken as written, a stop there shows the callee's line in the caller's frame. So such a range
 * is stretched over that statement, unless another copy claims the address.
 */
export class InlinedEnds {
  private readonly claimedIn = memoize(
    (outer: Die) => new SpanMap(descendants(outer, [Tag.inlinedSubroutine], blockTags).flatMap(spansOf)),
  );

  /** The code of a function, an inlined copy or a block, whose ranges stretch with the copy that holds it. */
  spansOf(die: Die): Span[] {
    const copy = blockTags.includes(die.tag) ? enclosingFunction(die) : die;
    if (copy?.tag !== Tag.inlinedSubroutine || !die.unit.isFromGcc) return spansOf(die);
    const ends = this.endsOf(copy);
    return listedSpans(die)
      .map(({ start, end }) => ({ start, end: ends.get(end) ?? end }))
      .filter(({ start, end }) => start < end);
  }

  private readonly endsOf = memoize((copy: Die): Map<number, number> => {
    const { file } = copy.unit;
    const ends = new Map<number, number>();
    const outer = enclosingFunction(copy);
    for (const { end } of listedSpans(copy)) {
      if (!outer || this.claimedIn(outer).at(end)) continue;
      const rows = copy.unit.lines()?.rowsIn({ start: end, end: end + 1 }) ?? [];
      const statement = rows.findLast((row) => row.isStatement);
      if (!statement || !isLineOf(copy, statement)) continue;
      // The last row is the instruction's own. If that is the caller's, only a stop before it is inside the copy.
      ends.set(end, isLineOf(copy, rows[rows.length - 1]) ? file.toLinkTime(statement.end) : end + 1);
    }
    return ends;
  });
}

/** DWARF does not say where a function's text ends, so the lines of the copy's own instructions stand in for that. */
function isLineOf(copy: Die, { file, line }: LineRow): boolean {
  const { calledAt, declaredAt } = copy;
  if (calledAt?.file === file && calledAt.line === line) return false;
  const rows = spansOf(copy).flatMap((span) => copy.unit.lines()?.rowsIn(span) ?? []);
  const own = rows.filter((row, i) => row.file === file && row.start !== rows[i + 1]?.start);
  const inBody = declaredAt?.file === file && declaredAt.line <= line;
  return own.some((row) => row.line === line || (inBody && row.line > line));
}
