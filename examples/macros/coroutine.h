#pragma once

// A coroutine with no stack: an object whose operator() jumps to where it last left off.
// Locals do not survive a yield, so its state lives in members. A line may hold only one CO_YIELD.
class coroutine_base {
 public:
  bool done() const {
    return resume_line == -1;
  }

 protected:
  int resume_line = 0;  // 0 before the first call, and -1 after the last
};

#define CO_BEGIN         \
  switch (resume_line) { \
    case 0:

#define CO_YIELD(value)     \
  do {                      \
    resume_line = __LINE__; \
    return (value);         \
    case __LINE__:;         \
  } while (0)

#define CO_RETURN(value) \
  do {                   \
    resume_line = -1;    \
    return (value);      \
  } while (0)

#define CO_END \
  }            \
  CO_RETURN(-1);
