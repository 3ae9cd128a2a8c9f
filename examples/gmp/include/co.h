#pragma once

struct co;

// Creates a coroutine (G) in the private queue of the caller's processor (P). Nothing runs yet.
struct co *co_start(const char *name, void (*func)(void *), void *arg);

// Starts a kernel thread (M) with a processor of its own, whose first coroutine calls func(arg).
struct co *co_thread(const char *name, void (*func)(void *), void *arg);

// Lets others run. The caller may go on on another kernel thread, except for main, which stays on its own.
void co_yield(void);

// Waits until `co` has ended. Several may wait for one coroutine; the last to wake frees it.
void co_wait(struct co *co);

// The number of the processor that runs the caller. Main's is 0.
int co_processor(void);

struct co_stats {
  int stolen;      // taken from another processor's public queue
  int overflowed;  // put in the global queue
};

struct co_stats co_stats(void);
