// A bad value stops the program before main, and the message lists the good ones.
// expect: none
// status: failure
// stderr: fastest
// stderr: predict
// stderr: lockset
// faulty-options: mode=fastest
// twin-options: mode=lockset
#include "test.h"

int main(void) {
    if (FAULTY)
        puts("main ran");
}
