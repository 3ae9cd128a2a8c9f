import assert from 'node:assert/strict';
import { Makefile } from '../../src/build/makefile';

const flagsOf = (text, source = 'main.c', files = {}) =>
  new Makefile('/lab', text, (file) => files[file] ?? '').flagsFor(`/lab/${source}`);

describe('flags from a Makefile', () => {
  it('takes the standard, macros and dialect, but not warnings', () => {
    const text = 'CFLAGS = -O2 -Werror -std=c11 -D_GNU_SOURCE \\\r\n  -DSIZE=8 -fcommon\r\nCXXFLAGS += -DCXX\r\n';
    assert.deepEqual(flagsOf(text), ['-std=gnu11', '-O2', '-D_GNU_SOURCE', '-DSIZE=8', '-fcommon']);
    assert.deepEqual(flagsOf(text, 'main.cpp'), ['-DCXX', '-fcommon']);
  });

  it('leaves what holds for only some variants', () => {
    const text = [
      'ifeq ($(MODE),fast)',
      'CFLAGS += -DNDEBUG -no-pie',
      'endif',
      'TRACE_FLAGS = -DTRACE',
      'CFLAGS += -DNAME=$(NAME) -DHASH=$(shell git rev-parse $(BRANCH)) -I$(SDK)/include',
      'old: ; $(CC) -std=c89 -DOLD -fshort-enums main.c',
      'new: ; $(CC) -std=c11 main.c',
    ];
    assert.deepEqual(flagsOf(text.join('\n')), []);
  });

  it('expands variables as make does, and takes off the quotes that a shell would', () => {
    const text = ['SIZE = 1', 'EARLY := -DA=$(SIZE)', 'CFLAGS = $(EARLY) -DB=${SIZE} $(MORE)', 'SIZE = 2', 'SIZE ?= 3'];
    text.push(`MORE = -I inc -DNAME='"a b"' -DC=\\"c\\" # -DCOMMENT`);
    assert.deepEqual(flagsOf(text.join('\n')), ['-DA=1', '-DB=2', '-I/lab/inc', '-DNAME="a b"', '-DC="c"']);
  });

  it('takes the flags of the command that names the file, or else of the general rule', () => {
    const text = 'a: a.c\n\t@gcc -DFOR_A a.c -o a\n%.o: %.c\n\t$(CC) -DANY -c $< -o $@\nb: b.o\n\t$(CC) $^ -o $@\n';
    assert.deepEqual([flagsOf(text, 'a.c'), flagsOf(text, 'b.c')], [['-DFOR_A'], ['-DANY']]);
  });

  it('follows include, and ends on one that refers to itself', () => {
    const files = { '/common.mk': 'include ../common.mk\nCFLAGS += -std=gnu11 $(LOOP)\nLOOP = $(LOOP) $(LOOP)' };
    assert.deepEqual(flagsOf('CFLAGS += -UX\ninclude ../common.mk', 'main.c', files), ['-std=gnu11', '-UX']);
  });

  it('takes no flag that would run or write anything', () => {
    assert.deepEqual(flagsOf('CFLAGS = -fplugin=./x.so -B. -wrapper x @more -specs=x -MF out -DX=`id` -DY=$$HOME'), []);
  });
});
