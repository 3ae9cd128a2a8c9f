import assert from 'node:assert/strict';
import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { chromium } from 'playwright-core';
import { buildExample, exampleFile } from '../support/examples';
import { cli, compile, root, scratch } from '../support/programs';
import { needs } from '../support/tools';

const fixture = (name) => path.join(__dirname, 'fixtures', name);

function trace(name, args, input = '') {
  const file = path.join(scratch(), name);
  const words = [cli, 'trace', '--skip-sleeps', '-o', file, ...args];
  const { stdout, stderr, status } = spawnSync(process.execPath, words, { encoding: 'utf8', input });
  return { stdout, stderr, status, bytes: existsSync(file) ? readFileSync(file) : undefined };
}

/** The slices of a trace in order of time, each with its thread's name. */
function slicesOf(args, input?) {
  const { traceEvents } = JSON.parse(String(trace('trace.json', args, input).bytes));
  const names = new Map(
    traceEvents.filter(({ name }) => name === 'thread_name').map(({ tid, args }) => [tid, args.name]),
  );
  const slices = traceEvents.filter(({ ph }) => ph !== 'M').sort((a, b) => a.ts - b.ts);
  for (const { ph } of slices) assert.equal(ph, 'X');
  return slices.map(({ tid, ts, dur, args }) => ({ who: names.get(tid), ts, dur, ...args }));
}

const textsOf = (svg) => [...String(svg).matchAll(/<text[^>]*>([^<]*)/g)].map(([, text]) => text);

describe('coroscope trace', () => {
  needs('gcc', 'g++', 'make');

  it('has one slice for each turn, with what was printed in it and no time between', () => {
    const slices = slicesOf([buildExample('pool/sample', 'gcc', '-O2')]);
    const lines = [
      'ping: 0',
      'pong: 100',
      'ping: 1',
      'pong: 101',
      'ping: 2',
      'pong: 102',
      'ping: total 3',
      'pong: total 303',
    ];
    const turns = lines.flatMap((line, index) => [
      ['main', undefined],
      [`#${2 + (index % 2)} count`, `${line}\n`],
    ]);
    assert.deepEqual(
      slices.map(({ who, output }) => [who, output]),
      [...turns, ['main', 'done\n']],
    );
    slices.slice(1).forEach(({ ts }, index) => assert.ok(Math.abs(slices[index].ts + slices[index].dur - ts) < 1e-6));
  });

  it("draws the sleep sort with each sleep's length, and passes its streams through", () => {
    const { stdout, bytes } = trace('sort.svg', [buildExample('pool/sleep_sort')], '3 300 100 200');
    assert.equal(stdout, '100\n200\n300\n');
    const sleeps = textsOf(bytes).flatMap((text) => /^sleeping (\d+) ms/.exec(text)?.[1] ?? []);
    assert.deepEqual(sleeps, ['300', '100', '200']);
  });

  it('has a slice for each resume of a generator, and none for the call that made it', () => {
    const who = slicesOf([buildExample('generator')]).map((slice) => slice.who);
    const turns = Array(5).fill(['#3 range', 'main', '#2 fibonacci', 'main']).flat();
    assert.deepEqual(who, ['main', '#2 fibonacci', 'main', ...turns, '#3 range', 'main']);
  });

  it('starts an eager task in the call that made it, and leaves out a sleep in the kernel', () => {
    const slices = slicesOf([compile('g++', ['-std=c++20', '-g', fixture('eager.cpp')])]);
    assert.deepEqual(
      slices.map(({ who, output = '' }) => `${who}: ${output}`.trim()),
      [
        'main:',
        '#2 outer: outer begins',
        '#3 inner: inner',
        '#2 outer:',
        'main: main',
        '#2 outer:',
        '#2 outer: outer ends',
        'main:',
      ],
    );
    assert.equal(Math.round((slices[6].ts - slices[5].ts - slices[5].dur) / 1000), 5);
  });

  it('shows a coroutine that another kernel thread steals', () => {
    const program = buildExample('gmp');
    const threads = slicesOf([program]).flatMap(({ who, thread }) => (who.endsWith('traveller') ? [thread] : []));
    const texts = textsOf(trace('threads.svg', ['--by', 'thread', program]).bytes);
    assert.equal(new Set(threads).size, 2);
    for (const text of [...threads.map((tid) => `thread ${tid}`), 'moves to another thread'])
      assert.ok(texts.includes(text), text);
  });

  it('draws the end of a run that is longer than the log, or the switches that are asked for', () => {
    const long = [buildExample('pool/binary_search', 'gcc', '-O2'), '-l', '16', '-m', '48000'];
    const end = trace('end.svg', long);
    const [, drawn, all] = /the last ([\d,]+) of ([\d,]+) switches/.exec(String(end.bytes));
    assert.ok(end.stderr.includes(`Only the last ${drawn} switches are drawn`), end.stderr);
    assert.ok(Number(all.replaceAll(',', '')) > 1_310_720 && Number(drawn.replaceAll(',', '')) > 1e6);
    assert.match(
      String(trace('start.mmd', ['--switches', '3-4', ...long]).bytes),
      /t1->>t3: switch 3 .*t3->>t1: switch 4 [^>]*$/s,
    );
  });

  it('marks a finding', () => {
    const source = readFileSync(exampleFile('pool', 'lib/context.S'), 'utf8').replace('movq 72(%rsi), %rbx', '');
    const broken = path.join(scratch(), 'context.S');
    writeFileSync(broken, source);
    const program = compile('g++', [
      '-g',
      `-I${exampleFile('pool', 'inc')}`,
      exampleFile('pool', 'src/sample.cpp'),
      broken,
    ]);
    assert.match(String(trace('finding.svg', [program]).bytes), /class="finding".*rbx/s);
  });

  it('draws the stacks across a switch: what each half moves, and the copy of a shared stack', () => {
    const scenes = String(trace('strip.svg', ['--stacks', '4', buildExample('pool/sample')]).bytes).split(
      '<g transform',
    );
    const moves = scenes.slice(1).map((scene) => textsOf(scene).filter((text) => text.includes('→')));
    const kept = ['rbx', 'rbp', 'r12', 'r13', 'r14', 'r15'];
    assert.deepEqual(moves, [
      [],
      [...['rsp', ...kept].map((name) => `${name} → saved ${name} of #3 count`), 'rax → saved rip of #3 count'],
      ['saved rsp of main → rsp'],
      [...kept, 'rip'].map((name) => `saved ${name} of main → ${name}`),
    ]);
    for (const scene of scenes.slice(1))
      for (const arrow of ['rsp', 'rbp', 'savedRsp']) assert.ok(scene.includes(`class="${arrow}"`));

    const entry = String(trace('first.svg', ['--stacks', '1', buildExample('pool/sample', 'gcc', '-O2')]).bytes);
    assert.match(
      textsOf(entry).join('|'),
      /1\. Entering the switch.*#2 count\|new.*4\. Control has passed\|coroutine_entry/,
    );

    const shared = String(trace('shared.svg', ['--stacks', '10', buildExample('shared-stack-asm')]).bytes);
    const [, first] = shared.split('<g transform');
    assert.match(
      textsOf(first).join('|'),
      /i = 1.*first = 100.*i = 0.*first = 300.*#2 count\|running\|owns the shared stack.*#4 count\|suspended\|saved copy/,
    );
  });

  it('labels the registers that a switch pushes, on both stacks', () => {
    const program = compile('gcc', ['-g', fixture('pushing.c')]);
    const [, , , loaded, passed] = String(trace('pushes.svg', ['--stacks', '3', program]).bytes).split('<g transform');
    assert.equal(textsOf(loaded).filter((text) => text === 'saved r12').length, 2);
    assert.match(textsOf(passed).join('|'), /stack of #2 body …\w+ → r12/);
  });

  it('draws a chain of C++20 frames', () => {
    const [, first] = String(trace('chain.svg', ['--stacks', '1', buildExample('generator')]).bytes).split(
      '<g transform',
    );
    assert.match(textsOf(first).join('|'), /fibonacci\|main.cpp:\d+\|frame\|0x\w+.*coroutine frames/);
  });

  it('says what is wrong with a request, before a run where it can', () => {
    const program = buildExample('pool/sample');
    const refusals = [
      ['out.gif', [], /must end in one of .svg, .png, .mmd, .json/, ''],
      ['missing/out.svg', [], /cannot be written/, ''],
      ['out.mmd', ['--stacks', '1'], /must end in one of .svg, .png\./, ''],
      ['out.svg', ['--switches', '9-2'], /such as 1-20/, ''],
      ['out.svg', ['--stacks', '17'], /no switch 17 to draw: the program made 16/, 'done\n'],
    ] as const;
    for (const [name, options, message, ending] of refusals) {
      const { status, stdout, stderr, bytes } = trace(name, [...options, program]);
      assert.match(stderr, message);
      assert.deepEqual([status, stdout.slice(-5), bytes], [125, ending, undefined]);
    }
  });

  describe('with names that are markup', () => {
    needs('chromium');
    const shown = [
      '#2 <script>alert(1)</script>',
      `#3 "a" & 'b' ]]>`,
      '#4 two\\nlines',
      '#5 x: y; #35; %% $$z$$ <br> end',
      '#6 协程\\001\ufffd',
    ];
    let browser, page, program;
    before(async () => {
      const library = exampleFile('co-start', 'libco');
      program = compile('gcc', ['-g', '-U_FORTIFY_SOURCE', `-I${library}`, fixture('names.c'), `${library}/co.c`]);
      const executablePath = execFileSync('sh', ['-c', 'command -v chromium'], { encoding: 'utf8' }).trim();
      browser = await chromium.launch({
        executablePath,
        args: ['--disable-background-networking', '--host-resolver-rules=MAP * ~NOTFOUND'],
      });
      page = await browser.newPage();
    });
    after(() => browser?.close());

    const parsed = (svg) =>
      page.evaluate((source) => {
        const all = [...new DOMParser().parseFromString(source, 'image/svg+xml').querySelectorAll('*')];
        return { tags: [...new Set(all.map((one) => one.tagName))].sort(), texts: all.map((one) => one.textContent) };
      }, String(svg));

    it('keeps them text in SVG and JSON', async () => {
      const { status, bytes } = trace('names.svg', [program]);
      const [timeline, stacks] = [
        await parsed(bytes),
        await parsed(trace('names.svg', ['--stacks', '2', program]).bytes),
      ];
      assert.equal(status, 3);
      assert.deepEqual(timeline.tags, ['path', 'rect', 'svg', 'text']);
      for (const name of shown) assert.ok(timeline.texts.includes(name), name);
      assert.deepEqual(stacks.tags, ['g', 'path', 'rect', 'svg', 'text']);
      assert.ok(shown.some((name) => stacks.texts.includes(name)));
      assert.ok(slicesOf([program]).some(({ who }) => who === '#4 two\nlines'));
    });

    it('writes Mermaid that Mermaid draws with the same names', async () => {
      await page.addScriptTag({ path: path.join(root, 'node_modules/mermaid/dist/mermaid.min.js') });
      const drawn = (args) =>
        page.evaluate(
          async (source) => {
            document.body.innerHTML = (await globalThis.mermaid.render('diagram', source)).svg;
            return [...document.querySelectorAll('text')].map((one) => one.textContent);
          },
          String(trace('names.mmd', args).bytes),
        );
      const texts = await drawn([program]);
      for (const name of shown) assert.ok(texts.includes(name), `${name} is not among ${texts}`);
      assert.ok((await drawn([buildExample('gmp')])).includes('prints ok'));
      const cut = await drawn([buildExample('pool/binary_search', 'gcc', '-O2'), '-l', '16', '-m', '160']);
      assert.ok(cut.some((text) => /^and [\d,]+ more switches$/.test(text)));
    });

    it('writes a PNG file that a browser reads, with its text drawn', async () => {
      const darkInTitle = await page.evaluate(
        async (base64) => {
          const image = Object.assign(new Image(), { src: `data:image/png;base64,${base64}` });
          await image.decode();
          const context = new OffscreenCanvas(200, 80).getContext('2d');
          context.drawImage(image, 0, 0);
          return context.getImageData(0, 0, 200, 80).data.filter((byte) => byte < 80).length;
        },
        trace('names.png', [program]).bytes.toString('base64'),
      );
      assert.ok(darkInTitle > 1000 && darkInTitle < 20_000, `${darkInTitle}`);
    });
  });
});
