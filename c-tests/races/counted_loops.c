// A loop's arrays are checked at its entry, up to their last element and no further.
// expect: race
// variable: cells
// each: upwards downwards strided bytes
// matrix: yes
#include "test.h"

enum { upwards, downwards, strided, bytes };
enum { COUNT = 3000 };

union {
    long words[4 * COUNT];
    char bytes[COUNT + 8];
} cells;

static volatile long count = COUNT;

__attribute__((noinline)) static void fill(long end) {
    switch (EACH) {
    case upwards: for (long i = 0; i < end; i++) cells.words[i] = i; break;
    case downwards: for (long i = end; i > 0; i--) cells.words[COUNT + i - end] = i; break;
    case strided: for (long i = 0; i < end; i++) cells.words[3 * i] = i; break;
    case bytes: for (long i = 0; i < end; i++) cells.bytes[i] = i; break;
    }
}

static void sweep(void) { fill(count + FAULTY); }

static void touch_next(void) {
    long index = EACH == downwards ? 0 : EACH == strided ? 3 * COUNT : COUNT;
    if (EACH == strided)
        cells.words[4] = 1;
    memset(EACH == bytes ? (void *)&cells.bytes[index] : &cells.words[index], 1, 1); // HERE
}

int main(void) { in_turn(sweep, touch_next); }
