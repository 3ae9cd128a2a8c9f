// Go's G-M-P model. Every switch goes through the processor's scheduler coroutine, G0, which queues the coroutine
// that left. So no other thread can take a coroutine before its registers are saved.

#include "co.h"

#include <assert.h>
#include <pthread.h>
#include <stdlib.h>
#include <ucontext.h>

#include "queue.h"

#define STACK_SIZE (64 * 1024)
#define MAX_PROCESSORS 16
#define PUBLIC_CAPACITY 4
#define GLOBAL_QUEUE_PERIOD 7

enum co_status { CO_NEW = 1, CO_RUNNING, CO_WAITING, CO_DEAD };

struct co {
  struct link link;  // first, so that a link is also a pointer to its coroutine
  const char *name;
  void (*func)(void *);
  void *arg;
  enum co_status status;
  struct co *awaited;
  struct queue waiters;
  int waiter_count;  // also counts those that are woken but have not run yet
  int has_returned;
  ucontext_t context;
  char *stack;
};

struct processor {
  int id;
  struct queue private_queue;  // new coroutines; only this processor's thread touches it
  struct queue public_queue;   // coroutines that yielded; others may steal from it
  unsigned ticks;
  ucontext_t g0;
};

// One lock guards all that threads share: the public and global queues, and the state of each coroutine.
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t work_arrived = PTHREAD_COND_INITIALIZER;
static struct processor processors[MAX_PROCESSORS];
static int processor_count = 1;
static struct queue global_queue;
static struct co_stats stats;

static struct co main_co = {.name = "main", .status = CO_RUNNING};
static char main_g0_stack[STACK_SIZE];

static __thread struct processor *this_processor = &processors[0];
__thread struct co *current = &main_co;

static struct co *pop(struct queue *queue) {
  return (struct co *)queue_pop(queue);
}

static void make_runnable(struct processor *p, struct co *co) {
  co->status = CO_RUNNING;
  if (co == &main_co) {
    queue_push(&processors[0].public_queue, &co->link);
  } else if (p->public_queue.length < PUBLIC_CAPACITY) {
    queue_push(&p->public_queue, &co->link);
  } else {
    queue_push(&global_queue, &co->link);  // the public queue is full
    stats.overflowed++;
  }
  pthread_cond_broadcast(&work_arrived);
}

static struct co *steal(struct processor *thief) {
  for (int i = 1; i < processor_count; i++) {
    struct queue *victim = &processors[(thief->id + i) % processor_count].public_queue;
    if (victim->length == 0 || victim->head == &main_co.link) continue;
    stats.stolen++;  // take another's work
    return pop(victim);
  }
  return NULL;
}

static struct co *find_work(struct processor *p) {
  struct co *co = pop(&p->private_queue);
  // Now and then the global queue goes first, or coroutines that keep yielding would starve it.
  if (!co && ++p->ticks % GLOBAL_QUEUE_PERIOD == 0) co = pop(&global_queue);
  if (!co) co = pop(&p->public_queue);
  if (!co) co = steal(p);
  if (!co) co = pop(&global_queue);
  return co;
}

// Deals with a coroutine that has just switched to G0.
static void put_away(struct processor *p, struct co *co) {
  if (co->has_returned) {
    co->status = CO_DEAD;
    for (struct co *waiter; (waiter = pop(&co->waiters));) make_runnable(p, waiter);
  } else if (co->awaited && co->awaited->status != CO_DEAD) {
    co->status = CO_WAITING;
    queue_push(&co->awaited->waiters, &co->link);
  } else {
    make_runnable(p, co);
  }
}

// G0. It never leaves its thread.
static void schedule(void) {
  struct processor *p = this_processor;
  for (;;) {
    pthread_mutex_lock(&lock);
    if (current) put_away(p, current);
    while (!(current = find_work(p))) pthread_cond_wait(&work_arrived, &lock);  // idle
    current->status = CO_RUNNING;
    pthread_mutex_unlock(&lock);
    swapcontext(&p->g0, &current->context);  // run the chosen one
  }
}

static void make_context(ucontext_t *context, char *stack, void (*entry)(void)) {
  getcontext(context);
  context->uc_stack.ss_sp = stack;
  context->uc_stack.ss_size = STACK_SIZE;
  context->uc_link = NULL;
  makecontext(context, entry, 0);
}

// Other threads run G0 on their own stack. The first thread's stack belongs to the main coroutine.
__attribute__((constructor)) static void make_first_g0(void) {
  make_context(&processors[0].g0, main_g0_stack, schedule);
}

// Never inlined: a caller could keep the address of a thread-local across a switch, and then be on another thread.
__attribute__((noinline)) void co_yield(void) {
  swapcontext(&current->context, &this_processor->g0);  // switch to G0
}

static void co_entry(void) {
  struct co *co = current;
  co->func(co->arg);  // run the body
  co->has_returned = 1;
  co_yield();  // leave for good
}

static struct co *create(struct processor *p, const char *name, void (*func)(void *), void *arg) {
  struct co *co = malloc(sizeof *co);
  char *stack = malloc(STACK_SIZE);
  if (!co || !stack) abort();
  *co = (struct co){.name = name, .func = func, .arg = arg, .status = CO_NEW, .stack = stack};
  make_context(&co->context, stack, co_entry);
  queue_push(&p->private_queue, &co->link);
  return co;
}

struct co *co_start(const char *name, void (*func)(void *), void *arg) {
  return create(this_processor, name, func, arg);
}

static void *machine_main(void *p) {
  this_processor = p;
  current = NULL;
  schedule();
  return NULL;
}

struct co *co_thread(const char *name, void (*func)(void *), void *arg) {
  pthread_mutex_lock(&lock);
  assert(processor_count < MAX_PROCESSORS);
  struct processor *p = &processors[processor_count];
  p->id = processor_count++;
  pthread_mutex_unlock(&lock);

  struct co *co = create(p, name, func, arg);
  pthread_t machine;
  if (pthread_create(&machine, NULL, machine_main, p) != 0) abort();
  pthread_detach(machine);
  return co;
}

void co_wait(struct co *co) {
  struct co *self = current;
  pthread_mutex_lock(&lock);
  co->waiter_count++;
  self->awaited = co;
  pthread_mutex_unlock(&lock);

  co_yield();  // until it has ended

  pthread_mutex_lock(&lock);
  self->awaited = NULL;
  int is_last = --co->waiter_count == 0;
  pthread_mutex_unlock(&lock);
  if (is_last) {
    free(co->stack);
    free(co);
  }
}

int co_processor(void) {
  return this_processor->id;
}

struct co_stats co_stats(void) {
  pthread_mutex_lock(&lock);
  struct co_stats copy = stats;
  pthread_mutex_unlock(&lock);
  return copy;
}
