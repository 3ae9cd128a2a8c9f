import assert from 'node:assert/strict';
import { makefileFlags } from '../../src/build/makefile';

describe('flags from a Makefile', () => {
  it('takes the standard, macros and dialect, but not optimisation or warnings', () => {
    const text = 'CFLAGS = -O2 -Werror -std=c11 -D_GNU_SOURCE \\\r\n  -DSIZE=8 -fcommon\r\nCXXFLAGS += -DCXX\r\n';
    assert.deepEqual(makefileFlags(text, 'c'), ['-std=gnu11', '-D_GNU_SOURCE', '-DSIZE=8', '-fcommon']);
    assert.deepEqual(makefileFlags(text, 'c++'), ['-DCXX', '-fcommon']);
  });

  it('leaves what holds for only some variants', () => {
    const text = [
      'ifeq ($(MODE),fast)',
      'CFLAGS += -DNDEBUG -no-pie',
      'endif',
      'TRACE_FLAGS = -DTRACE',
      'CFLAGS += -DNAME=$(NAME)',
      'old: ; $(CC) -std=c89 -DOLD main.c',
      'new: ; $(CC) -std=c11 main.c',
    ];
    assert.deepEqual(makefileFlags(text.join('\n'), 'c'), []);
  });
});
