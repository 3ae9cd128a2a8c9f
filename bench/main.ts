/** `npm run bench -- [SUITE…]` prints the tables of docs/performance.md. */
import { checks } from './checks';
import { debugging } from './debugging';
import { scale, speed } from './emulation';
import { history } from './history';
import { launch } from './launch';
import { describeHost } from './measure';
import { stackless } from './stackless';
import { pictures } from './pictures';
import { timing } from './timing';

const rounds = Number(process.env.ROUNDS ?? 3);
const suites: Record<string, (rounds: number) => void | Promise<void>> = {
  launch,
  speed,
  scale,
  debugging,
  pictures,
  stackless,
  checks,
  history,
  timing,
};

async function main(chosen: string[]): Promise<void> {
  const unknown = chosen.find((name) => !(name in suites));
  if (unknown) throw new Error(`There is no suite ${unknown}. Choose from ${Object.keys(suites).join(', ')}.`);
  console.log(describeHost());
  for (const name of chosen.length > 0 ? chosen : Object.keys(suites)) await suites[name](rounds);
}

main(process.argv.slice(2)).catch((error: Error) => {
  console.error(error.message);
  process.exitCode = 1;
});
