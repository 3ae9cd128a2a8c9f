import assert from 'node:assert/strict';
import { compileText } from '../../support/programs';
import { needs } from '../../support/tools';
import { build, stopped } from './support';

describe('thread-locals', () => {
  needs('gcc', 'musl-gcc');

  it("reads each thread's own, in the program, a library and a plug-in", async () => {
    const library = (text) => compileText('gcc', 'library.c', text, ['-g', '-shared', '-fPIC']);
    const linked = library('__thread int linked = 20;');
    const plugin = library('__thread int loaded = 30; void bump(void) { loaded++; }');
    const { session, check, run } = await stopped(build('threads.c', `gcc -pthread -DPLUGIN="${plugin}" ${linked}`), {
      readable: [plugin, linked],
    });
    check({ narrow: "1 '\\001'", own: '11', linked: '21', loaded: '31' });
    await session.continue();
    check({ own: '15', linked: '25' });
    assert.match(run('p loaded'), /^The inferior has not yet allocated storage for thread-local variables/);
    await session.continue();
    check({ loaded: '32' });
    session.dispose();
  });

  for (const compiler of ['gcc', 'musl-gcc']) {
    it(`reads them in a static program: ${compiler}`, async () => {
      const { session, check } = await stopped(build('threads.c', `${compiler} -static -pthread -DSTATIC`));
      check({ narrow: "1 '\\001'", own: '11', linked: '21' });
      await session.continue();
      check({ own: '15', linked: '25' });
      session.dispose();
    });
  }
});
