import type { Cell, Move, StackMoment } from '../../coroutines/stack-picture';

const SCRATCH_REGISTER = /^r([acd]x|[sd]i|8|9|10|11)$/;

/** One picture of a strip. */
export interface Scene {
  readonly moment: StackMoment;
  readonly caption?: string;
  readonly moves: readonly Move[];
  /** The keys of the cells that were written or differ, since the picture before. */
  readonly changed: ReadonlySet<string>;
}

export function cellsOf({ registers, columns }: StackMoment): Cell[] {
  const blocks = columns.flatMap(({ context, frames }) => (context ? [context, ...frames] : frames));
  return [...registers, ...blocks.flatMap(({ cells }) => cells)];
}

/** A value that went through a scratch register is shown as going straight from where it was to where it is. */
function netMoves(moves: readonly Move[]): Move[] {
  const latest = new Map<string, Move>();
  const passedOn = new Set<Move>();
  for (const { from, to } of moves) {
    const earlier = from !== undefined && SCRATCH_REGISTER.test(from) ? latest.get(from) : undefined;
    if (earlier) passedOn.add(earlier);
    latest.set(to, { from: earlier?.from ?? from, to });
  }
  return [...latest.values()].filter((move) => !passedOn.has(move));
}

/** `moves` led from `before` to `moment`, if they are known. */
export function sceneOf(moment: StackMoment, before: StackMoment | undefined, moves = moment.moves ?? []): Scene {
  const old = new Map(before && cellsOf(before).map(({ key, value }) => [key, value]));
  // rip changes with every instruction, which is no news.
  const differing = cellsOf(moment).filter(({ key, value }) => key !== 'rip' && old.has(key) && old.get(key) !== value);
  return {
    moment,
    moves: netMoves(moves),
    changed: new Set([...differing.map(({ key }) => key), ...moves.map(({ to }) => to)]),
  };
}

/** Takes moments in order, and makes a scene of those that are pinned, with all that moved since the last. */
export class Strip {
  readonly scenes: Scene[] = [];
  private latest: StackMoment | undefined;
  /** Since the last scene. Undefined once an instruction has gone unseen. */
  private moves: Move[] | undefined;

  see(moment: StackMoment): void {
    if (moment.count !== this.latest?.count)
      this.moves = this.moves && moment.moves && [...this.moves, ...moment.moves];
    this.latest = moment;
  }

  /** Pins the latest moment. */
  pin(caption?: string): void {
    if (!this.latest) return;
    const before = this.scenes.at(-1)?.moment;
    this.scenes.push({ ...sceneOf(this.latest, before, this.moves), caption });
    this.moves = [];
  }
}
