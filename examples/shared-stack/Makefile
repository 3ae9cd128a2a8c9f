OPT ?= -O2
OUT ?= bin
CFLAGS = -std=gnu11 $(OPT) -g -Wall

$(OUT)/main: main.c coroutine.c coroutine.h
	mkdir -p $(OUT)
	$(CC) $(CFLAGS) main.c coroutine.c -o $@

clean:
	rm -rf bin

.PHONY: clean
