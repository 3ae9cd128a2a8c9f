import type { Point } from '../svg';
import { cellsOf, type Scene } from './strip';
import type { Anchor } from './tables';

/** The registers stand between the first two threads. */
export const REGISTER_COLUMN = 1;

export interface Routes {
  readonly rsp: Point[][];
  readonly rbp: Point[][];
  readonly savedRsp: Point[][];
  readonly moves: Point[][];
}

/** How far from its target's column each kind of arrow runs, and how far off a row's middle it leaves and lands. */
const TRACKS = { rsp: { out: 16, shift: -3 }, rbp: { out: 27, shift: 3 }, savedRsp: { out: 16, shift: 0 } };

/** Out to one side of a column, along it, and back in. */
function loop(from: Anchor, to: Anchor, side: 'left' | 'right', out: number): Point[] {
  const x = side === 'left' ? to.left - out : to.right + out;
  return [
    [from[side], from.y],
    [x, from.y],
    [x, to.y],
    [to[side], to.y],
  ];
}

/** The edges of two cells in neighbouring columns that face each other. */
function facing(from: Anchor, to: Anchor): [number, number] | undefined {
  if (Math.abs(from.column - to.column) !== 1) return undefined;
  return from.column < to.column ? [from.right, to.left] : [from.left, to.right];
}

export function routesOf({ moment, moves }: Scene, anchors: ReadonlyMap<string, Anchor>): Routes {
  const routes: Routes = { rsp: [], rbp: [], savedRsp: [], moves: [] };
  for (const { key, target } of cellsOf(moment)) {
    const [from, to] = [anchors.get(key), anchors.get(target ?? '')];
    if (!from || !to) continue;
    if (key !== 'rsp' && key !== 'rbp') {
      const side = from.column < REGISTER_COLUMN ? 'left' : 'right';
      if (from.column === to.column) routes.savedRsp.push(loop(from, to, side, TRACKS.savedRsp.out));
      continue;
    }
    const edges = facing(from, to);
    if (!edges) continue;
    const { out, shift } = TRACKS[key];
    const x = edges[1] + Math.sign(edges[0] - edges[1]) * out;
    routes[key].push([
      [edges[0], from.y + 5],
      [x, from.y + 5],
      [x, to.y + shift],
      [edges[1], to.y + shift],
    ]);
  }
  for (const move of moves) {
    const [from, to] = [anchors.get(move.from ?? ''), anchors.get(move.to)];
    if (!from || !to || from === to) continue;
    const edges = facing(from, to);
    if (edges) {
      routes.moves.push([
        [edges[0], from.y - 2],
        [edges[1], to.y - 2],
      ]);
    } else if (from.column === to.column) {
      routes.moves.push(loop(from, to, from.column < REGISTER_COLUMN ? 'right' : 'left', 10));
    }
  }
  return routes;
}
