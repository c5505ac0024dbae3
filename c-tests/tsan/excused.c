// An ignore region or a benign range hides a race, and one that falls short does not.
// expect: race
// variable: data
// routes: gcc clang
// each: 0 1
#include "test.h"

void AnnotateIgnoreWritesBegin(const char *file, int line);
void AnnotateIgnoreWritesEnd(const char *file, int line);
void AnnotateBenignRaceSized(const char *file, int line, void *address, size_t size, const char *why);

int data[2];

static void write_one(void) {
    if (EACH)
        AnnotateIgnoreWritesBegin("", 0);
    if (EACH && FAULTY)
        AnnotateIgnoreWritesEnd("", 0);
    data[1]++; // HERE
    if (EACH && !FAULTY)
        AnnotateIgnoreWritesEnd("", 0);
}

int main(void) {
    if (!EACH)
        AnnotateBenignRaceSized("", 0, data, FAULTY ? sizeof data[0] : sizeof data, "a statistic");
    in_turn(write_one, write_one);
}
