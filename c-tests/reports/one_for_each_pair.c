// A thousand racing elements at one pair of code locations make one report.
// expect: race
// findings: 1
#include "test.h"

volatile int cells[2][1000];

static void first(void) {
    for (int i = 0; i < 1000; i++)
        cells[0][i] = 1; // HERE
}

static void second(void) {
    for (int i = 0; i < 1000; i++)
        cells[!FAULTY][i] = 2; // HERE
}

int main(void) { in_turn(first, second); }
