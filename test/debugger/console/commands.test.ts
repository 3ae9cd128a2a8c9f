import path from 'node:path';
import { buildExample, exampleFile } from '../../support/examples';
import { lineOf } from '../../support/programs';
import { needs } from '../../support/tools';
import { contextSwitch, sample, tour, tourProgram } from '../dap/programs';
import { assertSession } from './transcript';

const inTour = (transcript) => assertSession([tourProgram()], path.dirname(tour), transcript);
const inPool = (transcript) => assertSession([buildExample('pool/sample')], exampleFile('pool', '.'), transcript);

describe("the console's commands", () => {
  needs('g++', 'make');

  it('show each coroutine as a thread, in the middle of a switch', () => {
    const line = lineOf(contextSwitch, 'move to the other stack');
    inPool(`
      > b context.S:${line}
      Breakpoint 1 at 0x…: file lib/context.S, line ${line}.
      > ignore 1 3
      Will ignore next 3 crossings of breakpoint 1.
      > r
      Starting program: …
      ping: 0
      pong: 100
      [Switching to thread 3 (#3 count (running))]
      Breakpoint 1, coroutine_switch () at lib/context.S:${line}
      ${line} movq 64(%rsi), %rsp # move to the other stack
      > i th
      Id Target Id Frame
      1 main 0x… in coroutine_context<…>::resume (this=0x…) at inc/context.h:…
      2 #2 count (suspended) 0x… in yield () at inc/common.h:…
      * 3 #3 count (running) coroutine_switch () at lib/context.S:${line}
      > thread apply 2-3 -q p count::first
      $… = 0
      $… = 100
      > thread apply all -c p count::i + $_thread
      Thread 3 (#3 count (running)):
      $… = 3
      Thread 2 (#2 count (suspended)):
      $… = 2
      Thread 1 (main):
      No frame is currently executing in block count…
      > t 2
      [Switching to thread 2 (#2 count (suspended))]
      #0 0x… in yield () at inc/common.h:…
      … coroutine_switch(…
      > up
      #1 0x… in count (name=0x… "ping", first=0, steps=3) at src/sample.cpp:${lineOf(sample, 'let the other one run')}
      … yield(); // let the other one run
      > i r rax
      rax <not saved>
      > d
      > fin
      Run till exit from #1 …
      ping: 1
      pong: 101
      ping: 2
      pong: 102
      ping: total 3
      …::call<…
      …
    `);
  });

  it('stop in one coroutine only, name the one that writes, and group identical stacks', () => {
    inPool(`
      > tb ${lineOf(sample, 'add it up')} thread 3 if i == 1
      Temporary breakpoint 1 at …
      > r
      Starting program: …
      ping: 0
      pong: 100
      ping: 1
      [Switching to thread 3 (#3 count (running))]
      Temporary breakpoint 1, count (name=0x… "pong", first=100, steps=3) at src/sample.cpp:…
      … total += value; // add it up
      > watch -l total
      Hardware watchpoint 2: -location total
      > c
      Continuing.
      Hardware watchpoint 2: -location total
      Old value = 100
      New value = 201
      Written by #3 count.
      count (…
      … // print a value
      > d 2
      > tcatch coroutine-switch
      Temporary catchpoint 3 (coroutine-switch)
      > c
      Continuing.
      pong: 101
      [Switching to thread 1 (main)]
      Switched from #3 count to main.
      Temporary catchpoint 3 (coroutine switch), …
      …
      > info coroutines suspended
      2 coroutines, with 1 distinct stack.
      2 suspended (threads 2-3):
      #0 0x… in yield () at inc/common.h:…
      #1 0x… in count (...) at src/sample.cpp:…
      #2 …
      #3 …
      #4 0x… in coroutine_main (...) at …
      #5 0x… in coroutine_entry () at lib/context.S:…
      > info coroutines function=nothing
      No coroutines match 'function=nothing'.
      > info threads asleep
      "asleep" is no filter. …
    `);
  });

  it('take a plain expression, and let a command win over a variable unless an operator follows', () => {
    inTour(`
      > b ${lineOf(tour, 'calls add')} if i == 2
      Breakpoint 1 …
      > run
      Starting program: …
      Breakpoint 1, main (…
      … // calls add
      > i
      $1 = 2
      > i * 3
      $2 = 6
      > squares[i]+1
      $3 = 5
      > i = 3
      $4 = 3
      > set point = 9
      > i lo
      point = 9
      i = 3
      mode = 0x… ""
      point = {x = 1, y = 2}
      first = …
      second = …
      > signal SIGINT
      Undefined command: "signal". Try "help".
      > nothing + 1
      No symbol "nothing" in current context.
      > co
      Ambiguous command "co": commands, condition, continue.
      > help ni
      Usage: nexti [N]
      Run one instruction, over calls.
    `);
  });

  it('display values, and enable, disable, condition and clear breakpoints', () => {
    const line = lineOf(tour, 'adds up');
    inTour(`
      > b tour.cpp:${line}
      Breakpoint 1 …
      > b nowhere
      Function "nowhere" not defined.
      If it is in a library that loads later, "set breakpoint pending on" first.
      > set breakpoint pending on
      > b nowhere.c:3
      No source file named nowhere.c.
      Breakpoint 2 (nowhere.c:3) pending.
      > cond 1 nothing
      No symbol "nothing" in current context.
      > r
      Starting program: …
      Breakpoint 1, add (amount=0, point=...) at tour.cpp:${line}
      ${line} total += sum; // adds up
      > disp/x sum
      1: /x sum = 0x7
      > disp total
      2: total = 0
      > c 2
      Will ignore next crossing of breakpoint 1.
      Continuing.
      Breakpoint 1, add (amount=2, point=...) at tour.cpp:${line}
      ${line} total += sum; // adds up
      1: /x sum = 0x9
      2: total = 15
      > dis 1-2
      > i b
      Num Type Disp Enb Address What
      1 breakpoint keep n 0x… in add(int, Point) at tour.cpp:${line}
      breakpoint already hit 3 times
      2 breakpoint keep n <PENDING> nowhere.c:3
      > fin
      Run till exit from #0 add (amount=2, point=...) at tour.cpp:${line}
      main (…
      …
      2: total = 24
      Value returned is $1 = 9
      > undisplay 2
      > i display
      Auto-display expressions now in effect:
      Num Enb Expression
      1: y /x sum (cannot be evaluated in the current context)
      > en
      > clear ${line}
      Deleted breakpoint 1
      > c
      Continuing.
      total 34
      [Inferior 1 (process …) exited with code 03]
    `);
  });

  it('report a crash, and run again', () => {
    inTour(`
      > run crash
      Starting program: … crash
      Program received signal SIGSEGV, Segmentation fault.
      In main: …
      …main (argc=2, argv=0x…) at tour.cpp:${lineOf(tour, 'crashes')}
      … // crashes
      > c
      Continuing.
      Program terminated with signal SIGSEGV, Segmentation fault.
      The program no longer exists.
      > bt
      No stack.
      > run > out
      No shell reads the arguments: only "< FILE" is understood. Quote ">".
      > start 'a b' *
      Temporary breakpoint 1 …
      Starting program: …
      Temporary breakpoint 1, main (argc=3, …
      … // first line
      > p *argv[1]@3
      $1 = "a b"
      > kill
      [Inferior 1 (process …) killed]
      > kill
      The program is not being run.
    `);
  });
});
