#pragma once

#include <thread>
#include <vector>

#include "context.h"

struct coroutine_pool;

// The pool that is executing, or null.
inline coroutine_pool *g_pool = nullptr;

struct coroutine_pool {
  std::vector<basic_context *> coroutines;
  int context_id = 0;  // index of the running coroutine
  bool is_parallel = false;

  ~coroutine_pool() {
    clear();
  }

  // Creates a coroutine that will call f(args...). Nothing runs yet.
  template <typename F, typename... Args>
  void new_coroutine(F f, Args... args) {
    coroutines.push_back(new coroutine_context<F, Args...>(f, args...));
  }

  // Runs the coroutines in turn on this thread until all have finished.
  void serial_execute_all() {
    is_parallel = false;
    g_pool = this;

    size_t unfinished = coroutines.size();
    while (unfinished > 0) {
      for (size_t i = 0; i < coroutines.size(); i++) {
        basic_context *context = coroutines[i];
        if (context->finished) continue;
        if (!context->ready) context->ready = context->ready_func();  // poll a sleeper
        if (!context->ready) continue;

        context_id = i;
        context->resume();                    // give it a turn
        if (context->finished) unfinished--;  // back in the pool
      }
    }

    clear();  // all have finished
    g_pool = nullptr;
  }

  // Runs each function on a kernel thread of its own, with no switches.
  void parallel_execute_all() {
    is_parallel = true;
    g_pool = this;

    std::vector<std::thread> threads;
    for (basic_context *context : coroutines) threads.emplace_back([context] { context->run(); });
    for (std::thread &thread : threads) thread.join();

    clear();
    g_pool = nullptr;
  }

 private:
  void clear() {
    for (basic_context *context : coroutines) delete context;
    coroutines.clear();
  }
};
