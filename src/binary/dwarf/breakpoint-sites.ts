import type { BreakpointSite, DebugInfo, FunctionInfo, LineRow } from '../model/program';

/** See `DebugInfo.breakpointSites`. */
export function breakpointSites(debug: DebugInfo, file: string, line: number, column?: number): BreakpointSite[] {
  const statements = debug.statementsOf(file);
  const onLine = nearest([...statements, ...inlinedCallRows(debug, statements, file, line)], (row) => row.line, line);
  onLine.sort((a, b) => Number(a.start - b.start));
  const atColumn = column !== undefined && onLine[0]?.line === line ? nearest(onLine, (row) => row.column, column) : [];
  const scopes = new Map<unknown, { owner: FunctionInfo | undefined; rows: LineRow[] }>();
  for (const row of atColumn.length > 0 ? atColumn : onLine) {
    const owner = ownerOf(row, debug.functionsAt(row.start));
    // Assembly has no scopes: each run of a line's instructions is a copy of its own.
    const isAssembly = !owner || owner.unit.language === 'assembly';
    if (isAssembly && onLine.some(({ end }) => end === row.start)) continue;
    const scope = isAssembly ? row : owner.blocksAt(row.start)[0];
    if (!scopes.has(scope)) scopes.set(scope, { owner, rows: [] });
    scopes.get(scope)?.rows.push(row);
  }
  const sites = [...scopes.values()].flatMap(({ owner, rows }) =>
    [rows[0], ...repeats(rows, owner, debug), ...rotatedEntries(rows[0], statements, debug)].map((row) =>
      siteFor(row, owner, debug),
    ),
  );
  return [...new Map(sites.map((site) => [site.address, site])).values()];
}

/**
 * Where the first of a line's `rows` comes again, as in an unrolled loop. An optimising gcc marks each copy of a
 * statement. clang starts a row whenever the line changes, so only a call that is made again tells.
 */
function repeats([first, ...later]: LineRow[], owner: FunctionInfo | undefined, debug: DebugInfo): LineRow[] {
  // All that the compiler writes for a function, such as a constructor's initialisers, has the place of its name.
  const isHeading = owner?.declaredAt === undefined || owner.declaredAt.line === first.line;
  const routine = later.length > 0 && !isHeading ? debug.functionsAt(first.start).at(-1) : undefined;
  if (!routine) return [];
  if (/^GNU .* -O(?!0)/.test(routine.unit.producer)) {
    return later.filter((row, i) => row.column === first.column && row.start > (later[i - 1] ?? first).end);
  }
  const calls = routine.callSites
    .flatMap(({ returnAddress }) => debug.lineAt(returnAddress - 1n) ?? [])
    .filter(({ file, line, start }) => file === first.file && line === first.line && start >= first.start)
    .sort((a, b) => Number(a.start - b.start));
  const copies = calls.filter(({ column }) => column === calls[0].column);
  return copies
    .slice(1)
    .flatMap((call, i) => later.findLast(({ start }) => start > copies[i].start && start <= call.start) ?? []);
}

/**
 * clang may peel the start of an inlined call off the front of a loop, and do it again at the loop's end. The call's
 * entry then runs only once. The second start has the same place in the source, and follows a later line of the caller.
 */
function rotatedEntries(row: LineRow, statements: LineRow[], debug: DebugInfo): LineRow[] {
  const isInlinedCall = row.start === row.end;
  const chain = isInlinedCall ? debug.functionsAt(row.start) : [];
  const copy = chain.findLast(({ calledAt }) => calledAt?.file === row.file && calledAt.line === row.line);
  const first = copy && debug.lineAt(row.start);
  if (!first) return [];
  const again = copy.ranges.find(({ start }) => {
    const place = debug.lineAt(start);
    const isSamePlace = place?.file === first.file && place.line === first.line && place.column === first.column;
    return (
      isSamePlace && statements.some((later) => later.line > row.line && row.start < later.start && later.start < start)
    );
  });
  return again ? [{ ...row, start: again.start, end: again.start }] : [];
}

/** A line that holds only an inlined call has no row of its own, unless an optimising gcc has marked its statement. */
function inlinedCallRows(debug: DebugInfo, statements: LineRow[], file: string, line: number): LineRow[] {
  const isMarked = (row: LineRow): boolean =>
    row.line === line && !/clang/.test(debug.unitAt(row.start)?.producer ?? '');
  if (statements.some(isMarked)) return [];
  const copies = new Set(statements.flatMap(({ start }) => debug.functionsAt(start).slice(-1)));
  const rows: LineRow[] = [];
  for (const { inlinedCalls, calledAt, entry } of copies) {
    for (const copy of inlinedCalls) copies.add(copy);
    if (calledAt?.file !== file) continue;
    rows.push({ ...calledAt, start: entry, end: entry, isStatement: true, prologueEnd: false, discriminator: 0 });
  }
  return rows;
}

/** The rows with the least key that is at least `wanted`. */
function nearest(rows: LineRow[], keyOf: (row: LineRow) => number, wanted: number): LineRow[] {
  const best = rows.reduce((least, row) => (keyOf(row) >= wanted ? Math.min(least, keyOf(row)) : least), Infinity);
  return rows.filter((row) => keyOf(row) === best);
}

/** The line of a call often starts at the first instruction of the copy inlined there, yet belongs to the caller. */
function ownerOf(row: LineRow, chain: FunctionInfo[]): FunctionInfo | undefined {
  const declaredBefore = ({ declaredAt }: FunctionInfo): number => {
    // gcc gives no place to a lambda, nor to the function that resumes a coroutine.
    if (!declaredAt) return 0;
    return declaredAt.file === row.file && declaredAt.line <= row.line ? declaredAt.line : -1;
  };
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
