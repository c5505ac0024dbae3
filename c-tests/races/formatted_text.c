// snprintf writes its buffer, and its floating-point arguments arrive intact.
// expect: race
// variable: text
#include "test.h"

MUTEX(lock);
char text[32];
static volatile double number = 1.5;

static void print(void) {
    TWIN_LOCK(lock);
    CHECK(snprintf(text, sizeof text, "%.2f %.1f", number, 2 * number) == 8); // HERE
    TWIN_UNLOCK(lock);
}

int main(void) {
    in_turn(print, print);
    CHECK(strcmp(text, "1.50 3.0") == 0);
}
