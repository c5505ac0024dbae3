// Each thread reads its neighbour's cell, which takes a barrier.
// expect: race
// flags: -fopenmp
// not-tsan: it does not see inside libgomp
#include <omp.h>

#include "test.h"

int cells[2];

int main(void) {
#pragma omp parallel num_threads(2)
    {
        int own = omp_get_thread_num();
        cells[own] = 1; // HERE
#if FAULTY
        // Neither thread may be at the closing barrier before the other has written.
        await_step(own);
        reach_step(own + 1);
        await_step(2);
#else
#pragma omp barrier
#endif
        CHECK(cells[!own] == 1); // HERE
    }
}
