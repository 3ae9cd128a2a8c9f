import assert from 'node:assert/strict';
import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { buildExample, exampleFile } from '../../support/examples';
import { compile, lineOf, scratch } from '../../support/programs';
import { needs } from '../../support/tools';
import { BUILDS, disposesSessions, Driver, stackOf, textOf } from './driver';
import { gdb, placesIn, placesOf } from './gdb';

const FILES = ['inc/common.h', 'inc/context.h', 'inc/coroutine_pool.h', 'lib/context.S', 'src/sample.cpp'];

/** A copy of the pool example with `edit` applied to each file. */
function editedPool(edit) {
  const folder = scratch();
  cpSync(exampleFile('pool', '.'), folder, { recursive: true });
  for (const file of FILES.map((name) => path.join(folder, name)))
    writeFileSync(file, edit(readFileSync(file, 'utf8')));
  return folder;
}

function buildPool(folder, compiler, level) {
  const sources = ['src/sample.cpp', 'lib/context.S'].map((name) => path.join(folder, name));
  const flags = ['-std=c++17', '-g', level, `-I${folder}/inc`, '-Wl,-z,noexecstack'];
  return compile(compiler === 'gcc' ? 'g++' : 'clang++-19', [...flags, ...sources]);
}

const NEW_NAMES = {
  coroutine_switch: 'hop',
  coroutine_entry: 'kick_off',
  coroutine_main: 'drive',
  coroutine_context: 'typed_job',
  basic_context: 'job',
  g_pool: 'the_crew',
  coroutines: 'jobs',
  finished: 'over',
};

/** Every name that a profile could know is changed, and the slots are in the opposite order. */
function renamed(text) {
  return text
    .replace(/\w+/g, (word) => (Object.hasOwn(NEW_NAMES, word) ? NEW_NAMES[word] : word))
    .replace(/coroutine_pool(?!\.h)/g, 'crew')
    .replace('RSP, RBX, RBP, R12, R13, R14, R15, RIP,', 'RIP, R15, R14, R13, R12, RBP, RBX, RSP,')
    .replace(/(\d+)\(%r([ds])i\)/g, (_, offset, letter) => `${184 - offset}(%r${letter}i)`);
}

let renamedFolder;
const variants = {
  'the pool': {
    folder: () => exampleFile('pool', '.'),
    build: (compiler, level) => buildExample('pool/sample', compiler, level),
    name: (name) => name,
  },
  'a renamed pool': {
    folder: () => (renamedFolder ??= editedPool(renamed)),
    build: (compiler, level) => buildPool((renamedFolder ??= editedPool(renamed)), compiler, level),
    name: (name) => NEW_NAMES[name] ?? name,
  },
};

/** Runs to the next switch, and through it by instruction. No thread's callers may change on the way. */
async function checkSwitch(driver, routine, entry, from, to) {
  const { session } = driver;
  const callers = (id) =>
    session
      .thread(id)
      .frames(0, 30)
      .filter((frame) => frame.name !== routine && frame.cfa !== undefined)
      .map((frame) => `${frame.name} ${frame.address} ${frame.cfa}`);
  await driver.act('continue');
  const before = [1, 2, 3].map(callers);
  const current = [];
  for (; driver.top.name === routine; await driver.act('stepi')) {
    current.push(session.currentThread.id);
    assert.deepEqual([1, 2, 3].map(callers), before, textOf(driver.top));
    for (const thread of session.threads().threads) {
      assert.equal(stackOf(thread).at(-1), thread.id === 1 ? 'main' : entry);
      assert.equal(stackOf(thread).includes('count'), thread.id !== 1);
      assert.equal(thread.truncated, undefined);
    }
  }
  assert.deepEqual(current, [...Array(17).fill(from), to]);
}

describe('debugging a pool', () => {
  needs('g++', 'clang-19', 'gdb', 'make');
  disposesSessions();

  for (const [title, { folder, build, name }] of Object.entries(variants)) {
    for (const [compiler, level] of BUILDS) {
      describe(`${title}, ${compiler} ${level}`, () => {
        const file = (relative) => path.join(folder(), relative);
        const at = (relative, marker, options?) => Driver.at(build(compiler, level), file(relative), marker, options);

        const [hop, entry] = [name('coroutine_switch'), name('coroutine_entry')];

        it('follows the processor through a switch, with every stack true at each instruction', async () => {
          const driver = await at('lib/context.S', 'restore its registers');
          await driver.walk([
            ...['%rbp', '%r12', '%r13', '%r14', '%r15'].map((register) => ['next', register, 1]),
            ['next', 'jump to the other side', 1],
            ['next', 'pass the context', 2],
            ['next', 'never returns', 2],
          ]);
          assert.deepEqual(driver.stack, [entry]);
          assert.match(driver.scope('registers').rsp, /^0x[0-9a-f]+ <stack of #2 /);
          await driver.act('step');
          assert.deepEqual(driver.stack, [name('coroutine_main'), entry]);

          driver.breakIn(hop, { ignoreCount: 3 });
          await checkSwitch(driver, hop, entry, 1, 2);
          await checkSwitch(driver, hop, entry, 2, 1);
        });

        it('shows a suspended coroutine as gdb does when it resumes, and steps it to its end', async () => {
          const resumed = `break context.S:${lineOf(file('lib/context.S'), 'return from its own call')}`;
          const commands = [resumed, 'ignore 1 2', 'run', 'bt', 'frame apply all -q -s output *name@4'];
          const [, , , backtrace, text] = gdb(build(compiler, level), commands);
          const driver = await at('src/sample.cpp', 'let the other one run', { hitCondition: '2' });
          assert.equal(driver.stack[0], 'count');
          const frames = driver.session.thread(2).frames(0, 20);
          assert.deepEqual(placesOf(frames), placesIn(backtrace).slice(1));
          assert.equal(driver.value('*name@4', driver.frameOf(2, 'count')), text.trim());

          assert.equal((await driver.act('next', frames[0])).threadId, 2);
          assert.equal(driver.output, 'ping: 0\npong: 100\n');
          for (let more = 0; more < 8 && !textOf(driver.top).includes('let the other one run'); more++) {
            await driver.act('next');
          }
          assert.equal((await driver.act('next')).threadId, 2);
          assert.equal(driver.output, 'ping: 0\npong: 100\nping: 1\npong: 101\n');

          driver.breakAt(file('inc/context.h'), 'leave for good', { temporary: true });
          await driver.act('continue');
          const stop = await driver.act('next');
          assert.match(stop.description, /^#2 .* finished/);
          assert.deepEqual([stop.threadId, driver.session.thread(2)], [1, undefined]);
        });
      });
    }
  }

  const sample = exampleFile('pool', 'src/sample.cpp');
  const context = exampleFile('pool', 'lib/context.S');
  const plain = () => buildExample('pool/sample');

  it('lists coroutines that have not started, and steps to the start of one', async () => {
    const driver = await Driver.at(plain(), sample, 'add it up');
    assert.deepEqual(driver.labels, ['main', '#2 count (running)', '#3 count (new)']);
    const stop = await driver.act('next', driver.session.thread(3).frame(0));
    assert.equal(stop.threadId, 3);
    assert.match(textOf(driver.top), /each coroutine has its own/);
    assert.deepEqual(driver.labels, ['main', '#2 count (suspended)', '#3 count (running)']);
  });

  it('describes a suspended coroutine, and changes its variables', async () => {
    const driver = await Driver.at(plain(), sample, 'print a value', { condition: 'value == 101' });
    const frame = driver.frameOf(2, 'count');
    const rows = driver.scope('coroutine', frame);
    assert.deepEqual([rows.state, rows['resumed by'], rows.switches], ['suspended', 'main', '2']);
    assert.match(rows.stack, /\(16384 bytes\)$/);
    assert.match(rows['created at'], new RegExp(`^main at .*sample.cpp:${lineOf(sample, 'create the first')}$`));
    const items = frame.scopes().at(-1).items();
    const saved = items.find((item) => item.name === 'saved registers').children();
    assert.match(saved.find((item) => item.name === 'rsp').summary(), /<stack of #2 count>$/);

    assert.deepEqual(driver.scope('locals', frame), { value: '1', i: '1', total: '1' });
    driver.value('total = 40', frame);
    await driver.act('continue');
    assert.match(driver.output, /ping: total 42\n/);
  });

  it('names the stack of a coroutine that is about to start', async () => {
    const driver = await Driver.at(plain(), exampleFile('pool', 'lib/context.S'), 'restore its registers');
    assert.match(driver.scope('registers').rsp, /<stack of #2 count>$/);
  });

  it("labels a frame's words, and shows lost registers as unknown", async () => {
    const driver = await Driver.at(plain(), sample, 'print a value');
    const words = Object.values(driver.scope('stack'));
    assert.match(words[0] as string, /← rsp$/);
    assert.ok(words.some((text: string) => /^0x0 {2}(i, total|total, i)$/.test(text)));
    assert.match(words.at(-2) as string, /<stack of #2 count> {2}saved rbp {2}← rbp$/);
    assert.match(words.at(-1) as string, /::call<.*\+\d+> {2}return address$/);
    assert.match(driver.scope('registers').eflags, /^0x[0-9a-f]+ \[ .*IF.* \]$/);
    assert.equal(driver.scope('registers', driver.frameOf(1, 'main')).rax, '<unknown>');
  });

  it('stops in the coroutine that a broken switch sends to a wild address', async () => {
    const folder = editedPool((text) => text.replace(/ *movq %rax, 120\(%rdi\).*/, ''));
    const driver = await Driver.load(buildPool(folder, 'gcc', '-O0'));
    const stop = await driver.act('start');
    assert.deepEqual([stop.reason, stop.name, stop.threadId], ['signal', 'SIGSEGV', 1]);
    const line = lineOf(context, 'jump to the other side');
    assert.match(stop.description, new RegExp(`jump to 0x0.*coroutine_switch jumped there at .*context.S:${line}`));
    assert.deepEqual(driver.stack, ['??', 'resume', 'serial_execute_all', 'main']);
  });

  it("takes the user's profile, and says when one does not fit", async () => {
    const { folder, build } = variants['a renamed pool'];
    const crew = { version: 1, name: 'crew', symbols: ['hop'], record: 'job', allocatedIn: 'new_coroutine' };
    const file = path.join(scratch(), 'wrong.json');
    writeFileSync(file, JSON.stringify({ ...crew, name: 'wrong', function: 'f', stack: 'absent' }));
    const profiles = [file, { ...crew, function: 'f', stack: 'stack' }];
    const driver = await Driver.at(
      build('gcc', '-O0'),
      path.join(folder(), 'src/sample.cpp'),
      'add it up',
      {},
      { profiles },
    );
    assert.equal(driver.notices.length, 1, driver.notices.join('\n'));
    assert.match(driver.notices[0], /wrong\.json.*does not fit/);
    assert.deepEqual(driver.labels, ['main', '#2 count (running)', '#3 count (new)']);
  });

  it('caps, filters and groups the threads', async () => {
    const search = exampleFile('pool', 'src/binary_search.cpp');
    const settings = { args: ['-l', '16', '-m', '64', '-b', '64'] };
    const driver = await Driver.load(buildExample('pool/binary_search'), settings);
    driver.breakIn('yield', { hitCondition: '41' });
    await driver.act('start');
    const { session } = driver;
    assert.equal(session.currentThread.frame(1).source.path, search);
    const capped = session.threads({}, 5);
    assert.deepEqual([capped.threads.map(({ id }) => id), capped.omitted], [[1, 2, 3, 4, 42], 60]);
    const fresh = session.threads({ state: 'new' }, 100);
    assert.deepEqual([fresh.threads.length, fresh.filteredOut], [25, 40]);
    assert.equal(session.threads({ function: 'YIELD' }, 100).threads.length, 42);
    const sizes = session.stackGroups().map(({ ids }) => ids.length);
    assert.deepEqual(sizes, [40, 23, 1, 1]);
  });
});
