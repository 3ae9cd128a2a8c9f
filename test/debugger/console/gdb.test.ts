import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import path from 'node:path';
import { compile, lineOf } from '../../support/programs';
import { needs } from '../../support/tools';
import { debug } from './transcript';

const source = path.join(__dirname, 'fixtures/ledger.cpp');
const SEPARATOR = '@@@';

const script = `
  bt; next; info locals; info registers; info threads; info breakpoints; frobnicate; info nothing
  list apply; list; list -; list 3,5; list ledger.cpp:10,; list 999
  tbreak main; break ${lineOf(source, 'posts')} if index == 1; run; next; next; step; step; bt; info args; up
  info locals; down
  down; frame 7; finish; continue; info breakpoints; bt full; frame 1; p i; p entries; p/x entries[1].amount
  p rate * 2
  frame 0; p entry; p *entry.note@4; p $; p $1 + $3; p nothing; whatis entry; ptype Entry; output history
  printf "%5ld|\\n", balance
  x/6dw history; x/2xb history; x/s entry.note; x/3i $pc; info registers rip; info frame; info symbol history
  set var signed_amount = 1000; set $kept = index + 40; p $kept; stepi; nexti; delete 77; delete
  watch balance; continue; continue; delete; until ${lineOf(source, 'after the loop')}
  advance ${lineOf(source, 'after the loop')}
  set print pretty on; p entries[0]; disassemble apply; disassemble /s apply; thread 9; tbreak +1; continue
  continue; p $_exitcode`
  .split(/[;\n]/)
  .map((command) => command.trim())
  .filter(Boolean);

/** What may differ: where things are loaded, how a function's symbol is spelled, and who wrote to a watchpoint. */
function comparable(output) {
  const text = output
    .replace(/^(\[Thread debugging|Using host libthread_db|Run till exit|Written by main).*\n/gm, '')
    .replace(/0x0*(7f[\da-f]{10}|5555[\da-f]{8})/g, 'ADDRESS')
    .replace(/(?<=reakpoint \d+ at )0x\w+/g, 'ADDRESS')
    .replace(/process \d+/, 'process N')
    .replace(/_Z5applyRK5Entryi/g, 'apply(Entry const&, int)')
    .replace(/main\(\)/g, 'main')
    .replace(/ of \/.*program$/gm, '');
  return text
    .split(`${SEPARATOR}\n`)
    .slice(1)
    .map((answer, index) => `> ${script[index]}\n${answer}`);
}

for (const compiler of ['g++', 'clang++-19']) {
  describe(`the console beside gdb, on a build by ${compiler}`, () => {
    needs(compiler, 'gdb');

    it('prints the same for one script of commands', () => {
      const program = compile(compiler, ['-g', source]);
      const commands = script.flatMap((command) => ['-ex', `echo ${SEPARATOR}\\n`, '-ex', command]);
      // Hardware watchpoints do not fire on every virtual machine.
      const setup = ['-nx', '-iex', 'set debuginfod enabled off', '-iex', 'set can-use-hw-watchpoints 0'];
      const words = ['-c', 'gdb "$@" 2>&1', 'sh', ...setup, '-batch', ...commands, program];
      const expected = spawnSync('sh', words, { encoding: 'utf8', cwd: '/' }).stdout.replaceAll(
        'Watchpoint',
        'Hardware watchpoint',
      );
      assert.match(expected, /New value = 1100/);
      const { output } = debug(['-batch', ...commands, program], { cwd: path.dirname(program) });
      const [ours, theirs] = [comparable(output), comparable(expected)];
      const differing = (answers) => answers.filter((_, index) => ours[index] !== theirs[index]).join('');
      assert.equal(ours.length, script.length);
      assert.equal(differing(ours), differing(theirs));
    });
  });
}
