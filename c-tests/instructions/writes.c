// Each instruction writes up to byte 63 of the buffer, and not byte 64.
// expect: race
// each: sse_store sse_low_half streaming_store x87_store set_on_flag pop_to_memory rep_stosb
// each: rep_stosq rep_movsb rep_stosb_downwards single_stos
// not-tsan: it does not see assembly
#include "test.h"

#define RUN(code) \
    __asm__ volatile(code : : "b"(buffer) : "rax", "rcx", "rsi", "rdi", "xmm0", "memory", "cc")

_Alignas(64) char buffer[256];

void sse_store(void) { RUN("movdqu %%xmm0, 48(%0)"); }
void sse_low_half(void) { RUN("movq %%xmm0, 56(%0)"); }
void streaming_store(void) { RUN("movntdq %%xmm0, 48(%0)"); }
void x87_store(void) { RUN("fld1; fstpt 54(%0)"); }
void set_on_flag(void) { RUN("sete 63(%0)"); }
void pop_to_memory(void) { RUN("push %%rax; popq 56(%0)"); }
void rep_stosb(void) { RUN("lea 3(%0), %%rdi; mov $61, %%ecx; rep stosb"); }
void rep_stosq(void) { RUN("mov %0, %%rdi; mov $8, %%ecx; rep stosq"); }
void rep_movsb(void) { RUN("mov %0, %%rdi; lea 128(%0), %%rsi; mov $64, %%ecx; rep movsb"); }
void rep_stosb_downwards(void) { RUN("lea 63(%0), %%rdi; mov $40, %%ecx; std; rep stosb; cld"); }
void single_stos(void) { RUN("lea 60(%0), %%rdi; stosl"); }

static void writer(void) {
    EACH(); // HERE
}

static void reader(void) {
    USE(buffer[FAULTY ? 63 : 64]); // HERE
}

int main(void) { in_turn(writer, reader); }
