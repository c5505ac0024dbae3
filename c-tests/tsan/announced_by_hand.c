// A call that announces an access counts even when no access follows it.
// expect: race
// variable: data
// routes: gcc clang
// each: 0 1 2
#include "test.h"

void announce_word(void *) __asm__("__tsan_write4");
void announce_range(void *, size_t) __asm__("__tsan_write_range");
void *fill(void *, int, size_t) __asm__("__tsan_memset");

int data[4];

static void announce(void) {
    int *at = &data[FAULTY];
    EACH == 0 ? announce_word(at) : EACH == 1 ? announce_range(at, 4) : (void)fill(at, 0, 4); // HERE
}

static void look(void) {
    USE(data[1]); // HERE
}

int main(void) { in_turn(announce, look); }
