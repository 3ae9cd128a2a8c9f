#pragma once

#include <chrono>
#include <thread>

#include "context.h"
#include "coroutine_pool.h"

inline std::chrono::steady_clock::time_point get_time() {
  return std::chrono::steady_clock::now();
}

// Lets the other coroutines run.
inline void yield() {
  if (g_pool->is_parallel) return;
  basic_context *context = g_pool->coroutines[g_pool->context_id];
  coroutine_switch(context->callee_registers, context->caller_registers);  // switch to the pool
}

// Lets the other coroutines run for at least `ms` milliseconds.
inline void sleep(uint64_t ms) {
  if (g_pool->is_parallel) {
    std::this_thread::sleep_for(std::chrono::milliseconds(ms));
    return;
  }
  basic_context *context = g_pool->coroutines[g_pool->context_id];
  auto start = get_time();
  context->ready = false;
  context->ready_func = [start, ms] { return get_time() - start >= std::chrono::milliseconds(ms); };
  yield();  // until the pool sees that the time is up
}
