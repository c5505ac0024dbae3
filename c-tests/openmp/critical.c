// Critical sections exclude each other only when they have the same name.
// expect: race
// variable: total
// flags: -fopenmp
// not-tsan: it does not see inside libgomp
#include <omp.h>

#include "test.h"

int total;

int main(void) {
#pragma omp parallel num_threads(2)
    if (omp_get_thread_num() == 0) {
#pragma omp critical(sums)
        total += 1; // HERE
        reach_step(1);
        await_step(2);
    } else {
        await_step(1);
#if FAULTY
#pragma omp critical(other)
#else
#pragma omp critical(sums)
#endif
        total += 2; // HERE
        reach_step(2);
    }
    CHECK(total == 3);
}
