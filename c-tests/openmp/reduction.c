// A sum over a parallel loop needs a reduction clause.
// expect: race
// variable: sum
// flags: -fopenmp
// not-tsan: it does not see inside libgomp
#include "test.h"

double sum;

int main(void) {
#if FAULTY
#pragma omp parallel for num_threads(2) schedule(static)
#else
#pragma omp parallel for num_threads(2) schedule(dynamic, 7) reduction(+ : sum)
#endif
    for (int i = 0; i < 1000; i++) {
        sum += i; // HERE
        USE(i);
    }
    CHECK(FAULTY || sum == 499500);
}
