// The pooled threads of one region are ordered before the next region and the code between.
// expect: race
// flags: -fopenmp
// not-tsan: it does not see inside libgomp
#include <omp.h>

#include "test.h"

volatile int slots[3];

int main(void) {
    for (int round = 0; round < 5; round++) {
#pragma omp parallel num_threads(3)
        slots[FAULTY ? 0 : (omp_get_thread_num() + round) % 3] = round; // HERE
        CHECK(slots[0] == round);
    }
}
