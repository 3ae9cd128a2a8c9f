import path from 'node:path';
import { assertMatchesNative } from '../../support/guests';
import { compile } from '../../support/programs';
import { needs } from '../../support/tools';

describe('long double arithmetic under the default control word', () => {
  needs('gcc');

  it('rounds and raises as the processor does, at ties, carries and the edges of each format', async () => {
    const program = compile('gcc', [path.join(__dirname, 'long-double.c'), '-O1', '-static']);
    await assertMatchesNative(program, [process.env.LONG_DOUBLE_ROUNDS ?? '8000']);
  });
});
