#include <stdio.h>
int total;
static inline __attribute__((always_inline)) void store(int value) {
    total = value;
}
__attribute__((noinline)) void outer(int value) {
    store(value);
}
int main(int argc, char **argv) {
    outer(argc);
    return puts(argv[0]) < 0;
}
