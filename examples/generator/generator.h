#pragma once

#include <coroutine>
#include <exception>
#include <iterator>
#include <utility>

namespace coro {

// A lazy sequence: the body runs only as far as the next co_yield.
template <typename T>
class generator {
 public:
  struct promise_type {
    T value{};
    std::exception_ptr error;

    generator get_return_object() { return generator(handle_type::from_promise(*this)); }
    std::suspend_always initial_suspend() noexcept { return {}; }
    std::suspend_always final_suspend() noexcept { return {}; }
    void return_void() {}
    void unhandled_exception() { error = std::current_exception(); }

    std::suspend_always yield_value(T next) {
      value = std::move(next);  // keep the yielded value
      return {};
    }
  };

  using handle_type = std::coroutine_handle<promise_type>;

  struct iterator {
    handle_type handle;

    const T &operator*() const { return handle.promise().value; }
    bool operator==(std::default_sentinel_t) const { return handle.done(); }

    iterator &operator++() {
      handle.resume();  // run to the next co_yield
      if (handle.promise().error) std::rethrow_exception(handle.promise().error);
      return *this;
    }
  };

  generator(generator &&other) noexcept : handle(std::exchange(other.handle, {})) {}

  ~generator() {
    if (handle) handle.destroy();
  }

  iterator begin() { return ++iterator{handle}; }
  std::default_sentinel_t end() { return {}; }

 private:
  explicit generator(handle_type handle) : handle(handle) {}

  handle_type handle;
};

}  // namespace coro
