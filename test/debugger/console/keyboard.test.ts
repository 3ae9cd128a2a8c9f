import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import path from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { cli, scratch } from '../../support/programs';
import { needs } from '../../support/tools';
import { tourProgram } from '../dap/programs';

const POLLS = 1200;

describe('coroscope debug in a terminal', () => {
  needs('g++', 'tmux');
  const folder = scratch();
  const history = path.join(folder, 'history');
  const tmux = (...args) =>
    execFileSync('tmux', ['-S', path.join(folder, 'tmux'), '-f', '/dev/null', ...args]).toString();

  /** Presses the keys, and waits for the screen to end with `pattern`. */
  async function press(keys, pattern) {
    tmux('send-keys', ...keys);
    const screen = () => tmux('capture-pane', '-p', '-J').trimEnd();
    for (let polls = 0; polls < POLLS && !pattern.test(screen()); polls++) await delay(50);
    assert.match(screen(), pattern);
  }

  before(() => {
    const command = [
      'env',
      '-u',
      'NO_COLOR',
      `COROSCOPE_HISTORY=${history}`,
      process.execPath,
      cli,
      'debug',
      tourProgram(),
    ];
    tmux(
      'new-session',
      '-d',
      '-x',
      '200',
      '-y',
      '100',
      'sh',
      '-c',
      'trap : INT; "$@"; echo "status $?"; read line',
      'sh',
      ...command,
    );
  });
  after(() => tmux('kill-server'));

  it('completes, repeats, recalls, colours, shares the keyboard with the program, and obeys Ctrl-C', async () => {
    await press([], /\(coroscope\)$/);
    await press(['sta', 'Tab'], /\) start$/);
    await press([' echo', 'Enter'], /first line\s+\(coroscope\)$/);
    assert.ok(tmux('capture-pane', '-p', '-e').includes('\x1b[33mmain'));
    await press(['n', 'Enter', 'Enter'], /i < 300; i\+\+\)\s+\(coroscope\)$/);
    await press(['p poi', 'Tab'], /\) p point$/);
    await press(['.y', 'Enter'], /\$1 = 2\s+\(coroscope\)$/);
    await press(['Up', 'Enter'], /\$2 = 2\s+\(coroscope\)$/);
    await press(['half a line', 'C-c'], /Quit\s+\(coroscope\)$/);

    await press(['c', 'Enter'], /Number\?$/);
    await press(['21x', 'BSpace', 'Enter'], /Number\? 21\s+twice 42$/);
    await press(['C-c'], /SIGINT, Interrupt\.\s+.* in read .*\s+\(coroscope\)$/);
    await press(['c', 'Enter', '4', 'Enter'], /twice 8$/);
    await press(['C-d'], /no more\s+total 34\s+.*code 03\]\s+\(coroscope\)$/);

    await press(['run spin', 'Enter'], /Starting program: .* spin$/);
    await press(['C-c'], /SIGINT, Interrupt\.[^$]*\(coroscope\)$/);
    await press(['q', 'Enter'], /Quit anyway\? \(y or n\)$/);
    await press(['y', 'Enter'], /status 0$/);
    assert.equal(readFileSync(history, 'utf8'), 'start echo\nn\np point.y\nc\nrun spin\nq\n');
  });
});
