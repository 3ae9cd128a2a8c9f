#pragma once

#include <coroutine>
#include <exception>
#include <iterator>
#include <utility>

namespace coro {

// A generator that can co_yield another generator. The nested ones form a chain from the root to the leaf, and the
// reader resumes the leaf directly, however deep it is.
template <typename T>
class generator {
 public:
  struct promise_type;
  using handle_type = std::coroutine_handle<promise_type>;

  struct enter_child {
    promise_type *child;

    bool await_ready() noexcept { return false; }
    void await_resume() noexcept {}

    std::coroutine_handle<> await_suspend(handle_type parent) noexcept {
      child->parent = &parent.promise();
      child->root = parent.promise().root;
      child->root->leaf = child;
      return handle_type::from_promise(*child);  // transfer to the child
    }
  };

  struct return_to_parent {
    bool await_ready() noexcept { return false; }
    void await_resume() noexcept {}

    std::coroutine_handle<> await_suspend(handle_type self) noexcept {
      promise_type *parent = self.promise().parent;
      if (!parent) return std::noop_coroutine();
      parent->root->leaf = parent;
      return handle_type::from_promise(*parent);  // transfer to the parent
    }
  };

  struct promise_type {
    promise_type *root = this;
    promise_type *leaf = this;  // kept up to date only in the root
    promise_type *parent = nullptr;
    T value{};  // likewise

    generator get_return_object() { return generator(handle_type::from_promise(*this)); }
    std::suspend_always initial_suspend() noexcept { return {}; }
    return_to_parent final_suspend() noexcept { return {}; }
    void return_void() {}
    void unhandled_exception() { std::terminate(); }

    std::suspend_always yield_value(T next) {
      root->value = std::move(next);
      return {};
    }

    // The temporary generator lives in the parent's frame until the co_yield is over.
    enter_child yield_value(generator &&nested) { return {&nested.handle.promise()}; }
  };

  struct iterator {
    handle_type root;

    const T &operator*() const { return root.promise().value; }
    bool operator==(std::default_sentinel_t) const { return root.done(); }

    iterator &operator++() {
      handle_type::from_promise(*root.promise().leaf).resume();  // resume the leaf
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
