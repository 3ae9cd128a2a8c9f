OPT ?= -O2
OUT ?= bin
CXXFLAGS = -std=c++17 $(OPT) -g -Wall -fno-omit-frame-pointer -pthread -Iinc

all: $(OUT)/sample $(OUT)/sleep_sort $(OUT)/binary_search

$(OUT)/%: src/%.cpp lib/context.S $(wildcard inc/*.h)
	mkdir -p $(OUT)
	$(CXX) $(CXXFLAGS) $< lib/context.S -Wl,-z,noexecstack -o $@

clean:
	rm -rf bin

.PHONY: all clean
