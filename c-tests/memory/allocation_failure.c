// A failed allocation returns what it does natively, and leaves the old block as it was.
// expect: race
// variable: contested
// not-tsan: it aborts on a huge request
#include "rival.h"

volatile size_t huge = SIZE_MAX / 2;

int main(void) {
    start_rival();
    errno = 0;
    CHECK(malloc(huge) == NULL && errno == ENOMEM);
    CHECK(calloc(huge, 4) == NULL);
    void *aligned;
    CHECK(posix_memalign(&aligned, 3, 8) == EINVAL);
    char *volatile block = strdup("kept");
    CHECK(realloc(block, huge) == NULL);
    OK(strcmp(block, "kept"));
    free(block);
    MEET_RIVAL(); // HERE
}
