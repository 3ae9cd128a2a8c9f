// Every coroutine runs on the schedule's one stack. A yield copies the part in use to the heap, and a resume copies
// it back to the same addresses.

#include "coroutine.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>
#include <ucontext.h>

#define STACK_SIZE (1024 * 1024)

struct coroutine {
  coroutine_func func;
  void *ud;
  ucontext_t ctx;
  int status;
  char *stack;  // its frames, while it is suspended
  size_t size;
};

struct schedule {
  char stack[STACK_SIZE];
  ucontext_t main;
  struct coroutine **co;  // by id; null where an id is free
  int cap;
  int nco;
  int running;
};

static void *checked(void *allocation) {
  if (!allocation) abort();
  return allocation;
}

static void discard(struct schedule *s, int id) {
  free(s->co[id]->stack);
  free(s->co[id]);
  s->co[id] = NULL;
  s->nco--;
}

struct schedule *coroutine_open(void) {
  struct schedule *s = checked(calloc(1, sizeof *s));
  s->running = -1;
  return s;
}

void coroutine_close(struct schedule *s) {
  for (int id = 0; id < s->cap; id++) {
    if (s->co[id]) discard(s, id);
  }
  free(s->co);
  free(s);
}

int coroutine_new(struct schedule *s, coroutine_func func, void *ud) {
  if (s->nco == s->cap) {
    s->cap = s->cap ? 2 * s->cap : 2;
    s->co = checked(realloc(s->co, s->cap * sizeof *s->co));
    for (int id = s->nco; id < s->cap; id++) s->co[id] = NULL;
  }
  int id = 0;
  while (s->co[id]) id++;
  s->co[id] = checked(malloc(sizeof *s->co[id]));
  *s->co[id] = (struct coroutine){.func = func, .ud = ud, .status = COROUTINE_READY};
  s->nco++;
  return id;
}

// glibc's makecontext passes a whole register for each argument, so a pointer fits.
static void coroutine_entry(struct schedule *s) {
  struct coroutine *co = s->co[s->running];
  co->func(s, co->ud);     // run the body
  discard(s, s->running);  // returning follows uc_link
}

static void prepare(struct schedule *s, struct coroutine *co) {
  getcontext(&co->ctx);
  co->ctx.uc_stack.ss_sp = s->stack;
  co->ctx.uc_stack.ss_size = STACK_SIZE;
  co->ctx.uc_link = &s->main;
  makecontext(&co->ctx, (void (*)(void))coroutine_entry, 1, s);
}

void coroutine_resume(struct schedule *s, int id) {
  assert(s->running == -1);
  if (coroutine_status(s, id) == COROUTINE_DEAD) return;
  struct coroutine *co = s->co[id];
  if (co->status == COROUTINE_READY) prepare(s, co);
  else memcpy(s->stack + STACK_SIZE - co->size, co->stack, co->size);  // copy in
  co->status = COROUTINE_RUNNING;
  s->running = id;
  swapcontext(&s->main, &co->ctx);  // enter the coroutine
  s->running = -1;                  // it yielded or ended
}

// Never inlined, so that its own frame lies below all that has to be kept.
__attribute__((noinline)) static void save_stack(struct coroutine *co, char *top) {
  char *bottom = __builtin_frame_address(0);
  co->size = top - bottom;
  co->stack = checked(realloc(co->stack, co->size));
  memcpy(co->stack, bottom, co->size);  // copy out
}

void coroutine_yield(struct schedule *s) {
  assert(s->running != -1);
  struct coroutine *co = s->co[s->running];
  co->status = COROUTINE_SUSPEND;
  save_stack(co, s->stack + STACK_SIZE);
  swapcontext(&co->ctx, &s->main);  // leave the coroutine
}

int coroutine_status(struct schedule *s, int id) {
  return id >= 0 && id < s->cap && s->co[id] ? s->co[id]->status : COROUTINE_DEAD;
}

int coroutine_running(struct schedule *s) {
  return s->running;
}
