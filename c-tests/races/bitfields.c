// Adjacent bit-fields are one location, unless a field of width zero parts them.
// expect: race
// matrix: yes
#include "test.h"

struct {
    unsigned dirty : 1;
#if !FAULTY
    unsigned : 0;
#endif
    unsigned pinned : 1;
} page;

static void soil(void) {
    page.dirty = 1; // HERE
}

static void pin(void) {
    page.pinned = 1; // HERE
}

int main(void) { in_turn(soil, pin); }
