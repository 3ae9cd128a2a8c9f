#pragma once

#include <ucontext.h>

#include <functional>
#include <vector>

namespace coro {

using func_t = std::function<void()>;

struct coroutine {
  bool started = false;
  bool end = false;
  func_t coro_func;
  char *stack = nullptr;
  int data = 0;           // the value that the last resume or yield passed
  ucontext_t ctx;         // where it goes on when resumed
  ucontext_t return_ctx;  // where its resumer goes on
};

// The active chain: each coroutine was resumed by the one before it, and the last one is running.
struct coroutine_env {
  std::vector<coroutine *> chain;
};

extern coroutine_env g_coro_env;

// Creates a coroutine. Nothing runs yet.
coroutine *create(func_t func);

void release(coroutine *co);

// Runs `co` until it yields, and gives the value that it yields, or -1 once it has ended.
int resume(coroutine *co, int value = 0);

// Goes back to the resumer, and gives the value of the next resume.
int yield(int value = 0);

}  // namespace coro
