// An eight-byte store that straddles two pages touches its last byte and not the next.
// expect: race
// matrix: yes
#include "test.h"

_Alignas(4096) struct __attribute__((packed)) {
    char before[4093];
    uint64_t straddler;
    char after;
} record;

static void wide(void) {
    record.straddler = 1; // HERE
}

static void narrow(void) {
    ((char *)&record)[FAULTY ? 4100 : 4101] = 2; // HERE
}

int main(void) { in_turn(wide, narrow); }
