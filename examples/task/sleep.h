#pragma once

#include <chrono>
#include <coroutine>
#include <exception>
#include <map>
#include <thread>
#include <utility>

namespace coro {

using clock = std::chrono::steady_clock;

// Suspended coroutines, by the time at which each is due.
inline std::multimap<clock::time_point, std::coroutine_handle<>> task_queue;

// co_await sleep{delay} lets the other tasks run for that long.
struct sleep {
  std::chrono::milliseconds delay;

  bool await_ready() const { return delay.count() <= 0; }
  void await_resume() const {}

  void await_suspend(std::coroutine_handle<> sleeper) const {
    task_queue.emplace(clock::now() + delay, sleeper);  // join the queue
  }
};

// Starts at once and runs until it first sleeps. Another task may co_await its result. It must outlive its sleeps.
class Task {
 public:
  struct promise_type;
  using handle_type = std::coroutine_handle<promise_type>;

  struct wake_awaiter {
    bool await_ready() noexcept { return false; }
    void await_resume() noexcept {}

    std::coroutine_handle<> await_suspend(handle_type self) noexcept {
      return self.promise().continuation;  // transfer to the awaiting task
    }
  };

  struct promise_type {
    int result = 0;
    std::coroutine_handle<> continuation = std::noop_coroutine();

    Task get_return_object() { return Task(handle_type::from_promise(*this)); }
    std::suspend_never initial_suspend() noexcept { return {}; }
    wake_awaiter final_suspend() noexcept { return {}; }
    void return_value(int value) { result = value; }
    void unhandled_exception() { std::terminate(); }
  };

  Task(Task &&other) noexcept : handle(std::exchange(other.handle, {})) {}

  ~Task() {
    if (handle) handle.destroy();
  }

  bool done() const { return handle.done(); }
  int result() const { return handle.promise().result; }

  bool await_ready() const { return done(); }
  void await_suspend(std::coroutine_handle<> awaiting) const { handle.promise().continuation = awaiting; }
  int await_resume() const { return result(); }

 private:
  explicit Task(handle_type handle) : handle(handle) {}

  handle_type handle;
};

// Wakes each sleeper when it is due, until none is left.
inline void wait_task_queue_empty() {
  while (!task_queue.empty()) {
    auto [due, sleeper] = *task_queue.begin();
    task_queue.erase(task_queue.begin());
    std::this_thread::sleep_until(due);
    sleeper.resume();  // wake the earliest
  }
}

}  // namespace coro
