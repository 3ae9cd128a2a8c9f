OPT ?= -O2
OUT ?= bin
CFLAGS = -std=gnu11 $(OPT) -g -Wall -pthread -Iinclude

$(OUT)/main: test/main.c include/co.c include/co.h include/queue.h
	mkdir -p $(OUT)
	$(CC) $(CFLAGS) test/main.c include/co.c -o $@

clean:
	rm -rf bin

.PHONY: clean
