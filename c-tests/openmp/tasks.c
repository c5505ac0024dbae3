// A task that runs on another thread is ordered after its creation and before the taskwait.
// expect: race
// variable: output
// flags: -fopenmp
// not-tsan: it does not see inside libgomp
#include "test.h"

int input, output;

int main(void) {
#pragma omp parallel num_threads(2)
#pragma omp single
    {
        input = 20;
#pragma omp task
        {
            output = input + 1; // HERE
            reach_step(1);
            await_step(2);
        }
        await_step(1);
        if (FAULTY)
            USE(output); // HERE
        reach_step(2);
#pragma omp taskwait
        CHECK(output == 21);
    }
}
