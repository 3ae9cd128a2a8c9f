OPT ?= -O2
OUT ?= bin
CXXFLAGS = -std=c++20 $(OPT) -g -Wall

$(OUT)/main: main.cpp coro.cpp coro.h
	mkdir -p $(OUT)
	$(CXX) $(CXXFLAGS) main.cpp coro.cpp -o $@

clean:
	rm -rf bin

.PHONY: clean
