import type { BreakpointSite, DebugInfo, FunctionInfo, LineRow } from '../model/program';

/** See `DebugInfo.breakpointSites`. */
export function breakpointSites(debug: DebugInfo, file: string, line: number, column?: number): BreakpointSite[] {
  const onLine = nearest(debug.statementsOf(file), (row) => row.line, line);
  const atColumn = column !== undefined && onLine[0]?.line === line ? nearest(onLine, (row) => row.column, column) : [];
  const sites = new Map<unknown, BreakpointSite>();
  for (const row of atColumn.length > 0 ? atColumn : onLine) {
    const owner = ownerOf(row, debug.functionsAt(row.start));
    // Assembly has no scopes: each run of a line's instructions is a copy of its own.
    const isAssembly = !owner || owner.unit.language === 'assembly';
    if (isAssembly && onLine.some(({ end }) => end === row.start)) continue;
    const scope = isAssembly ? row : owner.blocksAt(row.start)[0];
    if (!sites.has(scope)) sites.set(scope, siteFor(row, owner, debug));
  }
  return [...new Map([...sites.values()].map((site) => [site.address, site])).values()];
}

/** The rows with the least key that is at least `wanted`. */
function nearest(rows: LineRow[], keyOf: (row: LineRow) => number, wanted: number): LineRow[] {
  const best = rows.reduce((least, row) => (keyOf(row) >= wanted ? Math.min(least, keyOf(row)) : least), Infinity);
  return rows.filter((row) => keyOf(row) === best);
}

/** The line of a call often starts at the first instruction of the copy inlined there, yet belongs to the caller. */
function ownerOf(row: LineRow, chain: FunctionInfo[]): FunctionInfo | undefined {
  const declaredBefore = ({ declaredAt }: FunctionInfo): number =>
    declaredAt?.file === row.file && declaredAt.line <= row.line ? declaredAt.line : -1;
  const called = chain.findLast(({ calledAt }) => calledAt?.file === row.file && calledAt.line === row.line);
  return (
    called?.inlinedInto ??
    chain.reduce((best, outer) => (declaredBefore(outer) > declaredBefore(best) ? outer : best), chain[0])
  );
}

function siteFor(row: LineRow, owner: FunctionInfo | undefined, debug: DebugInfo): BreakpointSite {
  const inPrologue = owner !== undefined && owner.entry <= row.start && row.start < owner.bodyStart;
  const { file, line, column, start } = (inPrologue && debug.lineAt(owner.bodyStart)) || row;
  return { file, line, column, address: start, function: owner };
}
