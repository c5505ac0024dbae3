// Generated code is replaced at the same address, and the new code runs.
// expect: race
// variable: contested
// each: by_mprotect by_new_mapping in_place
#include <sys/mman.h>

#include "rival.h"

enum { SIZE = 4096, WRITABLE = PROT_READ | PROT_WRITE, ANONYMOUS = MAP_PRIVATE | MAP_ANONYMOUS };
unsigned char *code;

static void emit_return(unsigned char value) {
    const unsigned char mov_eax_ret[] = {0xb8, value, 0, 0, 0, 0xc3};
    for (size_t i = 0; i < sizeof mov_eax_ret; i++)
        code[i] = mov_eax_ret[i];
    __builtin___clear_cache((char *)code, (char *)code + SIZE);
    USE(code);
}

void in_place(int value) { emit_return(value); }

void by_mprotect(int value) {
    OK(mprotect(code, SIZE, WRITABLE));
    emit_return(value);
    OK(mprotect(code, SIZE, PROT_READ | PROT_EXEC));
}

void by_new_mapping(int value) {
    CHECK(mmap(code, SIZE, WRITABLE | PROT_EXEC, ANONYMOUS | MAP_FIXED, -1, 0) == code);
    emit_return(value);
}

int main(void) {
    start_rival();
    code = mmap(NULL, SIZE, WRITABLE | PROT_EXEC, ANONYMOUS, -1, 0);
    CHECK(code != MAP_FAILED);
    for (int value = 1; value <= 20; value++) {
        EACH(value);
        for (int call = 0; call < 3; call++)
            CHECK(((int (*)(void))code)() == value);
    }
    MEET_RIVAL(); // HERE
}
