// Prints all that a program can see of the ucontext routines.
#include <fenv.h>
#include <signal.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <ucontext.h>

static ucontext_t home, away;
static char stack[65536 + 3];

static void state(const char *where) {
  sigset_t mask;
  sigprocmask(SIG_BLOCK, NULL, &mask);
  volatile double one = 1;
  volatile long double wide = 1;
  printf("%s: blocked %d, %.20f, %.25Lf\n", where, sigismember(&mask, SIGUSR1), one / 3, wide / 3);
}

static void arguments(int count, ...) {
  va_list list;
  va_start(list, count);
  printf("alignment %d:", (int)((uintptr_t)__builtin_frame_address(0) % 16));
  while (--count > 0) printf(" %d", va_arg(list, int));
  printf("\n");
}

static void changer(void) {
  sigset_t mask;
  sigemptyset(&mask);
  sigaddset(&mask, SIGUSR1);
  sigprocmask(SIG_BLOCK, &mask, NULL);
  fesetround(FE_UPWARD);
  swapcontext(&away, &home);
  state("away");
}

static void prepare(ucontext_t *link) {
  getcontext(&away);
  away.uc_stack.ss_sp = stack;
  away.uc_stack.ss_size = sizeof stack;
  away.uc_link = link;
}

int main(void) {
  for (int count = 1; count <= 9; count++) {
    prepare(&home);
    makecontext(&away, (void (*)(void))arguments, count, count, 2, 3, 4, 5, 6, 7, 8, -9);
    printf("gave %d\n", swapcontext(&home, &away));
  }
  volatile int passes = 0;
  getcontext(&home);
  if (++passes < 3) setcontext(&home);
  printf("passes %d\n", passes);

  prepare(NULL);
  makecontext(&away, changer, 0);
  swapcontext(&home, &away);
  state("home");
  setcontext(&away);
  return 1;  // with no uc_link, the end of changer is the end of the program
}
