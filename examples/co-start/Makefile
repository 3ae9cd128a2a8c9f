OPT ?= -O1
OUT ?= bin
CFLAGS = -std=gnu11 $(OPT) -g -Wall -Ilibco

$(OUT)/main: tests/main.c libco/co.h $(OUT)/libco-64.so
	$(CC) $(CFLAGS) tests/main.c -L$(OUT) -lco-64 -Wl,-rpath,'$$ORIGIN' -o $@

$(OUT)/libco-64.so: libco/co.c libco/co.h
	mkdir -p $(OUT)
	$(CC) $(CFLAGS) -fPIC -shared libco/co.c -o $@

clean:
	rm -rf bin

.PHONY: clean
