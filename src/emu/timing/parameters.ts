/** Sizes are bytes, and times are nanoseconds. The defaults are round figures for a laptop's core. */
export const DEFAULT_TIMING = {
  instructionTime: 0.25,
  lineSize: 64,
  l1Size: 32 * 2 ** 10,
  l1Ways: 8,
  /** A size of 0 takes the level out. */
  l2Size: 2 ** 20,
  l2Ways: 16,
  l2Latency: 4,
  l3Size: 16 * 2 ** 20,
  l3Ways: 16,
  l3Latency: 15,
  memoryLatency: 90,
  missesInFlight: 10,
  tlbEntries: 1536,
  tlbWays: 12,
  tlbMissTime: 25,
  pageFaultTime: 1000,
  systemCallTime: 200,
  /** Pages lie at scattered physical addresses, which decide their sets in the larger caches. */
  scatterPages: true,
};

export type TimingParameters = Readonly<typeof DEFAULT_TIMING>;

/** A parameter is wrong. The message is written for the user. */
export class TimingError extends Error {
  override readonly name = 'TimingError';
}

/** Larger caches would take the host more memory than they are worth. */
const MOST_LINES = 2 ** 23;
const MOST_WAYS = 4096;
const LONGEST_TIME = 1e9;

function require(holds: boolean, name: string, what: string, value: unknown): void {
  if (!holds) throw new TimingError(`The timing parameter "${name}" must be ${what}, not ${JSON.stringify(value)}.`);
}

/** A size may be written as "32K" or "8M", and anything as text, since it may come from a command line. */
function parse(name: keyof TimingParameters, value: unknown): number | boolean {
  if (typeof DEFAULT_TIMING[name] === 'boolean') {
    require(/^(true|false)$/.test(String(value)), name, 'true or false', value);
    return String(value) === 'true';
  }
  const [, digits, unit = ''] = /^(\d+(?:\.\d+)?)(?:([KMG])(?:i?B)?)?$/i.exec(String(value)) ?? [];
  const number = Number(digits) * 1024 ** (unit ? 'KMG'.indexOf(unit.toUpperCase()) + 1 : 0);
  if (/(Time|Latency)$/.test(name)) require(!unit && number <= LONGEST_TIME, name, 'a number of nanoseconds', value);
  else if (name.endsWith('Size')) require(Number.isInteger(number), name, 'a size such as 64, 32K or 8M', value);
  else if (name === 'tlbEntries') require(Number.isInteger(number), name, 'a whole number', value);
  else require(Number.isInteger(number) && number >= 1 && number <= MOST_WAYS, name, `from 1 to ${MOST_WAYS}`, value);
  return number;
}

function requireWholeSets(name: string, size: number, entrySize: number, ways: number): void {
  const setSize = entrySize * ways;
  require(size > 0 && size % setSize === 0, name, `a multiple of ${setSize}, which is one set of ${ways} ways`, size);
  require(size / entrySize <= MOST_LINES, name, `at most ${MOST_LINES * entrySize}`, size);
}

/** The defaults with the user's changes. Throws `TimingError`. */
export function timingParameters(changes: Readonly<Record<string, unknown>> = {}): TimingParameters {
  const parsed = Object.entries(changes).map(([name, value]) => {
    if (Object.hasOwn(DEFAULT_TIMING, name)) return [name, parse(name as keyof TimingParameters, value)];
    const known = Object.keys(DEFAULT_TIMING).join(', ');
    throw new TimingError(`There is no timing parameter ${JSON.stringify(name)}. There are: ${known}.`);
  });
  const result: TimingParameters = { ...DEFAULT_TIMING, ...Object.fromEntries(parsed) };
  const { lineSize, instructionTime } = result;
  require([16, 32, 64, 128, 256].includes(lineSize), 'lineSize', '16, 32, 64, 128 or 256', lineSize);
  // A program that waits for the clock would wait for ever.
  require(instructionTime >= 0.01, 'instructionTime', 'at least 0.01', instructionTime);
  for (const level of ['l1', 'l2', 'l3'] as const) {
    const size = result[`${level}Size`];
    if (size > 0 || level === 'l1') requireWholeSets(`${level}Size`, size, lineSize, result[`${level}Ways`]);
  }
  requireWholeSets('tlbEntries', result.tlbEntries, 1, result.tlbWays);
  return result;
}
