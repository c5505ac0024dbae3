// Each of these calls writes exactly the first 12 bytes of the buffer, on its caller's behalf.
// expect: race
// each: by_memset by_memcpy by_memmove by_mempcpy by_bzero by_explicit_bzero by_strcpy by_stpcpy
// each: by_strncpy by_strcat by_strncat by_read by_pread by_readv by_recv
// flags: -fno-builtin -Wno-stringop-truncation
// not-tsan: it does not intercept them all
#include <fcntl.h>
#include <sys/socket.h>
#include <sys/uio.h>

#include "test.h"

char buffer[64];
const char text[] = "eleven char";
int file, sockets[2];

void by_memset(void) { memset(buffer, 1, 12); }
void by_memcpy(void) { memcpy(buffer, text, 12); }
void by_memmove(void) { memmove(buffer, text, 12); }
void by_mempcpy(void) { CHECK(mempcpy(buffer, text, 12) == buffer + 12); }
void by_bzero(void) { bzero(buffer, 12); }
void by_explicit_bzero(void) { explicit_bzero(buffer, 12); }
void by_strcpy(void) { strcpy(buffer, text); }
void by_stpcpy(void) { CHECK(stpcpy(buffer, text) == buffer + 11); }
void by_strncpy(void) { strncpy(buffer, "padded", 12); }
void by_strcat(void) { strcat(buffer, text); }
void by_strncat(void) { strncat(buffer, "eleven chars and more", 11); }
void by_read(void) { CHECK(read(file, buffer, sizeof buffer) == 12); }
void by_pread(void) { CHECK(pread(file, buffer, sizeof buffer, 0) == 12); }
void by_readv(void) { CHECK(readv(file, &(struct iovec){buffer, sizeof buffer}, 1) == 12); }
void by_recv(void) { CHECK(recv(sockets[0], buffer, sizeof buffer, 0) == 12); }

static void caller(void) {
    EACH(); // HERE
}

static void reader(void) {
    USE(buffer[FAULTY ? 11 : 12]); // HERE
}

int main(void) {
    file = open("input", O_RDWR | O_CREAT, 0600);
    OK(socketpair(AF_UNIX, SOCK_STREAM, 0, sockets));
    CHECK(pwrite(file, text, 12, 0) == 12 && write(sockets[1], text, 12) == 12);
    in_turn(caller, reader);
}
