import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import path from 'node:path';
import { compileText, scratch } from '../../support/programs';
import { needs } from '../../support/tools';
import { tourProgram } from '../dap/programs';
import { batch, debug } from './transcript';

function fileWith(name, content) {
  const file = path.join(scratch(), name);
  writeFileSync(file, content);
  return file;
}

describe('coroscope debug', () => {
  needs('gcc', 'g++');

  it("exits as gdb does: with 1 if a batch's last command failed, or with what quit is given", () => {
    assert.deepEqual(batch(['bt', 'p 6 * 7'], tourProgram()), { output: 'No stack.\n$1 = 42\n', status: 0 });
    assert.equal(batch(['p 1', 'bt'], tourProgram()).status, 1);
    assert.deepEqual(batch(['quit 7', 'p 1'], tourProgram()), { output: '', status: 7 });
    assert.equal(batch(['run'], '--return-child-result', tourProgram()).status, 3);
  });

  it('exits with 125 and one message when it cannot build, load or run the target', () => {
    for (const [args, message] of [
      [[path.join(scratch(), 'absent')], /^coroscope: .*absent.*\n$/],
      [[fileWith('notes', 'plain text')], /^coroscope: .*notes.*\n$/],
      [[fileWith('bad.c', 'int main() { return x; }\n')], /bad\.c:1:\d+: error/],
      [['--profile', 'absent.json', tourProgram()], /^coroscope: .*absent\.json does not exist.*\n$/],
      [['--max-threads', 'few', tourProgram()], /--max-threads/],
      [['--max-instructions', '1000', tourProgram()], /limit/],
    ]) {
      const { output, status } = batch(['run'], ...args);
      assert.match(output, message);
      assert.equal(status, 125, output);
    }
  });

  it('leaves all that follows the target to the program', () => {
    const { output } = debug(['-batch', '-q', '-ex', 'show args', tourProgram(), '-ex', '--batch']);
    assert.match(output, /is "-ex --batch"\.\n$/);
  });

  it("gives the program a file, a batch's own input, or the lines after a piped command", () => {
    const input = fileWith('input', '4\n');
    assert.match(batch([`run echo < ${input}`], tourProgram()).output, /twice 8\nno more/);
    assert.match(
      debug(['--batch', '-ex', 'run', tourProgram(), 'echo'], { input: '5 6' }).output,
      /twice 10\ntwice 12\n/,
    );
    assert.match(debug([tourProgram(), 'echo'], { input: 'run\n7\nstop\np 1 + 1\n' }).output, /twice 14\n.*\$1 = 2\n/s);
  });

  it("runs a file of commands, with a breakpoint's commands, up to its first error", () => {
    const lines = ['# Trace add.', 'break add', 'commands', 'silent', 'printf "add %d\\n", amount', 'continue', 'end'];
    const script = fileWith('script', [...lines, 'run', 'bt', 'echo too far'].join('\r\n'));
    const { output, status } = debug(['--batch', '-x', script, tourProgram()]);
    assert.match(
      output,
      /\nadd 0\nadd 1\nadd 2\nadd 3\ntotal 34\n.*\n.*script:9: Error in sourced command file:\nNo stack\.\n$/,
    );
    assert.equal(status, 1);
  });

  it("keeps the guest's text from commanding the terminal", () => {
    const program = compileText('gcc', 'title.c', 'int main() {} // \x1b]0;title\x07\r\n', ['-g']);
    assert.equal(batch(['list'], program).output, '1\tint main() {} // ^[]0;title^G\n');
  });
});
