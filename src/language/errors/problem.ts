import type { Span, Token } from '../syntax/tokens';

export interface Edit extends Span {
  text: string;
}

export interface Problem extends Span {
  severity: 'error' | 'warning';
  code: string;
  message: string;
  /** Only where it is certain. */
  fix?: { title: string; edits: Edit[] };
}

export function errorAt({ start, end }: Span, code: string, message: string, fix?: Problem['fix']): Problem {
  return { start, end, severity: 'error', code, message, fix };
}

export function warningAt(span: Span, code: string, message: string): Problem {
  return { ...errorAt(span, code, message), severity: 'warning' };
}

/** No fix for text that a macro made, since the span is then the macro's name. */
export function replacing(token: Token, text: string, title: string): Problem['fix'] {
  return token.isExpanded ? undefined : { title, edits: [{ start: token.start, end: token.end, text }] };
}

/** One letter added, dropped or changed, or two swapped. */
function isOneSlipFrom(a: string, b: string): boolean {
  if (Math.abs(a.length - b.length) > 1 || a === b) return false;
  let at = 0;
  while (a[at] === b[at]) at++;
  const agreeAfter = (inA: number, inB: number): boolean => a.slice(at + inA) === b.slice(at + inB);
  const areSwapped = a[at] === b[at + 1] && a[at + 1] === b[at] && agreeAfter(2, 2);
  return agreeAfter(1, 1) || agreeAfter(1, 0) || agreeAfter(0, 1) || areSwapped;
}

/** The only candidate that `word` is a slip of. Swapped letters are the likeliest slip, so they win. */
export function meantBy(word: string, candidates: Iterable<string>): string | undefined {
  const near = [...new Set(candidates)].filter((candidate) => isOneSlipFrom(word, candidate));
  const letters = (text: string): string => [...text].sort().join('');
  const swapped = near.filter((candidate) => letters(candidate) === letters(word));
  const best = swapped.length > 0 ? swapped : near;
  return best.length === 1 ? best[0] : undefined;
}
