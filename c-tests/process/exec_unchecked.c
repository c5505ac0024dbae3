// Starting a program that cannot take the preload gives a warning. The twin starts one that can.
// expect: race
// variable: contested
// stderr: other is not checked: it is statically linked
// each: by_execve by_execvp by_posix_spawnp
// not-tsan: it is not preloaded
#include <elf.h>
#include <fcntl.h>
#include <spawn.h>

#include "child.h"

char *const command[] = {"other", NULL};

// The least that Linux runs: one segment, whose code exits with status 0.
static void write_static_program(void) {
    enum { BASE = 0x400000 };
    struct image {
        Elf64_Ehdr file;
        Elf64_Phdr segment;
        unsigned char code[9];
    } image = {
        {{0x7F, 'E', 'L', 'F', ELFCLASS64, ELFDATA2LSB, EV_CURRENT},
         ET_EXEC,
         EM_X86_64,
         EV_CURRENT,
         .e_entry = BASE + __builtin_offsetof(struct image, code),
         .e_phoff = sizeof image.file,
         .e_phentsize = sizeof image.segment,
         .e_phnum = 1},
        {PT_LOAD, PF_R | PF_X, 0, BASE, BASE, sizeof image, sizeof image, 4096},
        // mov eax, SYS_exit; xor edi, edi; syscall
        {0xB8, 60, 0, 0, 0, 0x31, 0xFF, 0x0F, 0x05},
    };
    int file = open("other", O_WRONLY | O_CREAT, 0755);
    CHECK(write(file, &image, sizeof image) == sizeof image);
    OK(close(file));
}

#define RUN_AFTER_VFORK(call) \
    pid_t child = vfork();    \
    if (child == 0) {         \
        call;                 \
        _exit(1);             \
    }                         \
    return child

pid_t by_execve(void) { RUN_AFTER_VFORK(execve("./other", command, environ)); }
pid_t by_execvp(void) { RUN_AFTER_VFORK(execvp("other", command)); }

pid_t by_posix_spawnp(void) {
    pid_t child;
    OK(posix_spawnp(&child, "other", NULL, NULL, command, environ));
    return child;
}

int main(void) {
    unlink("other");
    if (FAULTY)
        write_static_program();
    else
        OK(symlink("/bin/true", "other"));
    OK(setenv("PATH", "/missing:.", 1));
    CHECK(exit_code_of(EACH()) == 0);
    start_rival();
    CHECK(exit_code_of(EACH()) == 0);
    MEET_RIVAL(); // HERE
}
