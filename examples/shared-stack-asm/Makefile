OPT ?= -O2
OUT ?= bin
CXXFLAGS = -std=c++20 $(OPT) -g -Wall

$(OUT)/main: main.cpp coroutine.cpp coro_ctx_swap.S coroutine.h coro_ctx.h
	mkdir -p $(OUT)
	$(CXX) $(CXXFLAGS) main.cpp coroutine.cpp coro_ctx_swap.S -Wl,-z,noexecstack -o $@

clean:
	rm -rf bin

.PHONY: clean
