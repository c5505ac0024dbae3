// A number that does not parse stops the program before main.
// expect: none
// status: failure
// stderr: exitcode
// faulty-options: exitcode=many
// twin-options: exitcode=5
#include "test.h"

int main(void) {
    if (FAULTY)
        puts("main ran");
}
