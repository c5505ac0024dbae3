// Two threads write alternate bytes of the same words.
// expect: race
// matrix: yes
#include "test.h"

_Alignas(8) volatile char bytes[32];

static void even(void) {
    for (int i = 0; i < 32; i += 2)
        bytes[i] = 1; // HERE
}

static void odd(void) {
    for (int i = 1; i < 32; i += 2)
        bytes[i - (FAULTY && i == 21)] = 2; // HERE
}

int main(void) { in_turn(even, odd); }
