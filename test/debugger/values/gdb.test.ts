import assert from 'node:assert/strict';
import { needs } from '../../support/tools';
import { classGlobals, libraryGlobals, methodFrame, plainFrame, plainGlobals } from './commands';
import { askGdb, build, stopped, withoutAddresses } from './support';

async function compare(program, commands, answers = askGdb(program, commands)) {
  const { session, run } = await stopped(program);
  try {
    const transcript = (texts) => texts.map((text, index) => `${commands[index]}: ${withoutAddresses(text)}`);
    assert.deepEqual(transcript(commands.map(run)), transcript(answers));
  } finally {
    session.dispose();
  }
}

const without = (commands, pattern) => commands.filter((command) => !pattern.test(command));

describe('values, beside gdb', () => {
  needs('gcc', 'g++', 'clang-19', 'gdb');

  for (const how of ['gcc -O0', 'gcc -O2 -gdwarf-4', 'clang-19 -O0', 'clang-19 -O2']) {
    // There gdb cannot work out one argument, and gives a lost array's size as a value rather than an error.
    const frame = how === 'clang-19 -O2' ? without(plainFrame, /info args|sizeof/) : plainFrame;
    it(`prints C as gdb does: ${how}`, () => compare(build('plain.c', how), [...frame, ...plainGlobals]));
  }

  for (const how of ['g++ -O0', 'g++ -O2', 'clang++-19 -O0 -fstandalone-debug', 'clang++-19 -O2 -fstandalone-debug']) {
    it(`prints classes as gdb does: ${how}`, () =>
      compare(build('classes.cpp', how), [...methodFrame, ...classGlobals]));
  }

  for (const how of ['g++ -O0', 'clang++-19 -O2']) {
    it(`prints libstdc++'s types as its printers do: ${how}`, () => compare(build('library.cpp', how), libraryGlobals));
  }

  it("prints libc++'s types in the same words", () => {
    // Their names and members are each library's own.
    const commands = without(libraryGlobals, /^p (fixed|chain|no_chain)$/);
    const answers = askGdb(build('library.cpp', 'g++ -O0'), commands);
    return compare(build('library.cpp', 'clang++-19 -O0 -stdlib=libc++'), commands, answers);
  });
});
