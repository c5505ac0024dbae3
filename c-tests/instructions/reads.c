// Each instruction reads up to byte 63 of the buffer, and not byte 64.
// expect: race
// each: sse_load sse_arithmetic widening_load push_from_memory rep_movsq repe_cmpsb repne_scasb
// not-tsan: it does not see assembly
#include "test.h"

#define RUN(code) \
    __asm__ volatile(code : : "b"(buffer) : "rax", "rcx", "rsi", "rdi", "xmm0", "memory", "cc")

_Alignas(64) char buffer[256];

void sse_load(void) { RUN("movups 48(%0), %%xmm0"); }
void sse_arithmetic(void) { RUN("paddd 48(%0), %%xmm0"); }
void widening_load(void) { RUN("movzwq 62(%0), %%rax"); }
void push_from_memory(void) { RUN("pushq 56(%0); pop %%rax"); }
void rep_movsq(void) { RUN("mov %0, %%rsi; lea 128(%0), %%rdi; mov $8, %%ecx; rep movsq"); }
// These two stop at the byte that the writer sets, long before the count runs out.
void repe_cmpsb(void) { RUN("mov %0, %%rsi; lea 128(%0), %%rdi; mov $99, %%ecx; repe cmpsb"); }
void repne_scasb(void) { RUN("mov %0, %%rdi; mov $1, %%al; mov $-1, %%rcx; repne scasb"); }

static void writer(void) {
    buffer[FAULTY ? 63 : 64] = 1; // HERE
}

static void reader(void) {
    EACH(); // HERE
}

int main(void) {
    buffer[63] = 1;
    in_turn(writer, reader);
}
