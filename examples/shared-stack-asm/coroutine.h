#pragma once

#include <functional>
#include <memory>
#include <vector>

#include "coro_ctx.h"

namespace coro {

using func_t = std::function<void()>;
struct coroutine;

struct stack_mem {
  char *buffer;
  char *top;
  coroutine *occupant = nullptr;  // whose frames are on it now

  explicit stack_mem(size_t size);
  stack_mem(const stack_mem &) = delete;
  ~stack_mem();
};

// A few stacks, which new coroutines take in turn. No pointer to a local may leave a coroutine that uses one.
struct share_stack {
  std::vector<std::unique_ptr<stack_mem>> stacks;
  size_t next = 0;

  share_stack(size_t count, size_t stack_size);
};

struct coroutine_attr {
  size_t stack_size = 128 * 1024;  // of a private stack: 8 to 128 KiB
  share_stack *sstack = nullptr;   // if set, the coroutine gets no stack of its own
};

struct coroutine {
  bool started = false;
  bool end = false;
  func_t coro_func;
  coro_ctx ctx = {};
  int data = 0;  // the value that the last resume or yield passed
  stack_mem *stack = nullptr;
  bool owns_stack = false;
  char *stack_pointer = nullptr;  // where its frames ended when it last switched away
  std::vector<char> saved_stack;  // those frames, while another coroutine has the stack
};

// The active chain, from main to the running coroutine.
struct coroutine_env {
  coroutine main;
  std::vector<coroutine *> chain{&main};
};

extern coroutine_env g_coro_env;

// Creates a coroutine. Nothing runs yet.
coroutine *create(func_t func, const coroutine_attr *attr = nullptr);

void release(coroutine *co);

// Runs `co` until it yields, and gives the value that it yields, or -1 once it has ended.
int resume(coroutine *co, int value = 0);

// Goes back to the resumer, and gives the value of the next resume.
int yield(int value = 0);

}  // namespace coro
