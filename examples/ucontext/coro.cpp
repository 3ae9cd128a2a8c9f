#include "coro.h"

namespace coro {

constexpr size_t stack_bytes = 64 * 1024;

coroutine_env g_coro_env;

static void coroutine_entry() {
  coroutine *co = g_coro_env.chain.back();
  co->coro_func();  // run the body
  co->end = true;   // returning follows uc_link
}

coroutine *create(func_t func) {
  coroutine *co = new coroutine;
  co->coro_func = std::move(func);
  co->stack = new char[stack_bytes];
  return co;
}

void release(coroutine *co) {
  delete[] co->stack;
  delete co;
}

static void prepare(coroutine *co) {
  getcontext(&co->ctx);
  co->ctx.uc_stack.ss_sp = co->stack;
  co->ctx.uc_stack.ss_size = stack_bytes;
  co->ctx.uc_link = &co->return_ctx;
  makecontext(&co->ctx, coroutine_entry, 0);
  co->started = true;
}

int resume(coroutine *co, int value) {
  if (co->end) return -1;
  if (!co->started) prepare(co);
  co->data = value;
  g_coro_env.chain.push_back(co);
  swapcontext(&co->return_ctx, &co->ctx);  // enter the coroutine
  g_coro_env.chain.pop_back();             // it yielded or ended
  return co->end ? -1 : co->data;
}

int yield(int value) {
  coroutine *co = g_coro_env.chain.back();
  co->data = value;
  swapcontext(&co->ctx, &co->return_ctx);  // leave the coroutine
  return co->data;                         // resumed again
}

}  // namespace coro
