import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import path from 'node:path';
import { scratch } from '../../support/programs';

/** Two caches as [size, ways], and a line size. */
export interface Geometry {
  first: [number, number];
  last: [number, number];
  line: number;
}

/** cachegrind has two levels, and picks sets by virtual address. */
export function parametersFor({ first: [l1Size, l1Ways], last: [l3Size, l3Ways], line }: Geometry) {
  return { l1Size, l1Ways, l2Size: 0, l3Size, l3Ways, lineSize: line, scatterPages: false };
}

/** Gives a function that sums cachegrind's data counts over the lines that it accepts. */
export function cachegrind(program, args, { first, last, line }: Geometry) {
  const file = path.join(scratch(), 'counts');
  const caches = [`--I1=32768,8,${line}`, `--D1=${first},${line}`, `--LL=${last},${line}`];
  const options = ['--tool=cachegrind', '--cache-sim=yes', `--cachegrind-out-file=${file}`, ...caches];
  execFileSync('valgrind', [...options, program, ...args], { stdio: 'pipe' });
  const rows = [];
  let [events, source] = [[], ''];
  for (const text of readFileSync(file, 'utf8').split('\n')) {
    if (text.startsWith('events:')) events = text.trim().split(' ');
    if (text.startsWith('fl=')) source = path.basename(text.slice(3));
    if (!/^\d/.test(text)) continue;
    const numbers = text.split(' ').map(Number);
    const count = (name) => numbers[events.indexOf(name)];
    const [l1Misses, memoryAccesses] = [count('D1mr') + count('D1mw'), count('DLmr') + count('DLmw')];
    rows.push({ source, line: numbers[0], l1Misses, memoryAccesses });
  }
  return (name: 'l1Misses' | 'memoryAccesses', accepts = (_row) => true) =>
    rows.filter(accepts).reduce((sum, row) => sum + row[name], 0);
}
