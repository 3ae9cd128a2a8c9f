#include "coroutine.h"

#include <algorithm>
#include <cstring>

namespace coro {

coroutine_env g_coro_env;

// The last word stays zero: it is the return address of every entry function.
stack_mem::stack_mem(size_t size) : buffer(new char[size]), top(buffer + size / 16 * 16) {
  std::memset(top - 8, 0, 8);
}

stack_mem::~stack_mem() {
  delete[] buffer;
}

share_stack::share_stack(size_t count, size_t stack_size) {
  while (stacks.size() < count) stacks.push_back(std::make_unique<stack_mem>(stack_size));
}

// Runs before a switch. The last user of `to`'s stack is copied out only now that another needs it.
[[gnu::noinline]] static void make_room(coroutine *from, coroutine *to) {
  from->stack_pointer = (char *)__builtin_frame_address(0) + 16;  // the caller's rsp
  stack_mem *stack = to->stack;
  if (!stack || stack->occupant == to) return;
  coroutine *last = stack->occupant;
  if (last && !last->end) last->saved_stack.assign(last->stack_pointer, stack->top);  // copy out
  stack->occupant = to;
}

// Runs after a switch, because until then the stack may hold the frames of the coroutine that is leaving.
[[gnu::noinline]] static void restore_frames() {
  coroutine *co = g_coro_env.chain.back();
  if (co->saved_stack.empty()) return;
  std::memcpy(co->stack_pointer, co->saved_stack.data(), co->saved_stack.size());  // copy in
  co->saved_stack.clear();
}

// Between the last two calls, this function's own frame may hold another coroutine's bytes, so it uses no local.
[[gnu::noinline]] static void swap(coroutine *from, coroutine *to) {
  make_room(from, to);
  coro_ctx_swap(&from->ctx, &to->ctx);  // switch
  restore_frames();
  asm volatile("" ::: "memory");  // a tail call would leave this frame before it is restored
}

static void coroutine_entry() {
  coroutine *co = g_coro_env.chain.back();
  co->coro_func();  // run the body
  co->end = true;
  yield();  // leave for good
}

coroutine *create(func_t func, const coroutine_attr *attr) {
  coroutine_attr chosen = attr ? *attr : coroutine_attr{};
  coroutine *co = new coroutine;
  co->coro_func = std::move(func);
  if (share_stack *shared = chosen.sstack) {
    co->stack = shared->stacks[shared->next++ % shared->stacks.size()].get();
  } else {
    co->stack = new stack_mem(std::clamp<size_t>(chosen.stack_size, 8 * 1024, 128 * 1024));
    co->owns_stack = true;
  }
  co->ctx.rip = (void *)coroutine_entry;
  co->ctx.rsp = co->stack->top - 8;  // as if after a call
  return co;
}

void release(coroutine *co) {
  if (co->stack->occupant == co) co->stack->occupant = nullptr;
  if (co->owns_stack) delete co->stack;
  delete co;
}

int resume(coroutine *co, int value) {
  if (co->end) return -1;
  coroutine *resumer = g_coro_env.chain.back();
  co->started = true;
  co->data = value;
  g_coro_env.chain.push_back(co);
  swap(resumer, co);  // enter the coroutine
  return co->end ? -1 : co->data;
}

int yield(int value) {
  coroutine *co = g_coro_env.chain.back();
  co->data = value;
  g_coro_env.chain.pop_back();
  swap(co, g_coro_env.chain.back());  // leave the coroutine
  return co->data;                    // resumed again
}

}  // namespace coro
