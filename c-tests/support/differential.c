// Runs each generated sequence from a known state, and prints the state that it leaves.
#include "rival.h"

enum { RSP = 4, STATUS_FLAGS = 0x8d5 };
enum { STACK_WORDS = 1 << 15, RED_ZONE_WORDS = 16, FRAME_WORDS = 32 };

struct machine {
    uint64_t registers[16], flags, padding[7], masks[8], vectors[32 * 8];
} machine;

_Alignas(64) uint64_t arena[512], stack[STACK_WORDS];
void *callers_stack;
__thread uint64_t thread_word;
extern const task __start_sequences[], __stop_sequences[];

// Below the red zone, a translator may do as it likes.
static uint64_t *const stack_pointer = stack + STACK_WORDS - FRAME_WORDS;
static uint64_t *const red_zone = stack + STACK_WORDS - FRAME_WORDS - RED_ZONE_WORDS;
static uint64_t random_state;

static uint64_t mix(uint64_t value) {
    value = (value ^ value >> 31) * 0x9e3779b97f4a7c15;
    return value ^ value >> 29;
}

static void randomise(uint64_t *words, size_t count) {
    for (size_t i = 0; i < count; i++)
        words[i] = mix(mix(++random_state));
}

static uint64_t digest(const uint64_t *words, size_t count) {
    uint64_t result = 1;
    for (size_t i = 0; i < count; i++)
        result = mix(result + words[i]);
    return result;
}

static void prepare(void) {
    randomise((uint64_t *)&machine, sizeof machine / 8);
    randomise(arena, sizeof arena / 8);
    randomise(red_zone, RED_ZONE_WORDS + FRAME_WORDS);
    machine.registers[RSP] = (uintptr_t)stack_pointer;
    machine.flags &= STATUS_FLAGS;
}

static void print_state(int sequence, int round) {
    static const char *const names[] = {"rax", "rcx", "rdx", "rbx", "rsp", "rbp", "rsi", "rdi",
                                        "r8",  "r9",  "r10", "r11", "r12", "r13", "r14", "r15"};
    printf("sequence_%d/round_%d", sequence, round);
    for (int i = 0; i < 16; i++)
        printf(" %s=%lx", names[i], machine.registers[i]);
    printf(" flags=%lx masks=%lx vectors=%lx arena=%lx stack=%lx\n", machine.flags,
           digest(machine.masks, 8), digest(machine.vectors, sizeof machine.vectors / 8),
           digest(arena, sizeof arena / 8), digest(red_zone, RED_ZONE_WORDS + FRAME_WORDS));
    fflush(stdout);
}

int main(void) {
    start_rival();
    for (int sequence = 0; __start_sequences + sequence < __stop_sequences; sequence++) {
        for (int round = 0; round < 4; round++) {
            // Memory that another thread wrote last takes the slow path, and our own the fast one.
            if (round % 2 == 0)
                join(spawn(prepare));
            else
                prepare();
            __start_sequences[sequence]();
            print_state(sequence, round);
        }
    }
    MEET_RIVAL();
}
